import { describe, expect, test } from 'vitest';
import { conditionOf } from '../../src/api/datasource.ts';
import { MINUTE, Rig } from './rig.ts';

const busy = { busy: 'Application shop is rolling out Deployment web' };
const withApproval = { steps: [{ pods: 2 }, { pods: '100%', approval: true }] };

describe('what Argo CD and Flux wait on', () => {
  test('stays Ready through a canary, a pending bump and an open pull request', () => {
    const rig = new Rig({ bump: { mode: 'PullRequest' } });
    const standings = [
      rig.commit('v2').standing,
      rig.wait(10 * MINUTE).standing,
      rig.answer({ state: 'proposed', link: 'pull/1' }).wait(600 * MINUTE).standing,
    ];
    expect(standings).toEqual(Array(3).fill('Ready/Succeeded'));
  });

  test('has the generation and the conditions of one decision', () => {
    const rig = new Rig();
    rig.source.spec.version = rig.version('v2').commit;
    rig.source.metadata.generation = 2;
    const { status } = rig.decision({ versions: undefined });
    expect(status.observedGeneration).toBe(2);
    expect(conditionOf({ status }, 'Ready')).toMatchObject({ status: 'False', observedGeneration: 2 });
  });

  test('is Ready while paused, awaiting approval or without pods', () => {
    const empty = new Rig();
    empty.pods = [];
    expect([
      new Rig().steer('paused', 'true').pin('v2').standing,
      new Rig({ rollout: withApproval }).pin('v2').wait(10 * MINUTE).standing,
      empty.pin('v2').standing,
    ]).toEqual(['Ready/Paused', 'Ready/AwaitingApproval', 'Ready/NoPods']);
  });

  test.each([
    ['git is down', (rig) => (rig.gitIsUp = false), 'Stalled/SourceUnavailable'],
    ['sidecars are silent', (rig) => (rig.silent = new Set(rig.pods)), 'Stalled/Inconclusive'],
  ])('ends by the deadline when %s', (_cause, arrange, standing) => {
    const rig = new Rig();
    arrange(rig);
    expect(rig.pin('v2').standing).toMatch(/^Reconciling/);
    expect(rig.wait(10 * MINUTE).standing).toBe(standing);
  });
});

describe('an owner that is rolling the workload out', () => {
  test('holds a new canary until it has finished', () => {
    const rig = Object.assign(new Rig(), { owner: busy }).commit('v2').wait(MINUTE);
    expect([rig.target, rig.status.message]).toEqual([undefined, expect.stringContaining(busy.busy)]);
    rig.owner = {};
    expect(rig.settle().target).toBe('v2');
  });

  test('holds it no longer than the deadline, and not at all with the override', () => {
    const held = () => Object.assign(new Rig(), { owner: busy }).commit('v2');
    expect([held().wait(10 * MINUTE).target, held().steer('ignore-holds', 'true').target]).toEqual(['v2', 'v2']);
  });

  test('never holds the pin', () => {
    expect(
      Object.assign(new Rig(), { owner: busy })
        .pin('v2')
        .wait(12 * MINUTE).knownGood,
    ).toBe('v2');
  });
});

describe('a bump that does not arrive', () => {
  const bumped = () => new Rig().commit('v2').wait(10 * MINUTE);
  const cause = (rig) => conditionOf(rig.source, 'PinSynced');

  test('is overdue after the deadline, and is not pushed again', () => {
    const rig = bumped()
      .answer({ state: 'landed' })
      .wait(600 * MINUTE);
    expect([cause(rig).reason, rig.written, rig.standing]).toEqual(['Overdue', ['Bump v2'], 'Ready/Succeeded']);
  });

  test("names the owner's obstacle", () => {
    const rig = bumped();
    rig.owner = { obstacle: { reason: 'ManualSync', message: 'Application shop syncs by hand' } };
    expect(cause(rig.answer({ state: 'landed' }))).toMatchObject({ status: 'False', reason: 'ManualSync' });
  });

  test("names git's refusal", () => {
    const rig = bumped().answer({ state: 'blocked', reason: 'Protected', message: 'main is protected' });
    expect(cause(rig)).toMatchObject({ reason: 'Protected', message: expect.stringContaining('main is protected') });
  });
});

describe('people', () => {
  test.each([
    ['the annotation', (rig, on) => rig.steer('paused', on ? 'true' : null)],
    ['spec.suspend', (rig, on) => rig.editSpec({ suspend: on })],
  ])('pause a rollout where it is with %s, and its bake starts again on resume', (_how, pause) => {
    const rig = pause(new Rig().commit('v2').wait(MINUTE), true).wait(600 * MINUTE);
    expect([rig.status.phase, rig.spread, rig.written]).toEqual(['Paused', { v1: 6, v2: 2 }, []]);
    expect(pause(rig, false).wait(9 * MINUTE).written).toEqual([]);
    expect(rig.wait(MINUTE).written).toEqual(['Bump v2']);
  });

  test('approve one step of one trial', () => {
    const rig = new Rig({ rollout: withApproval }).pin('v2').wait(600 * MINUTE);
    expect([rig.status.phase, rig.spread]).toEqual(['AwaitingApproval', { v1: 6, v2: 2 }]);
    expect(rig.steer('promote', rig.status.trial.approval).wait(2 * MINUTE).knownGood).toBe('v2');
    expect(rig.pin('v3').wait(600 * MINUTE).status.phase).toBe('AwaitingApproval');
  });
});

test('pods that depend on the source hold it while more than a quarter of them are in error', () => {
  const rig = Object.assign(new Rig(), { dependents: { total: 4, inError: 2 } }).commit('v2');
  expect([rig.target, rig.status.message]).toEqual([undefined, expect.stringContaining('2 of 4 pods that depend')]);
  rig.dependents.inError = 1;
  expect(rig.settle().target).toBe('v2');
});
