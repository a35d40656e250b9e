import { describe, expect, test } from 'vitest';
import { pinOf } from '../../src/api/datasource.ts';
import { applyRequest } from './model.ts';
import { MINUTE, Rig, SECOND } from './rig.ts';

const passedCanary = (options) => new Rig(options).commit('v2').wait(10 * MINUTE);
const failCanaries = (rig, name) => rig.raise(rig.on(name)).raise(rig.pods, 'info');
const outage = (rig) => rig.raise(rig.pods).raise(rig.pods, 'info');

describe('a spec that is edited in mid-trial', () => {
  test.each([
    ['running', null],
    ['paused', 'true'],
  ])('keeps its last step, and its approval, when an earlier one is removed while %s', (_state, paused) => {
    const steps = [{ pods: 2 }, { pods: 4 }, { pods: '100%', approval: true }];
    const rig = new Rig({ rollout: { steps } }).pin('v2').wait(12 * MINUTE);
    rig.steer('paused', paused).editSpec({ rollout: { steps: [steps[0], steps[2]] } });
    expect([rig.steer('paused', null).status.phase, rig.spread]).toEqual(['AwaitingApproval', { v1: 4, v2: 4 }]);
    expect(rig.steer('promote', rig.status.trial.approval).wait(2 * MINUTE).knownGood).toBe('v2');
  });

  test('bumps nothing once follow is removed', () => {
    const rig = new Rig().commit('v2').wait(MINUTE).editSpec({ follow: undefined });
    expect([rig.wait(60 * MINUTE).written, rig.spread, rig.rejected]).toEqual([[], { v1: 8 }, []]);
  });

  test('still rolls the pin out once follow is removed', () => {
    const rig = passedCanary().sync().editSpec({ follow: undefined });
    expect(rig.wait(2 * MINUTE).knownGood).toBe('v2');
  });
});

test("a watchdog error fails the version even when the pod's clock is ahead", () => {
  const rig = new Rig();
  rig.silent = new Set(rig.pods);
  for (const pod of rig.commit('v2').on('v2')) applyRequest(pod, rig.now + 20 * SECOND);
  rig.settle().wait(5 * SECOND);
  expect(rig.raise(rig.on('v2')).rejected).toEqual(['v2 Failed']);
});

describe('going back', () => {
  test('skips the bakes also when that content is already a candidate', () => {
    const rig = new Rig().ship('v2').commit('undo', 'v1').wait(MINUTE).pin('v1');
    expect([rig.spread, rig.knownGood, rig.rejected]).toEqual([{ v1: 8 }, 'v1', ['v2 Abandoned']]);
  });

  test('abandons a pin that waits for another trial', () => {
    const rig = passedCanary({ rollout: { steps: [{ pods: 2 }, { pods: 3 }] } }).sync();
    expect(rig.raise(rig.pods).standing).toBe('Stalled/Inconclusive');
    rig.raise(rig.pods, 'info').pin('v1');
    expect([rig.wait(60 * MINUTE).written, rig.rejected]).toEqual([['Bump v2'], ['v2 Abandoned']]);
  });

  test('on request does not trust a tag that has moved', () => {
    const rig = new Rig({ version: 'v1' });
    const first = rig.version('v1');
    rig.versions.set('first', first).set('v1', rig.version('v2'));
    rig.settle().wait(12 * MINUTE);
    rig.ship('v3').steer('rollback', `now/${first.commit}`).sync();
    expect(rig.spread).toEqual({ first: 8 });
  });

  test('on request replaces a pin that git lacks, in Annotation mode', () => {
    const rig = new Rig({ bump: undefined }).steer('version', 'nonesuch');
    rig.steer('rollback', `now/${rig.version('v1').commit}`);
    expect([pinOf(rig.source), rig.standing]).toEqual([rig.version('v1').commit, 'Ready/Succeeded']);
  });

  test('on request replaces a pin that git lacks, though the first push fails', () => {
    const rig = new Rig().editSpec({ version: 'nonesuch' });
    rig.steer('rollback', `now/${rig.version('v1').commit}`);
    rig.answer({ state: 'blocked', reason: 'Unreachable', message: 'git is down' });
    expect(rig.status.write?.kind).toBe('Rollback');
    expect([rig.sync().standing, rig.status.write]).toEqual(['Ready/Succeeded', undefined]);
  });
});

describe("AutoCrane's own move of the pin", () => {
  test('rejects nothing when it withdraws an inconclusive bump that was synced first', () => {
    const rig = outage(passedCanary().answer({ state: 'landed' }));
    expect(rig.pin('v2').wait(MINUTE).target).toBe('v2');
    expect([rig.sync().rejected, rig.target]).toEqual([[], 'v2']);
  });

  test('does not undo a retry that came before the revert was synced', () => {
    const rig = failCanaries(passedCanary().sync(), 'v2').answer({ state: 'landed' });
    rig.wait(MINUTE).steer('retry', 'now').sync();
    expect([rig.rejected, rig.target]).toEqual([[], 'v2']);
  });

  test('still reverts a failed pin when the bump that took the place of its revert fails', () => {
    const rig = failCanaries(new Rig({ bump: { mode: 'PullRequest' } }).pin('v2'), 'v2');
    rig.answer({ state: 'proposed', link: 'pull/1' }).commit('v3');
    failCanaries(rig.wait(10 * MINUTE), 'v3');
    expect(rig.status.write).toMatchObject({
      value: rig.version('v1').commit,
      replaces: [rig.version('v2').commit, rig.version('v3').commit],
    });
  });
});

test.each([
  ['its annotation is lost', false],
  ['it is created again', true],
])('a DataSource in Annotation mode follows the head again after %s', (_accident, losesStatus) => {
  const rig = new Rig({ bump: undefined }).commit('v2').wait(12 * MINUTE);
  rig.source.metadata.annotations = {};
  if (losesStatus) rig.source.status = { observedGeneration: -1 };
  expect(rig.settle().wait(60 * MINUTE).spread).toEqual({ v2: 8 });
});
