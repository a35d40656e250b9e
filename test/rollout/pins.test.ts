import { describe, expect, test } from 'vitest';
import { conditionOf } from '../../src/api/datasource.ts';
import { MINUTE, Rig } from './rig.ts';

const passedCanary = (options) => new Rig(options).commit('v2').wait(10 * MINUTE);
const failCanaries = (rig, name) => rig.raise(rig.on(name)).raise(rig.pods, 'info');

describe('one rollout at a time', () => {
  test('a commit every minute starves nothing, and the newest is next', () => {
    const rig = new Rig();
    for (let minute = 2; minute < 12; minute++) rig.commit(`v${minute}`).wait(MINUTE);
    expect(rig.written).toEqual(['Bump v2']);
    expect([rig.sync().wait(2 * MINUTE).knownGood, rig.target]).toEqual(['v2', 'v11']);
  });

  test('a commit that leaves the content alone is no new version', () => {
    const rig = new Rig().commit('docs-only', 'v1').wait(60 * MINUTE);
    expect([rig.events, rig.podWrites, rig.written]).toEqual([[], 0, []]);
  });

  test('a changed pin pre-empts a candidate, and is canaried too', () => {
    const rig = new Rig().commit('v2').wait(MINUTE).pin('v3');
    expect([rig.spread, rig.standing]).toEqual([{ v1: 6, v3: 2 }, 'Reconciling/Progressing']);
    expect([rig.wait(12 * MINUTE).knownGood, rig.written]).toEqual(['v3', []]);
  });

  test('an unchanged head does not displace a pin that a person set', () => {
    const rig = new Rig().pin('hotfix').wait(60 * MINUTE);
    expect([rig.spread, rig.written]).toEqual([{ hotfix: 8 }, []]);
  });

  test('canaries stay gated while the bump awaits its sync, and their failure withdraws it', () => {
    const rig = passedCanary()
      .answer({ state: 'landed' })
      .wait(60 * MINUTE);
    expect(rig.spread).toEqual({ v1: 6, v2: 2 });
    expect([failCanaries(rig, 'v2').spread, rig.written]).toEqual([{ v1: 8 }, ['Bump v2', 'Withdraw v1']]);
  });

  test('a withdrawn bump that is synced after all reaches no pod', () => {
    const rig = failCanaries(passedCanary().answer({ state: 'landed' }), 'v2').pin('v2');
    expect([rig.spread, rig.standing]).toEqual([{ v1: 8 }, 'Stalled/Rejected']);
    expect([rig.sync().standing, rig.written]).toEqual(['Ready/Succeeded', ['Bump v2', 'Withdraw v1']]);
  });

  test('the candidate is frozen while its pull request is open', () => {
    const rig = passedCanary({ bump: { mode: 'PullRequest' } }).answer({ state: 'proposed', link: 'pull/1' });
    expect([rig.commit('v3').wait(600 * MINUTE).target, rig.written]).toEqual(['v2', ['Bump v2']]);
    expect(conditionOf(rig.source, 'PinSynced').reason).toBe('PullRequestOpen');
  });

  test('a closed pull request rejects the version', () => {
    const rig = passedCanary({ bump: { mode: 'PullRequest' } }).answer({ state: 'declined', message: 'closed' });
    expect([rig.wait(600 * MINUTE).spread, rig.rejected, rig.written]).toEqual([
      { v1: 8 },
      ['v2 Declined'],
      ['Bump v2'],
    ]);
  });

  test('the live pin releases the fleet, even under another name and without word from git', () => {
    expect(passedCanary().editSpec({ version: 'v2' }).spread).toEqual({ v2: 8 });
  });
});

describe('a pin that fails', () => {
  test('is Stalled, is reverted once, and is Ready when the revert is synced', () => {
    const rig = failCanaries(new Rig().pin('v2'), 'v2');
    expect([rig.spread, rig.standing, rig.written]).toEqual([{ v1: 8 }, 'Stalled/Rejected', ['Revert v1']]);
    expect(rig.gitWrites[0].replaces).toEqual([rig.version('v2').commit]);
    expect([rig.sync().standing, rig.status.write]).toEqual(['Ready/Succeeded', undefined]);
  });

  test('stays rejected when it is applied again, and a revert is never repeated', () => {
    const rig = failCanaries(new Rig().pin('v2'), 'v2')
      .sync()
      .pin('v2')
      .wait(60 * MINUTE);
    expect([rig.spread, rig.standing, rig.written]).toEqual([{ v1: 8 }, 'Stalled/Rejected', ['Revert v1']]);
    expect(rig.steer('retry', 'now').spread).toEqual({ v1: 6, v2: 2 });
  });

  test('is left in git with revert: false', () => {
    const rig = failCanaries(new Rig({ bump: { mode: 'Commit', revert: false } }).pin('v2'), 'v2');
    expect([rig.spread, rig.standing, rig.written]).toEqual([{ v1: 8 }, 'Stalled/Rejected', []]);
  });

  test('after its own bump is reverted, and that head is not bumped again', () => {
    const rig = failCanaries(passedCanary().sync(), 'v2')
      .sync()
      .wait(600 * MINUTE);
    expect([rig.spread, rig.written]).toEqual([{ v1: 8 }, ['Bump v2', 'Revert v1']]);
  });

  test('is replaced by a newer passing version while its revert waits for review', () => {
    const rig = failCanaries(new Rig({ bump: { mode: 'PullRequest' } }).pin('v2'), 'v2');
    rig
      .answer({ state: 'proposed', link: 'pull/1' })
      .commit('v3')
      .wait(10 * MINUTE);
    expect(rig.written).toEqual(['Revert v1', 'Bump v3']);
    expect(rig.gitWrites[1].replaces).toContain(rig.version('v2').commit);
  });

  test('is reverted to the tag that a person wrote', () => {
    expect(failCanaries(new Rig({ version: 'v1' }).pin('v2'), 'v2').gitWrites[0].value).toBe('v1');
  });
});

describe('going back', () => {
  test('to an earlier known good version skips all bakes, and following does not undo it', () => {
    const rig = new Rig().ship('v2').pin('v1');
    expect([rig.spread, rig.knownGood, rig.standing]).toEqual([{ v1: 8 }, 'v1', 'Ready/Succeeded']);
    expect([rig.wait(600 * MINUTE).spread, rig.rejected]).toEqual([{ v1: 8 }, ['v2 Abandoned']]);
    expect(rig.ship('v3').knownGood).toBe('v3');
  });

  test('works with git down', () => {
    const rig = new Rig().ship('v2');
    rig.gitIsUp = false;
    expect(rig.pin('v1').spread).toEqual({ v1: 8 });
  });

  test('in mid-rollout abandons the target', () => {
    const rig = passedCanary()
      .sync()
      .pin('v1')
      .wait(600 * MINUTE);
    expect([rig.spread, rig.rejected]).toEqual([{ v1: 8 }, ['v2 Abandoned']]);
  });

  test('on request moves the pin by the bump mode', () => {
    const rig = new Rig().ship('v2');
    expect(rig.steer('rollback', `now/${rig.version('v1').commit}`).written).toEqual(['Bump v2', 'Rollback v1']);
    expect(rig.sync().spread).toEqual({ v1: 8 });
  });

  test('on request is refused for a version that never was known good', () => {
    const rig = new Rig();
    expect(rig.steer('rollback', `now/${rig.version('v9').commit}`).events).toEqual(['RollbackRefused']);
    expect(rig.written).toEqual([]);
  });
});

describe('Annotation mode', () => {
  const shipped = () => new Rig({ bump: undefined }).commit('v2').wait(12 * MINUTE);
  const annotatedPin = (rig) => rig.source.metadata.annotations['autocrane.io/version'];

  test('keeps the pin in an annotation, and writes neither spec nor git', () => {
    const rig = shipped();
    expect([rig.knownGood, annotatedPin(rig), rig.written]).toEqual(['v2', rig.version('v2').commit, []]);
    expect(rig.source.spec.version).toBe(rig.version('v1').commit);
  });

  test('gives way when spec.version changes', () => {
    const rig = shipped().pin('v3');
    expect([annotatedPin(rig), rig.target]).toEqual([undefined, 'v3']);
  });

  test('treats the loss of the annotation as a fresh canary', () => {
    const rig = shipped();
    rig.source.metadata.annotations = {};
    expect(rig.settle().spread).toEqual({ v1: 2, v2: 6 });
  });

  test('moves a failed pin back', () => {
    const rig = failCanaries(new Rig({ bump: undefined }).commit('v2').wait(11 * MINUTE), 'v2');
    expect([annotatedPin(rig), rig.standing]).toEqual([rig.version('v1').commit, 'Ready/Succeeded']);
  });
});

describe('a revert that git is owed', () => {
  const failedPin = () => failCanaries(new Rig({ bump: { mode: 'PullRequest' } }).pin('v2'), 'v2');

  test.each([
    ['before git has answered', failedPin],
    ['while its pull request is open', () => failedPin().answer({ state: 'proposed', link: 'pull/1' })],
  ])('goes on when a person annotates the known good version %s', (_when, arrange) => {
    const rig = arrange();
    expect(rig.steer('version', rig.version('v1').commit).decision().gitWrite).toMatchObject({ kind: 'Revert' });
    expect([rig.sync().status.write, rig.standing, rig.written]).toEqual([undefined, 'Ready/Succeeded', ['Revert v1']]);
  });
});

test('a pull request whose pin arrives while git is down is closed later, and holds nothing up', () => {
  const rig = new Rig({ bump: { mode: 'PullRequest' } }).commit('v2').wait(10 * MINUTE);
  rig
    .answer({ state: 'proposed', link: 'pull/1' })
    .answer({ state: 'blocked', reason: 'Unreachable', message: 'down' });
  rig
    .pin('v2')
    .answer({ state: 'blocked', reason: 'Unreachable', message: 'down' })
    .wait(60 * MINUTE);
  expect([rig.knownGood, rig.standing]).toEqual(['v2', 'Ready/Succeeded']);
  expect(rig.decision().gitWrite).toMatchObject({ kind: 'Withdraw', replaces: [] });
  expect(rig.answer({ state: 'landed' }).status.write).toBeUndefined();
});

describe('a restart', () => {
  test.each([
    ['at rest', () => new Rig()],
    ['in the canary', () => new Rig().commit('v2').wait(MINUTE)],
    ['while the bump awaits its sync', () => passedCanary().answer({ state: 'landed' })],
    ['in the last step', () => passedCanary().sync()],
    ['after a failure', () => failCanaries(new Rig().pin('v2'), 'v2')],
  ])('%s changes no pod, no status and no write', (_phase, arrange) => {
    const rig = arrange();
    const { status, assignments, gitWrite } = rig.decision({ versions: undefined, writeResult: undefined });
    expect([status, assignments, gitWrite]).toEqual([rig.status, [], rig.status.write]);
  });

  test('acts on a pin that changed while the controller was down', () => {
    const rig = new Rig();
    rig.now += 600 * MINUTE;
    expect(rig.pin('v2').spread).toEqual({ v1: 6, v2: 2 });
  });
});
