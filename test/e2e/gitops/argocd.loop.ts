// examples/argocd under a real Argo CD; argocd.test.ts runs this file. Each test starts where the one before it ended.
import { expect, it } from 'vitest';
import { APPLICATIONS, REFRESH } from '../../../src/gitops/owners/argocd.ts';
import { useCluster } from '../../support/cluster.ts';
import { runCommand } from '../../support/process.ts';
import { useWorld } from '../../support/world.ts';
import { useArgoCd } from './controllers.ts';
import { itWorksWith } from './either-tool.ts';
import { GEOIP, Shop } from './shop.ts';

const cluster = await useCluster();
const argo = await useArgoCd(cluster);
const world = await useWorld({ cluster });
const shop = new Shop(world, 'argocd', argo);

const APP = { namespace: 'argocd', name: 'shop' };
const statuses = (since = 0) => shop.states('Application', APP.name, since).map(({ status }) => status ?? {});
const status = () => statuses().at(-1);
const notify = () => cluster.kube.patch(APPLICATIONS, APP, { metadata: { annotations: { [REFRESH]: 'normal' } } });

/** What each run of a hook has printed, oldest first. */
const runs = (phase) =>
  world.kubelet
    .all(GEOIP.namespace)
    .filter(({ pod }) => pod.metadata.name.startsWith(`autocrane-${phase}`))
    .map((run) => run.container('hook').lines.join('\n'));

async function synced() {
  const revision = await shop.gitops.head();
  await expect.poll(status).toMatchObject({
    sync: { status: 'Synced', revision },
    health: { status: 'Healthy' },
    operationState: { phase: 'Succeeded', syncResult: { revision } },
  });
}

const changeApp = (name) => ({ 'shop/service.yaml': ({ metadata }) => (metadata.labels = { release: name }) });

it('the example installs with both hooks, and AutoCrane finds its Application', async () => {
  await shop.install(APPLICATIONS);
  await shop.settle();
  await synced();
  expect(runs('presync')).toEqual([expect.stringContaining('first install')]);
  expect(runs('postsync')).toEqual([expect.stringContaining('is known good')]);
  expect(shop.source.status.owner).toEqual({ kind: 'Application', ...APP });
});

it('a bump lands without the poll, and PostSync waits for the rollout', async () => {
  const since = shop.seen.length;
  const { sidecar } = shop.pods('stable')[0]!;
  sidecar.freeze();
  const next = await shop.commitData();
  await shop.arrival('the bump', next.commit, since);
  expect(runs('presync').at(-1)).toContain('This sync moves the pin of geoip.');

  await expect.poll(() => shop.pods().filter((pod) => pod.hash() === next.hash)).toHaveLength(3);
  await expect.poll(status).toMatchObject({
    health: { status: 'Progressing' },
    operationState: { phase: 'Running', message: expect.stringContaining('DataSource/geoip') },
  });
  expect(runs('postsync')).toHaveLength(1);

  sidecar.thaw();
  await shop.settle(next);
  await synced();
  expect(runs('postsync').at(-1)).toContain(`${next.commit.slice(0, 7)} is known good`);
  expect(shop.pushes).toHaveLength(1);
});

it('a bad pin degrades the app and fails its sync, is reverted, and it turns Healthy again unaided', async () => {
  const [bad, since] = [await shop.commitBadData(), shop.seen.length];
  const commit = await shop.edit({ 'shop/geoip.yaml': ({ spec }) => (spec.version = bad.commit) });
  await notify();
  await expect.poll(() => statuses(since).map(({ health }) => health.status)).toContain('Degraded');

  const stalled = shop.seen.findLastIndex(({ object }) => object.spec?.version === bad.commit);
  await shop.arrival('the revert', shop.good.commit, stalled);
  await shop.settle();
  await synced();
  const [revert, reverted] = await shop.gitops.log();
  expect([revert!.subject, reverted!.commit]).toEqual([expect.stringMatching(/^Revert shop\/geoip/), commit]);
  expect(status().history.map(({ revision }) => revision)).not.toContain(commit);
});

it('PreSync holds an app change for as long as a canary step runs, and the bump follows it', async () => {
  // Without the prober the step cannot end.
  await world.prober.kill();
  const next = await shop.commitData();
  await expect.poll(() => shop.source.status.phase).toBe('Canary');
  const commit = await shop.edit(changeApp('second'));
  await notify();
  await expect.poll(() => runs('presync').at(-1)).toContain('geoip is in step 1');
  expect(status().sync.status).toBe('OutOfSync');

  await world.prober.start();
  await shop.settle(next);
  await synced();
  expect(status().history.map(({ revision }) => revision)).toContain(commit);
});

it('a sick canary fails the sync, and the commit that drops the gate gets through', async () => {
  const post = async (level) => {
    const pod = ['--Pod:Name', shop.pods('canary')[0]!.name, '--Pod:Namespace', GEOIP.namespace];
    const watchdog = ['--Watchdog:Name', 'audit', '--Watchdog:Level', level, '--Watchdog:Message', 'by hand'];
    expect(await runCommand(['postwatchdog', ...pod, ...watchdog], { KUBECONFIG: cluster.kubeconfig })).toMatchObject({
      code: 0,
    });
  };
  const setHook = (change) => ({ 'shop/presync.yaml': ({ spec }) => change(spec.template.spec.containers[0].env) });
  await post('error');
  const before = runs('presync').length;
  await shop.edit({
    ...changeApp('third'),
    ...setHook((env) => env.push({ name: 'Hook__CanaryTimeout', value: '1s' })),
  });
  await notify();
  await expect.poll(status).toMatchObject({ sync: { status: 'OutOfSync' }, operationState: { phase: 'Failed' } });
  // The sync and its one retry.
  expect(runs('presync').slice(before)).toEqual(Array(2).fill(expect.stringContaining('watchdogs in error: audit')));

  await shop.edit(
    setHook((env) =>
      env.splice(
        env.findIndex(({ name }) => name === 'Hook__Canary'),
        1,
      ),
    ),
  );
  await notify();
  await expect.poll(() => status().sync.status).toBe('Synced');
  await post('info');
  await shop.settle();
  await synced();
});

itWorksWith(
  {
    owner: 'Application argocd/shop',
    notify,
    synced,
    stayedHealthy: (since) =>
      [...statuses(since), status()].every(
        ({ health, sync }) => health.status !== 'Degraded' && sync.status === 'Synced',
      ),
    halt: (isHalted) =>
      cluster.kube.patch(APPLICATIONS, APP, { spec: { syncPolicy: { automated: { enabled: !isHalted } } } }),
    haltReason: 'ManualSync',
  },
  shop,
);
