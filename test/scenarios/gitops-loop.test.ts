// The real controller beside an Application whose status this file writes, with the shipped hooks and Lua.
import { expect, it } from 'vitest';
import { conditionOf, DATASOURCES } from '../../src/api/datasource.ts';
import { APPLICATIONS, REFRESH } from '../../src/gitops/owners/argocd.ts';
import { act, healthOf } from '../gitops/lua.ts';
import { application, resources, trackedBy } from '../gitops/objects.ts';
import { hookEnv } from '../support/accounts.ts';
import { useCluster } from '../support/cluster.ts';
import { runCommand, spawnCommand } from '../support/process.ts';
import { FAIL_FILE, startApp, useWorld } from '../support/world.ts';

const cluster = await useCluster({ controllers: false });
await cluster.namespace('argocd');
await cluster.define(APPLICATIONS, { status: false });
const world = await useWorld({ cluster });

const SMALL = { name: 'rates', pods: 2, canaries: 1 };
const steps = (last = {}) => ({
  steps: [
    { pods: 1, bake: '1s' },
    { pods: '100%', bake: '0s', ...last },
  ],
});

it('a canary waits for a syncing Application, and its bump asks for a refresh and names a manual sync', async () => {
  const app = await startApp(world, { ...SMALL, spec: { rollout: steps() } });
  const { namespace } = app;
  const address = { namespace: 'argocd', name: namespace };
  const syncing = application({
    metadata: { ...address, creationTimestamp: undefined },
    spec: { source: { repoURL: app.gitops.url, path: 'apps' }, syncPolicy: undefined },
    status: { health: { status: 'Progressing' }, resources: resources({ namespace }) },
  });
  await cluster.kube.create(APPLICATIONS, { namespace: 'argocd' }, syncing);
  await app.annotate(trackedBy(namespace, namespace).annotations);
  await expect.poll(async () => (await app.status()).owner).toEqual({ kind: 'Application', ...address });
  await app.sync.hold();

  const next = await app.commit({ 'version.txt': '2' });
  await expect.poll(async () => (await app.status()).message).toContain('is rolling a workload out');
  expect(app.holders(next)).toEqual([]);

  await cluster.kube.patch(APPLICATIONS, address, { status: { health: { status: 'Healthy' } } });
  const refresh = async () => (await cluster.kube.get(APPLICATIONS, address)).metadata.annotations?.[REFRESH];
  await expect.poll(refresh).toBe('normal');
  await cluster.kube.patch(APPLICATIONS, address, { metadata: { annotations: { [REFRESH]: null } } });
  await expect.poll(async () => conditionOf(await app.source(), 'PinSynced')?.reason).toBe('ManualSync');
  // Neither the health check nor PreSync stands in the way of the sync that the bump waits for.
  expect(healthOf(await app.source()).status).toBe('Healthy');
  expect(
    (
      await runCommand(
        ['hook', 'presync', '-n', namespace, '--timeout', '0', '--on-timeout', 'fail'],
        await hookEnv(cluster, 'presync', namespace),
      )
    ).code,
  ).toBe(0);

  app.sync.release();
  await app.settled(next);
  expect(await app.bumps()).toHaveLength(1);
  expect(await refresh()).toBeUndefined();
  expect((await app.source()).metadata).not.toHaveProperty('finalizers');
});

it("the controller obeys Argo CD's actions, and its status steers the health check and PostSync", async () => {
  const spec = { follow: null, bump: { revert: false }, rollout: steps({ approval: true }) };
  const app = await startApp(world, { ...SMALL, spec });
  const health = async () => healthOf(await app.source()).status;
  const phase = async () => (await app.status()).phase;
  const run = async (action) => {
    const source = await app.source();
    const removed = Object.fromEntries(Object.keys(source.metadata.annotations ?? {}).map((key) => [key, null]));
    const annotations = { ...removed, ...act(action, source).metadata.annotations };
    await cluster.kube.patch(DATASOURCES, app.address, { metadata: { annotations } });
  };
  const pin = async (files) => {
    const version = await app.commit(files);
    await app.commitSpec({ version: version.commit });
    await app.sync.synced();
    return version;
  };

  const { sidecar } = app.canaries[0];
  sidecar.freeze();
  await pin({ [FAIL_FILE]: 'broken' });
  const postsync = spawnCommand(
    ['hook', 'postsync', '-n', app.namespace],
    await hookEnv(cluster, 'postsync', app.namespace),
  );
  await expect.poll(() => postsync.lines.join()).toContain('Step 1 of 2');
  expect(await health()).toBe('Progressing');
  sidecar.thaw();
  expect(await postsync.child.exited).toBe(1);
  expect(await health()).toBe('Degraded');

  await run('retry');
  await expect
    .poll(async () => (await app.status()).history.filter(({ outcome }) => outcome === 'Failed'))
    .toHaveLength(2);

  await run('pause');
  const good = await pin({ [FAIL_FILE]: null, 'version.txt': '2' });
  await expect.poll(async () => [await phase(), await health()]).toEqual(['Paused', 'Healthy']);
  await run('resume');
  await expect.poll(phase).toBe('AwaitingApproval');
  expect(await health()).toBe('Healthy');
  await run('promote');
  await app.settled(good);
  expect(
    await runCommand(['hook', 'postsync', '-n', app.namespace], await hookEnv(cluster, 'postsync', app.namespace)),
  ).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('is known good'),
  });
});
