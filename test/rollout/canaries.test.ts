import { describe, expect, test } from 'vitest';
import { annotate, setReady, setWatchdog } from './model.ts';
import { MINUTE, namesOf, Rig } from './rig.ts';

const gate = { args: ['watchdoghealthz'] };
const plain = (count, options = {}) => Array(count).fill(options);

describe('new pods', () => {
  test('take the pin on a first install, with no trial', () => {
    const rig = new Rig();
    expect(rig.spread).toEqual({ v1: 8 });
    expect(rig.status).toMatchObject({ phase: 'Steady', observedGeneration: 1, history: [{ outcome: 'Initial' }] });
    expect(rig.standing).toBe('Ready/Succeeded');
  });

  test('take the followed head on a first install without a pin', () => {
    expect(new Rig({ version: undefined }).spread).toEqual({ v1: 8 });
  });

  test.each([
    ['while paused', (rig) => rig.steer('paused', 'true')],
    ['while git is down', (rig) => (rig.gitIsUp = false)],
    ['during a canary', (rig) => rig.commit('v2')],
    ['after the pin has failed', (rig) => rig.pin('v2').raise(rig.on('v2'))],
  ])('get known good at once %s', (_when, arrange) => {
    const rig = new Rig({ pods: 7 });
    arrange(rig);
    const pod = rig.addPod({ phase: 'Pending' });
    expect(rig.settle().on('v1')).toContain(pod);
  });

  test('a mistyped first pin stalls, and its correction needs no trial', () => {
    const rig = new Rig({ version: 'nonesuch', pods: plain(2, { phase: 'Pending' }) });
    expect(rig.standing).toBe('Stalled/PinNotFound');
    expect(rig.pin('v1').spread).toEqual({ v1: 2 });
    expect(rig.standing).toBe('Ready/Succeeded');
  });

  test('a recreated DataSource adopts what the fleet holds, and canaries its pin', () => {
    const rig = new Rig();
    rig.source.status = { observedGeneration: -1 };
    expect(rig.pin('v2').spread).toEqual({ v1: 6, v2: 2 });
    expect(rig.knownGood).toBe('v1');
  });
});

describe('canaries', () => {
  test('are the pods that run watchdoghealthz or carry the label', () => {
    const rig = new Rig({ pods: [...plain(6), gate, { labels: { 'autocrane.io/canary': 'true' } }] });
    expect(namesOf(rig.commit('v2').on('v2'))).toEqual(['pod-06', 'pod-07']);
  });

  test('never exceed the first step, however many volunteer', () => {
    expect(new Rig({ pods: plain(8, gate) }).commit('v2').spread).toEqual({ v1: 6, v2: 2 });
  });

  test('are not topped up with pods that did not volunteer', () => {
    expect(namesOf(new Rig({ pods: [...plain(7), gate] }).commit('v2').on('v2'))).toEqual(['pod-07']);
  });

  test('wait for a volunteer that is starting, but not for one that cannot get its data', () => {
    const rig = new Rig({ pods: [...plain(4), { ...gate, phase: 'Pending' }] });
    expect(rig.commit('v2').spread).toEqual({ v1: 5 });
    rig.silent.add(rig.pods[4]);
    annotate(rig.pods[4], { 'failed.data.autocrane.io/geo': `${rig.version('v1').hash}/unavailable/gone from git` });
    expect(namesOf(rig.settle().on('v2'))).toEqual(['pod-00']);
  });

  test('are otherwise healthy first, and spread over workloads', () => {
    const rig = new Rig({ pods: [...plain(5, { owner: 'web' }), ...plain(3, { owner: 'batch' })] });
    setWatchdog(rig.pods[0], 'disk', 'error', rig.now);
    setReady(rig.pods[5], false, rig.now);
    expect(namesOf(rig.commit('v2').on('v2'))).toEqual(['pod-01', 'pod-06']);
  });

  test('are the same whatever order the pods are listed in', () => {
    const [forward, backward] = [new Rig(), new Rig()];
    backward.pods.reverse();
    expect(namesOf(backward.commit('v2').on('v2')).sort()).toEqual(namesOf(forward.commit('v2').on('v2')));
  });

  test('are rounded up to one pod in a small fleet', () => {
    const rig = new Rig({ pods: 3, rollout: { steps: [{ pods: '10%' }, { pods: '100%' }] } });
    expect(rig.commit('v2').spread).toEqual({ v1: 2, v2: 1 });
  });

  test('follow a fleet that scales up in mid-bake, without starting the bake again', () => {
    const rig = new Rig().commit('v2').wait(5 * MINUTE);
    for (let count = 0; count < 8; count++) rig.addPod();
    expect(rig.settle().spread).toEqual({ v1: 12, v2: 4 });
    expect(rig.wait(5 * MINUTE).written).toEqual(['Bump v2']);
  });

  test('satisfy a step that they exceed after a scale-down', () => {
    const rig = new Rig().commit('v2').wait(5 * MINUTE);
    for (const pod of rig.on('v1').slice(2)) rig.removePod(pod);
    expect(rig.settle().spread).toEqual({ v1: 2, v2: 2 });
    expect(rig.wait(5 * MINUTE).written).toEqual(['Bump v2']);
  });

  test('that keep being replaced end the trial as inconclusive, not rejected', () => {
    const rig = new Rig().commit('v2');
    for (let round = 0; round < 4; round++) {
      expect(rig.wait(MINUTE).on('v2')).toHaveLength(2);
      for (const pod of rig.on('v2')) {
        rig.removePod(pod);
        rig.addPod({ name: `${pod.metadata.name}-again` });
      }
      rig.settle();
    }
    expect(rig.status.history[0]).toMatchObject({
      outcome: 'Inconclusive',
      message: expect.stringMatching(/interrupted 4 times/),
    });
    expect([rig.spread, rig.rejected]).toEqual([{ v1: 8 }, []]);
  });
});
