import { describe, expect, test } from 'vitest';
import { annotate, restart, setReady, setWatchdog } from './model.ts';
import { MINUTE, Rig, SECOND } from './rig.ts';

/** Makes the pods' sidecars report a failure for whatever they are asked next. */
function failDownloads(rig, pods, name, failure) {
  for (const pod of pods) rig.silent.add(pod);
  rig.commit(name);
  for (const pod of pods) annotate(pod, { 'failed.data.autocrane.io/geo': `${rig.version(name).hash}/${failure}` });
  return rig.settle();
}

describe('a step passes', () => {
  test('after its whole bake, and the bump says on what evidence', () => {
    const rig = new Rig().commit('v2');
    expect(rig.wait(10 * MINUTE - 1).written).toEqual([]);
    expect(rig.wait(1).written).toEqual(['Bump v2']);
    expect(rig.gitWrites[0].why).toMatch(/2 of 2 canaries .* 10m, and their probes ran throughout: pod-00, pod-01/);
    expect([rig.status.phase, rig.spread]).toEqual(['AwaitingSync', { v1: 6, v2: 2 }]);

    expect([rig.sync().status.phase, rig.spread, rig.knownGood]).toEqual(['RollingOut', { v2: 8 }, 'v1']);
    expect([rig.wait(2 * MINUTE).status.phase, rig.knownGood]).toEqual(['Steady', 'v2']);
    expect(rig.events).toEqual(['CanaryStarted', 'StepPassed', 'Writing', 'AwaitingSync', 'Promoted']);
    expect(rig.podWrites).toBe(8);
  });

  test.each([
    ['the prober has stopped', (rig) => (rig.proberIsUp = false), /prober did not confirm/],
    ['a sidecar is silent', (rig) => rig.silent.add(rig.pods[0]), /pod-00 has not applied it/],
    ['no pod is Ready', (rig) => rig.pods.forEach((pod) => setReady(pod, false, rig.now)), /is not Ready/],
    ['an older error lasts', (rig) => rig.raise(rig.pods), /has watchdog outside in error/],
    [
      'a declared probe is malformed',
      (rig) => rig.pods.forEach((pod) => annotate(pod, { 'probe.autocrane.io/app': 'nonsense' })),
      /malformed probe app/,
    ],
  ])('not while %s: the deadline makes it inconclusive', (_cause, arrange, message) => {
    const rig = new Rig();
    arrange(rig);
    rig
      .wait(MINUTE)
      .commit('v2')
      .wait(21 * MINUTE);
    expect(rig.status.history.at(-2)).toMatchObject({
      outcome: 'Inconclusive',
      message: expect.stringMatching(message),
    });
    expect([rig.written, rig.rejected, rig.knownGood]).toEqual([[], [], 'v1']);
  });

  test('not on what the prober confirmed in an earlier step', () => {
    const rig = new Rig({ pods: 1 }).commit('v2').wait(10 * MINUTE);
    rig.proberIsUp = false;
    expect(rig.sync().wait(5 * MINUTE).knownGood).toBe('v1');
    rig.proberIsUp = true;
    expect(rig.settle().knownGood).toBe('v2');
  });

  test('not without pods', () => {
    const rig = new Rig();
    rig.pods = [];
    expect(rig.commit('v2').wait(60 * MINUTE).written).toEqual([]);
    expect([rig.standing, rig.status.message]).toEqual(['Ready/Succeeded', expect.stringMatching(/no pod/)]);
  });

  test('without the prober when no pod declares a probe', () => {
    const rig = new Rig({ pods: Array(4).fill({ probe: false }) });
    rig.proberIsUp = false;
    expect(rig.ship('v2').knownGood).toBe('v2');
  });

  test('with stragglers up to maxUnhealthy, and not with one more', () => {
    const outcomes = [2, 3].map((stragglers) => {
      const rig = new Rig({ pods: 40 });
      rig.silent = new Set(rig.pods.slice(-stragglers));
      return rig.ship('v2').knownGood;
    });
    expect(outcomes).toEqual(['v2', 'v1']);
  });

  test('whatever pending and terminating pods do', () => {
    const rig = new Rig({ pods: [{ phase: 'Pending' }, {}, {}, {}] });
    rig.pods[1].metadata.deletionTimestamp = '2030-01-01T00:00:00Z';
    rig.silent = new Set(rig.pods.slice(0, 2));
    expect(rig.ship('v2').knownGood).toBe('v2');
  });

  test('despite a warning', () => {
    const rig = new Rig().commit('v2');
    expect(rig.raise(rig.on('v2'), 'warning').wait(10 * MINUTE).written).toEqual(['Bump v2']);
  });

  test('only after a full bake since a canary was last unready', () => {
    const rig = new Rig().commit('v2').wait(9 * MINUTE);
    setReady(rig.pods[0], false, rig.now);
    rig.settle().wait(10 * SECOND);
    setReady(rig.pods[0], true, rig.now);
    expect(rig.settle().wait(9 * MINUTE).written).toEqual([]);
    expect(rig.wait(MINUTE).written).toEqual(['Bump v2']);
  });
});

describe('a step fails', () => {
  test.each([
    ['raises a watchdog error', (rig, pod) => rig.raise([pod]), /raised watchdog outside: boom/],
    ['restarts', (rig, pod) => (restart(pod, rig.now), rig.settle()), /restarted/],
    ['stays unready', (rig, pod) => (setReady(pod, false, rig.now), rig.settle().wait(30 * SECOND)), /unready for 30s/],
  ])('when a canary %s', (_sign, harm, reason) => {
    const rig = new Rig().commit('v2').wait(MINUTE);
    harm(rig, rig.pods[0]);
    expect([rig.spread, rig.rejected, rig.written]).toEqual([{ v1: 8 }, ['v2 Failed'], []]);
    expect(rig.status).toMatchObject({ phase: 'RolledBack', message: expect.stringMatching(reason) });
    expect(rig.standing).toBe('Ready/Succeeded');
  });

  test('when a canary refuses the version in validation', () => {
    const rig = new Rig();
    expect(failDownloads(rig, [rig.pods[0]], 'v2', 'invalid/row 7 is short').rejected).toEqual(['v2 Failed']);
    expect(rig.status.message).toContain('pod-00 refused it: row 7 is short');
  });

  test('only beyond maxUnhealthy, and then takes every pod back', () => {
    const rig = new Rig({ pods: 40 })
      .commit('v2')
      .wait(10 * MINUTE)
      .sync();
    expect(rig.raise(rig.pods.slice(0, 2)).spread).toEqual({ v2: 40 });
    expect(rig.raise([rig.pods[2]]).spread).toEqual({ v1: 40 });
  });

  test('while paused, with git down and the owner busy', () => {
    const rig = new Rig().commit('v2').steer('paused', 'true');
    Object.assign(rig, { gitIsUp: false, owner: { busy: 'a sync is running' } });
    expect(rig.raise(rig.on('v2')).spread).toEqual({ v1: 8 });
  });

  test('for good, also under a new commit of the same content, until a retry', () => {
    const rig = new Rig().commit('v2');
    rig.raise(rig.on('v2')).raise(rig.pods, 'info');
    expect(rig.commit('v2-again', 'v2').wait(120 * MINUTE).spread).toEqual({ v1: 8 });
    expect([rig.steer('retry', 'first').spread, rig.rejected]).toEqual([{ v1: 6, v2: 2 }, []]);
    rig.raise(rig.on('v2')).raise(rig.pods, 'info');
    expect(rig.wait(120 * MINUTE).rejected).toEqual(['v2 Failed']);
  });

  test('without a trial when the datarepo refuses the content', () => {
    const rig = new Rig();
    rig.version('v2').refusal = 'the symlink out leaves the tree';
    expect([rig.commit('v2').rejected, rig.podWrites]).toEqual([['v2 Failed'], 0]);
    expect(rig.status.message).toContain('the symlink out leaves the tree');
  });

  test('and the status stays bounded however often it does', () => {
    const rig = new Rig({ pods: 1 });
    for (let round = 2; round < 40; round++)
      rig.commit(`v${round}`).raise(rig.pods).raise(rig.pods, 'info').wait(MINUTE);
    expect([rig.rejected.length, rig.status.history.length]).toEqual([20, 20]);
    expect(rig.status.history.at(-1).outcome).toBe('Initial');
  });
});

describe('a trial is inconclusive', () => {
  test('after a download fault, and is repeated with growing backoff', () => {
    const rig = new Rig();
    const waits = [0, 1].map(() => {
      failDownloads(rig, [rig.pods[0]], 'v2', 'unavailable/disk full');
      expect([rig.spread, rig.rejected]).toEqual([{ v1: 8 }, []]);
      expect(rig.status.message).toMatch(/inconclusive.*disk full/);
      const wait = Date.parse(rig.status.backoff[0].until) - rig.now;
      expect(rig.wait(wait).target).toBe('v2');
      return wait;
    });
    expect(waits).toEqual([30 * SECOND, 60 * SECOND]);
  });

  test('when pods on known good fail just as often', () => {
    const rig = new Rig().commit('v2').wait(MINUTE);
    expect([rig.raise(rig.pods).spread, rig.rejected]).toEqual([{ v1: 8 }, []]);
    expect(rig.status.message).toContain('6 of 6 pods on the known good version fail too');
  });

  test('when an outage reaches the canaries a moment before the rest', () => {
    const rig = new Rig().commit('v2').wait(MINUTE);
    expect(rig.raise(rig.on('v2')).rejected).toEqual(['v2 Failed']);
    expect(rig.wait(4 * SECOND).raise(rig.pods).rejected).toEqual([]);
  });

  test('when the whole fleet stays unready', () => {
    const rig = new Rig().commit('v2').wait(MINUTE);
    for (const pod of rig.pods) setReady(pod, false, rig.now);
    expect(rig.settle().wait(30 * SECOND).status.history[0].outcome).toBe('Inconclusive');
  });

  test('not when pods on known good are merely unready for a moment', () => {
    const rig = new Rig().commit('v2').wait(MINUTE);
    for (const pod of rig.on('v1')) setReady(pod, false, rig.now);
    expect(rig.raise(rig.on('v2')).rejected).toEqual(['v2 Failed']);
  });

  test('not when pods on known good fail less often', () => {
    const rig = new Rig().commit('v2').wait(MINUTE);
    expect(rig.raise(rig.pods.slice(0, 3)).rejected).toEqual(['v2 Failed']);
  });
});

describe('errors older than the trial', () => {
  const brokenFleet = () => {
    const rig = new Rig();
    for (const pod of rig.pods) {
      setWatchdog(pod, 'outside', 'error', rig.now);
      setReady(pod, false, rig.now);
    }
    return rig.wait(MINUTE).commit('v2').wait(MINUTE);
  };
  const recover = (rig) => {
    for (const pod of rig.on('v2')) setReady(pod, true, rig.now);
    return rig.raise(rig.on('v2'), 'info');
  };

  test('let a broken fleet take its fix', () => {
    const rig = recover(brokenFleet())
      .wait(10 * MINUTE)
      .sync()
      .wait(MINUTE);
    expect(recover(rig).wait(2 * MINUTE).knownGood).toBe('v2');
  });

  test('do not excuse a relapse', () => {
    const rig = recover(brokenFleet()).wait(MINUTE);
    expect(rig.raise(rig.on('v2')).rejected).toEqual(['v2 Failed']);
  });
});
