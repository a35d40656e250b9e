// The real orchestrate against the real Eviction API, disruption controller and ReplicaSet controller.
import { describe, expect, it, onTestFinished } from 'vitest';
import { PODS } from '../../../src/api/pod.ts';
import { formatTimestamp } from '../../../src/api/watchdogs.ts';
import { DEFAULT_NAMESPACE, nameOf } from '../../../src/install/manifest.ts';
import { waitFor } from '../../../src/sandbox/wait.ts';
import { BUDGETS, evict } from '../../../src/watchdog/eviction/disruption.ts';
import { useWorld } from '../../support/world.ts';
import { APP, useFleet } from '../../watchdog/fleet.ts';
import { deployment, liveNames } from './deployment.ts';

const env = {
  // Far longer than any test waits, so an eviction shows that the time before a restart was counted.
  AutoCrane__EvictAfterSeconds: '3600',
  // Each term repeats the Events that the tests count, so a busy machine must not end one.
  AutoCrane__LeaseSeconds: '15',
};
const world = await useWorld({ controllers: true, env });
const { cluster, orchestrator } = world;
const sickForHours = (hours) => ({
  'status.autocrane.io/app': `error/${formatTimestamp(Date.now() - hours * 3_600_000)}/out of memory`,
});
const sorted = (...names: string[]) => names.sort();

/** Three ready pods on a node without a kubelet: the test says when a pod is ready. */
async function setUp() {
  const fleet = await useFleet(cluster);
  const { namespace } = fleet;
  const live = async () => liveNames(await cluster.kube.list(PODS, { namespace }));
  const seen = new Set();
  const nextPod = async () => {
    const name = await waitFor('a new pod', async () => (await live()).find((each) => !seen.has(each)));
    seen.add(name);
    return name;
  };
  const spec = { nodeName: 'elsewhere', containers: [APP] };
  await cluster.apply(deployment({ spec }, { replicas: 3 }), namespace);
  const pods = [await nextPod(), await nextPod(), await nextPod()];
  await Promise.all(pods.map((name) => fleet.setStatus(name)));
  onTestFinished(() => cluster.kube.delete({ apiVersion: 'v1', plural: 'namespaces' }, { name: namespace }));
  return {
    fleet,
    pods,
    live,
    nextPod,
    /** Resolves once the disruption controller has counted the pods. */
    budget: async (limits, status) => {
      const spec = { selector: { matchLabels: { app: 'web' } }, ...limits };
      await cluster.apply({ apiVersion: 'policy/v1', kind: BUDGETS.kind, metadata: { name: 'web' }, spec }, namespace);
      await expect.poll(() => cluster.kube.get(BUDGETS, { namespace, name: 'web' })).toMatchObject({ status });
    },
  };
}

describe('eviction on the real control plane', () => {
  it('stops at a PodDisruptionBudget, says so, and goes on when the budget allows, across a restart', async () => {
    const { fleet, pods, live, nextPod, budget } = await setUp();
    const [first, second, recent] = pods;
    await budget({ maxUnavailable: 1 }, { disruptionsAllowed: 1 });
    await fleet.annotate(recent, sickForHours(0.5));
    await fleet.annotate(first, sickForHours(3));
    await fleet.annotate(second, sickForHours(2));

    await expect.poll(() => fleet.told('EvictionBlocked')).toEqual([second]);
    expect((await fleet.events('EvictionBlocked'))[0].message).toMatch(/out of memory.*PodDisruptionBudget.*web/);
    expect(await fleet.told('WatchdogEvicted')).toEqual([first]);
    const { metadata, status } = await fleet.get(first);
    expect(metadata.deletionGracePeriodSeconds).toBe(120);
    expect(status.conditions).toContainEqual(expect.objectContaining({ reason: 'EvictionByEvictionAPI' }));

    await orchestrator.restart();
    await expect.poll(() => fleet.told('EvictionBlocked')).toEqual([second, second]);
    expect(await live()).toContain(second);

    await fleet.setStatus(await nextPod());
    await expect.poll(() => fleet.told('WatchdogEvicted')).toEqual(sorted(first, second));
    expect(await live()).toContain(recent);
  });

  it('takes unready pods one at a time, though their budget would let all go, across a restart', async () => {
    const { fleet, pods, live, nextPod, budget } = await setUp();
    const [first, second, third] = pods;
    await Promise.all(pods.map((name) => fleet.setStatus(name, { ready: false })));
    await budget({ maxUnavailable: 1, unhealthyPodEvictionPolicy: 'AlwaysAllow' }, { expectedPods: 3 });
    for (const [index, name] of pods.entries()) await fleet.annotate(name, sickForHours(9 - index));
    await expect.poll(() => fleet.told('EvictionDeferred')).toEqual(sorted(second, third));

    await orchestrator.stop();
    await orchestrator.start();
    await expect.poll(() => fleet.told('EvictionDeferred')).toEqual(sorted(second, second, third, third));
    expect(await fleet.told('WatchdogEvicted')).toEqual([first]);

    await fleet.setStatus(await nextPod());
    await expect.poll(() => fleet.told('WatchdogEvicted')).toEqual(sorted(first, second));
    await nextPod();
    expect(await live()).toContain(third);
  });

  it('never works around a budget that holds an unready pod, and names the setting that frees it', async () => {
    const { fleet, pods, live, budget } = await setUp();
    await fleet.setStatus(pods[0], { ready: false });
    await budget({ minAvailable: 3 }, { currentHealthy: 2 });
    await fleet.annotate(pods[0], sickForHours(2));
    await expect.poll(() => fleet.told('EvictionBlocked')).toEqual([pods[0]]);
    expect((await fleet.events('EvictionBlocked'))[0].message).toContain('unhealthyPodEvictionPolicy: AlwaysAllow');
    expect(await live()).toContain(pods[0]);

    await budget({ minAvailable: 3, unhealthyPodEvictionPolicy: 'AlwaysAllow' }, { observedGeneration: 2 });
    await expect.poll(live).not.toContain(pods[0]);
  });

  it('spares a new pod that has the name of the sick one', async () => {
    const fleet = await useFleet(cluster);
    const { kube } = await cluster.serviceAccount(DEFAULT_NAMESPACE, nameOf('orchestrate'));
    const sick = await fleet.add('web-0', {}, { nodeName: 'elsewhere' });
    await cluster.kube.delete(PODS, sick.metadata, { body: { gracePeriodSeconds: 0 } });
    const successor = await fleet.add('web-0', {}, { nodeName: 'elsewhere' });

    expect(await evict({ kube }, sick, 0)).toEqual({ result: 'gone' });
    expect((await fleet.get('web-0')).metadata.deletionTimestamp).toBeUndefined();
    expect(await evict({ kube }, successor, 0)).toEqual({ result: 'evicted' });
    expect(await fleet.names()).toEqual([]);
  });

  it('only reports in a dry run, and only ever reports a bare pod', async () => {
    const { fleet, pods, live } = await setUp();
    const restartWith = async (dryRun) => {
      await orchestrator.stop();
      orchestrator.env.AutoCrane__EvictionDryRun = dryRun;
      await orchestrator.start();
    };
    await restartWith('true');
    await fleet.add('bare', sickForHours(2), { nodeName: 'elsewhere' });
    await fleet.annotate(pods[0], sickForHours(2));
    await expect.poll(() => fleet.told('EvictionDryRun')).toEqual([pods[0]]);
    await expect.poll(() => fleet.told('EvictionSkipped')).toEqual(['bare']);
    expect(await live()).toEqual(sorted('bare', ...pods));

    await restartWith('false');
    await expect.poll(() => fleet.told('WatchdogEvicted')).toEqual([pods[0]]);
    await expect.poll(() => fleet.told('EvictionSkipped')).toEqual(['bare', 'bare']);
    expect((await fleet.events('EvictionSkipped'))[0].message).toContain('no controller would replace it');
    expect(await live()).toContain('bare');
  });
});
