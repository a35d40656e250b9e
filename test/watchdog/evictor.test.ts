import { describe, expect, it, onTestFinished } from 'vitest';
import { PODS, slimPod } from '../../src/api/pod.ts';
import { formatTimestamp } from '../../src/api/watchdogs.ts';
import { GRANTS } from '../../src/install/rules.ts';
import { Informer } from '../../src/kube/informer.ts';
import { waitFor } from '../../src/sandbox/wait.ts';
import { BUDGETS } from '../../src/watchdog/eviction/disruption.ts';
import { startEvictor } from '../../src/watchdog/eviction/evictor.ts';
import { CONFIGMAPS, Ledger, LEDGER_NAME } from '../../src/watchdog/eviction/ledger.ts';
import { useCluster } from '../support/cluster.ts';
import { useFleet } from './fleet.ts';

const cluster = await useCluster();

const RULES = [...GRANTS.orchestrate.served, ...GRANTS.orchestrate.home];
const STATUS = 'status.autocrane.io/app';
const SINCE = 'since.eviction.autocrane.io/app';
const minutesAgo = (minutes) => formatTimestamp(Date.now() - minutes * 60_000);
const sickFor = (minutes) => ({ [STATUS]: `error/${minutesAgo(minutes)}/out of memory` });

async function setUp(settings = {}) {
  const fleet = await useFleet(cluster, RULES);
  const { namespace } = fleet;
  const user = `system:serviceaccount:${namespace}:subject`;
  const trials = new Set();
  onTestFinished(() => (cluster.api.before = undefined));
  return {
    fleet,
    trials,
    user,
    start: () => {
      const service = fleet.service();
      startEvictor({
        ...service,
        pods: new Informer({ ...service, resource: PODS, slim: slimPod }),
        settings: { evictAfterSeconds: 600, evictionGraceSeconds: 120, evictionDryRun: false, ...settings },
        isUnderTrial: (pod) => trials.has(pod.metadata.name),
      });
      return service;
    },
    /** The name up to its dash is the workload. */
    add: (name, annotations, status) => {
      const [app] = name.split('-');
      const ownerReferences = [{ apiVersion: 'apps/v1', kind: 'ReplicaSet', name: app, uid: app, controller: true }];
      return fleet.add(name, annotations, { status, ownerReferences, labels: { app } });
    },
    budget: async (status, name = 'web') => {
      const spec = { selector: { matchLabels: { app: 'web' } }, minAvailable: 1 };
      await cluster.apply({ apiVersion: 'policy/v1', kind: BUDGETS.kind, metadata: { name }, spec }, namespace);
      const address = { namespace, name, subresource: 'status' };
      await cluster.kube.patch(BUDGETS, address, { status: { observedGeneration: 1, ...status } });
    },
    told: fleet.told,
    attempts: () => cluster.api.count({ user, subresource: 'eviction' }),
    ledger: async () => (await cluster.kube.get(CONFIGMAPS, { namespace, name: LEDGER_NAME }))?.data ?? {},
  };
}

describe('eviction', () => {
  it('takes only a pod whose error has lasted, counting the time before the start', async () => {
    const { fleet, start, add, told, user } = await setUp();
    await add('fresh-0', sickFor(1));
    await add('warned-0', { [STATUS]: `warning/${minutesAgo(60)}/slow` });
    await add('web-0', sickFor(11));
    const { metrics } = start();
    await expect.poll(() => told('WatchdogEvicted')).toEqual(['web-0']);
    expect((await fleet.events('WatchdogEvicted'))[0].message).toMatch(/^Watchdog app .* \(out of memory\)/);
    expect(await fleet.names()).toEqual(['fresh-0', 'warned-0']);
    expect(await metrics.render()).toContain('autocrane_evictions_total{result="evicted"} 1');
    expect(cluster.api.count({ user, verb: 'patch', resource: 'pods' })).toBe(0);
  });

  it('wakes by itself when the time is up', async () => {
    const { fleet, start, add } = await setUp({ evictAfterSeconds: 0.2 });
    start();
    await add('web-0', sickFor(0));
    await expect.poll(fleet.names).toEqual([]);
  });

  it('notes when an error without a timestamp began, drops the note with it, and trusts it after a restart', async () => {
    const { fleet, start, add } = await setUp();
    await add('web-0', { [STATUS]: 'error/down' });
    const first = start();
    await expect.poll(() => fleet.annotation('web-0', SINCE)).toMatch(/^\d{4}-/);
    await fleet.annotate('web-0', { [STATUS]: 'info/up' });
    await expect.poll(() => fleet.annotation('web-0', SINCE)).toBeUndefined();
    first.stop();
    await fleet.annotate('web-0', { [STATUS]: 'error/down', [SINCE]: minutesAgo(11) });
    start();
    await expect.poll(fleet.names).toEqual([]);
  });

  it('spares a new pod that took the name of the sick one', async () => {
    const { fleet, start, add, user } = await setUp();
    await add('web-0', sickFor(11));
    cluster.api.before = async ({ subresource }) => {
      if (subresource !== 'eviction') return;
      await cluster.kube.delete(PODS, { namespace: fleet.namespace, name: 'web-0' });
      await add('web-0');
    };
    start();
    await expect.poll(() => cluster.api.count({ user, subresource: 'eviction', status: 409 })).toBe(1);
    expect(await fleet.names()).toEqual(['web-0']);
  });

  it('reports, and does not evict, a bare pod, one under trial and one whose download fails', async () => {
    const { fleet, start, add, trials, told, attempts } = await setUp();
    const failed = `${'a'.repeat(40)}/unavailable/datarepo is down`;
    await fleet.add('bare', sickFor(11));
    await add('canary-0', sickFor(11));
    await add('web-0', { ...sickFor(11), 'data.autocrane.io/geo': 'geo', 'failed.data.autocrane.io/geo': failed });
    trials.add('canary-0');
    const { metrics } = start();
    await expect.poll(() => told('EvictionSkipped')).toEqual(['bare', 'canary-0', 'web-0']);
    for (const reason of ['NoController', 'UnderTrial', 'DataUnavailable']) {
      expect(await metrics.render()).toContain(`autocrane_eviction_held_pods{reason="${reason}"} 1`);
    }

    // The end of a trial starts the time afresh.
    trials.clear();
    await fleet.annotate('canary-0', { 'autocrane.io/touched': 'true' });
    await expect.poll(() => metrics.render()).not.toContain('UnderTrial');
    expect(attempts()).toBe(0);
  });

  it('evicts a pod that is still sick some time after its trial', async () => {
    const { fleet, start, add, trials, told } = await setUp({ evictAfterSeconds: 0.1 });
    await add('web-0', sickFor(11));
    trials.add('web-0');
    start();
    await expect.poll(() => told('EvictionSkipped')).toEqual(['web-0']);
    trials.clear();
    await expect.poll(fleet.names).toEqual([]);
  });

  it('writes only Events in a dry run', async () => {
    const { start, add, told, user } = await setUp({ evictionDryRun: true, evictAfterSeconds: 0 });
    await add('web-0', sickFor(11));
    await add('web-1', { [STATUS]: 'error/down' });
    start();
    await expect.poll(() => told('EvictionDryRun')).toEqual(['web-0', 'web-1']);
    const writes = cluster.api.requests.filter((each) => each.user === user && /create|patch|delete/.test(each.verb));
    expect(writes.filter(({ namespace }) => namespace).map(({ resource }) => resource)).toEqual(['events', 'events']);
  });

  it('evicts nobody when it cannot write down who is down', async () => {
    const { fleet, start, add, told, attempts, user } = await setUp();
    const restore = cluster.api.fail({ status: 403, when: { user, resource: 'configmaps' } });
    await add('web-0', sickFor(11));
    start();
    await expect.poll(() => told('EvictionFailed')).toEqual(['web-0']);
    expect(attempts()).toBe(0);
    restore();
    await expect.poll(fleet.names).toEqual([]);
  });

  it('moves on to the next pod when one is always denied', async () => {
    const { fleet, start, add, user } = await setUp();
    onTestFinished(cluster.api.fail({ status: 403, when: { user, subresource: 'eviction', name: 'web-0' } }));
    await add('web-0', sickFor(12));
    await add('web-1', sickFor(11));
    start();
    await expect.poll(fleet.names).toEqual(['web-0']);
  });
});

describe('the pace of eviction', () => {
  it('is recorded for two workloads at once, when there is no ledger yet', async () => {
    const { fleet, ledger } = await setUp();
    const subject = new Ledger(fleet.service());
    let creations = 0;
    cluster.api.before = async ({ verb, resource }) => {
      if (verb === 'create' && resource === 'configmaps' && ++creations === 1)
        await waitFor('the other creation', () => creations > 1, { timeoutMs: 60_000 });
    };
    const outage = { victims: ['a'], controllers: ['ReplicaSet/a'], newest: '', peers: [] };
    await Promise.all(['api', 'web'].map((key) => subject.set(key, outage)));
    expect(Object.keys(await ledger()).sort()).toEqual(['api', 'web']);
  });

  it('is one pod of a workload until its replacement is ready, also across a restart', async () => {
    const { fleet, start, add, told, ledger } = await setUp();
    await Promise.all([add('web-0', sickFor(12)), add('web-1', sickFor(11)), add('api-0', sickFor(11))]);
    const first = start();
    await expect.poll(() => told('EvictionDeferred')).toEqual(['web-1']);
    await expect.poll(fleet.names).toEqual(['web-1']);
    await expect.poll(() => told('WatchdogEvicted')).toEqual(['api-0', 'web-0']);

    first.stop();
    start();
    await expect.poll(() => told('EvictionDeferred')).toEqual(['web-1', 'web-1']);
    // A replacement that is sick from the start goes in its turn, and the others still wait.
    await add('web-2', {}, { ready: false });
    await fleet.annotate('web-2', sickFor(11));
    await expect.poll(() => told('WatchdogEvicted')).toEqual(['api-0', 'web-0', 'web-2']);
    expect(await fleet.names()).toEqual(['web-1']);

    await add('web-3');
    await expect.poll(fleet.names).toEqual(['web-3']);
    await add('web-4');
    await expect.poll(ledger).toEqual({});
  });

  it('waits for no replacement once the workload has been scaled down', async () => {
    const { fleet, start, add, told } = await setUp({ evictAfterSeconds: 0.1 });
    const scale = (replicas) =>
      cluster.apply(
        { apiVersion: 'apps/v1', kind: 'ReplicaSet', metadata: { name: 'web' }, spec: { replicas } },
        fleet.namespace,
      );
    await Promise.all([scale(3), add('web-0', sickFor(12)), add('web-1', sickFor(11)), add('web-2')]);
    start();
    await expect.poll(() => told('EvictionDeferred')).toEqual(['web-1']);
    await scale(2);
    await expect.poll(fleet.names).toEqual(['web-2']);
  });

  it("is the budget's for ready pods; a block is told once, retried, and never worked around", async () => {
    const { fleet, start, add, budget, told, attempts, user } = await setUp();
    await budget({ disruptionsAllowed: 2 });
    await Promise.all([0, 1, 2, 3].map((index) => add(`web-${index}`, sickFor(20 - index))));
    start();
    await expect.poll(() => told('EvictionBlocked')).toEqual(['web-2', 'web-3']);
    const ledgerWrites = () => cluster.api.count({ user, resource: 'configmaps', verb: 'patch' });
    const [written, tried] = [ledgerWrites(), attempts()];
    await expect.poll(attempts).toBeGreaterThan(tried);
    expect([await fleet.names(), ledgerWrites()]).toEqual([['web-2', 'web-3'], written]);

    await budget({ disruptionsAllowed: 2 });
    await expect.poll(fleet.names).toEqual([]);
    expect(await told('EvictionBlocked')).toEqual(['web-2', 'web-3']);
    expect(cluster.api.count({ user, verb: 'delete' })).toBe(0);
  });

  it('is one at a time for unready pods, which a budget would let go all at once', async () => {
    const { fleet, start, add, budget, told } = await setUp();
    await budget({ disruptionsAllowed: 1, currentHealthy: 2, desiredHealthy: 1 });
    await Promise.all([0, 1, 2].map((index) => add(`web-${index}`, sickFor(20 - index), { ready: false })));
    start();
    await expect.poll(() => told('EvictionDeferred')).toEqual(['web-1', 'web-2']);
    expect(await fleet.names()).toEqual(['web-1', 'web-2']);
  });

  it('evicts no second pod when the answer to an eviction is lost', async () => {
    const { fleet, start, add, told, user } = await setUp();
    await Promise.all([add('web-0', sickFor(12)), add('web-1', sickFor(11))]);
    cluster.api.before = async ({ subresource }) => {
      if (subresource !== 'eviction') return;
      cluster.api.before = undefined;
      await cluster.kube.delete(PODS, { namespace: fleet.namespace, name: 'web-0' });
    };
    cluster.api.fail({ status: 504, times: 1, when: { user, subresource: 'eviction' } });
    start();
    await expect.poll(() => told('EvictionDeferred')).toEqual(['web-1']);
    expect(await fleet.names()).toEqual(['web-1']);
  });
});
