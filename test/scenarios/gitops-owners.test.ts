import { setMaxListeners } from 'node:events';
import { pino } from 'pino';
import { expect, it, onTestFinished } from 'vitest';
import { DATASOURCES } from '../../src/api/datasource.ts';
import { APPLICATIONS, REFRESH } from '../../src/gitops/owners/argocd.ts';
import { GIT_REPOSITORIES, KUSTOMIZATIONS, REQUESTED_AT } from '../../src/gitops/owners/flux.ts';
import { Owners } from '../../src/gitops/owners/owners.ts';
import {
  application,
  dataSource,
  gitRepository,
  inventory,
  kustomization,
  labelledBy,
  merged,
  resources,
  trackedBy,
} from '../gitops/objects.ts';
import { useCluster } from '../support/cluster.ts';

const cluster = await useCluster({ controllers: false });
for (const namespace of ['argocd', 'flux-system']) await cluster.namespace(namespace);

const install = (...kinds) => Promise.all(kinds.map((kind) => cluster.define(kind, { status: false })));

async function watch(namespace, kube = cluster.kube) {
  const stop = new AbortController();
  setMaxListeners(0, stop.signal);
  onTestFinished(() => stop.abort());
  const changes = [];
  const warnings = [];
  const writes = [];
  const owners = new Owners({
    kube: kube.guarded(() => writes.push('write')),
    log: pino({ level: 'warn' }, { write: (line) => warnings.push(line) }),
    signal: stop.signal,
    namespaces: [namespace],
    onChange: (key) => changes.push(key),
    recheckMs: 200,
  });
  await owners.synced;
  return { owners, changes, warnings, writes };
}

function createSource(namespace, marks, change = {}) {
  const source = merged(
    dataSource({ metadata: { namespace, resourceVersion: undefined, ...marks }, status: undefined }),
    change,
  );
  return cluster.kube.create(DATASOURCES, { namespace }, source);
}

/** An Application, named after the namespace that it manages. */
async function argoApp(namespace, home = 'argocd') {
  const address = { namespace: home, name: namespace };
  const app = application({
    metadata: { ...address, creationTimestamp: undefined },
    status: { resources: resources({ namespace }) },
  });
  await cluster.kube.create(APPLICATIONS, { namespace: home }, app);
  return {
    patch: (change) => cluster.kube.patch(APPLICATIONS, address, change),
    refresh: async () => (await cluster.kube.get(APPLICATIONS, address)).metadata.annotations?.[REFRESH],
  };
}

// First, because the others install the kinds.
it('works quietly with neither tool, and notices one that is installed later', async () => {
  const namespace = await cluster.namespace();
  const source = await createSource(namespace, trackedBy(namespace, namespace));
  const { owners, changes, warnings, writes } = await watch(namespace);
  expect(owners.report(source)).toEqual({});
  await owners.refresh(source);

  await install(APPLICATIONS);
  await argoApp(namespace);
  await expect.poll(() => changes).toEqual([`${namespace}/rates`]);
  expect(owners.report(source).owner).toEqual({ kind: 'Application', namespace: 'argocd', name: namespace });
  expect({ warnings, writes }).toEqual({ warnings: [], writes: [] });
});

it('works quietly when it may not read owners, and uses a namespace that is opened to it later', async () => {
  await install(APPLICATIONS);
  const namespace = await cluster.namespace();
  const source = await createSource(namespace, trackedBy(namespace, namespace));
  await argoApp(namespace);
  const rules = [{ apiGroups: ['autocrane.io'], resources: ['datasources'], verbs: ['list', 'watch'] }];
  const account = await cluster.serviceAccount(namespace, 'orchestrate', { rules });
  const { owners, warnings } = await watch(namespace, account.kube);
  expect(owners.report(source)).toEqual({});

  const common = { apiVersion: 'rbac.authorization.k8s.io/v1', metadata: { name: namespace } };
  const role = {
    ...common,
    kind: 'Role',
    rules: [{ apiGroups: ['argoproj.io'], resources: ['applications'], verbs: ['list', 'watch'] }],
  };
  const roleRef = { apiGroup: 'rbac.authorization.k8s.io', kind: 'Role', name: namespace };
  const subjects = [{ kind: 'ServiceAccount', name: 'orchestrate', namespace }];
  await cluster.apply([role, { ...common, kind: 'RoleBinding', roleRef, subjects }], 'argocd');
  await expect.poll(() => owners.report(source).owner?.name).toBe(namespace);
  expect(warnings).toEqual([]);

  await owners.refresh(source);
  expect(warnings).toEqual([expect.stringContaining('refresh not requested')]);
});

it('asks an Application for one refresh, which does not come back as a change', async () => {
  await install(APPLICATIONS);
  const namespace = await cluster.namespace();
  const source = await createSource(namespace, trackedBy(namespace, namespace));
  const app = await argoApp(namespace);
  const { owners, changes, writes } = await watch(namespace);
  owners.report(source);
  changes.length = 0;

  await owners.refresh(source);
  expect(await app.refresh()).toBe('normal');
  await app.patch({ metadata: { annotations: { [REFRESH]: null } } });
  await app.patch({ spec: { syncPolicy: null } });
  await expect.poll(() => changes).toEqual([`${namespace}/rates`]);
  expect(owners.report(source).obstacle.reason).toBe('ManualSync');
  expect(writes).toHaveLength(1);
});

it('does not lose a refresh in one that is under way', async () => {
  await install(APPLICATIONS);
  const namespace = await cluster.namespace();
  const source = await createSource(namespace, trackedBy(namespace, namespace));
  const app = await argoApp(namespace);
  const { owners } = await watch(namespace);
  await owners.refresh(source);

  const second = owners.refresh(source);
  await app.refresh();
  await app.patch({ metadata: { annotations: { [REFRESH]: null } } });
  await second;
  expect(await app.refresh()).toBe('normal');
});

it('still asks for the refresh when the API server was down at the time of the push', async () => {
  await install(APPLICATIONS);
  const namespace = await cluster.namespace();
  const source = await createSource(namespace, trackedBy(namespace, namespace));
  const app = await argoApp(namespace);
  const { owners, writes } = await watch(namespace);
  await cluster.restart(async () => {
    void owners.refresh(source);
    await expect.poll(() => writes.length).toBeGreaterThan(1);
  });
  await expect.poll(app.refresh).toBe('normal');
});

it('asks Flux through the GitRepository alone', async () => {
  await install(KUSTOMIZATIONS, GIT_REPOSITORIES);
  const namespace = await cluster.namespace();
  const source = await createSource(namespace, labelledBy('kustomize', 'bank'));
  const status = { inventory: inventory(`${namespace}_rates_autocrane.io_DataSource`) };
  await cluster.apply([kustomization({ status }), gitRepository()]);
  const { owners, writes } = await watch(namespace);

  await owners.refresh(source);
  const { metadata } = await cluster.kube.get(GIT_REPOSITORIES, { namespace: 'flux-system', name: 'platform' });
  expect(Date.parse(metadata.annotations[REQUESTED_AT])).toBeGreaterThan(0);
  expect(writes).toHaveLength(1);
});

it("refreshes neither another tenant's app, nor one that reads another repository", async () => {
  await install(APPLICATIONS);
  const [victim, tenant] = [await cluster.namespace(), await cluster.namespace()];
  await argoApp(victim);
  const forged = await createSource(tenant, trackedBy(victim, tenant));
  const bump = { url: 'https://git.example.com/other/gitops.git' };
  const astray = await createSource(victim, trackedBy(victim, victim), { spec: { bump } });
  const { owners, writes } = await watch('*');

  await owners.refresh(forged);
  await owners.refresh(astray);
  expect(owners.report(astray).obstacle.reason).toBe('WrongRepository');
  expect(writes).toEqual([]);
});

it('forgets an owner that is deleted', async () => {
  await install(APPLICATIONS);
  const namespace = await cluster.namespace();
  const source = await createSource(namespace, trackedBy(`${namespace}_${namespace}`, namespace));
  await argoApp(namespace, namespace);
  const { owners } = await watch(namespace);
  expect(owners.report(source).owner.namespace).toBe(namespace);
  await cluster.kube.delete(APPLICATIONS, { namespace, name: namespace });
  await expect.poll(() => owners.report(source)).toEqual({});
});
