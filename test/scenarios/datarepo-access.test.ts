// The datarepo under its shipped ServiceAccount, with token checks on.
import { describe, expect, test } from 'vitest';
import { WORKLOAD_ROLE } from '../../src/install/access.ts';
import { DEFAULT_NAMESPACE, nameOf } from '../../src/install/manifest.ts';
import { basicAuthorization } from '../../src/sandbox/git/server.ts';
import { containing, createRepo, secret, startDataRepo, startGit, versionOf } from '../datarepo/site.ts';
import { useCluster } from '../support/cluster.ts';

const AUDIENCE = 'autocrane-datarepo';
const RBAC = 'rbac.authorization.k8s.io';

const cluster = await useCluster({ controllers: false });
const [shop, lab] = [await cluster.namespace(), await cluster.namespace()];
const datarepo = await startDataRepo(cluster, { AutoCrane__Namespaces: '*', DataRepo__Auth: '' });

const git = await startGit({ authorization: basicAuthorization('shop', 'hunter2') });
const repo = await createRepo(git, { 'prices.csv': 'tea,3' });
const version = await versionOf(repo);
await cluster.apply(secret('git', { username: 'shop', password: 'hunter2' }), shop);
const spec = { git: { url: repo.url, secretRef: { name: 'git' } }, version: version.commit };
const prices = await datarepo.source(spec, { namespace: shop, name: 'prices' });

async function clientOf(namespace: string, name: string, options?: Parameters<typeof cluster.serviceAccount>[2]) {
  const { file } = await (await cluster.serviceAccount(namespace, name, options)).tokenFor(AUDIENCE);
  return datarepo.client({ tokenFile: file });
}

async function get(path: string, token?: string) {
  const headers = token ? { authorization: `Bearer ${token}` } : undefined;
  const response = await fetch(`${datarepo.service.url}/${path}`, { headers });
  return { status: response.status, body: await response.text() };
}

describe('tokens', () => {
  const tree = `v1/sources/${shop}/prices/trees/${version.hash}?commit=${version.commit}`;
  const paths = [tree, `v1/sources/${shop}/prices/versions`, `v1/sources/${shop}/prices/static`];

  test('a pod reads a source of its own namespace', async () => {
    const source = prices.through(datarepo, await clientOf(shop, 'web'));
    expect((await source.download(version)).files).toEqual({ 'prices.csv': 'tea,3' });
  });

  test('no token, a made-up one and one for another audience are refused', async () => {
    const web = await cluster.serviceAccount(shop, 'web');
    for (const token of [undefined, 'made.up.token', web.token, (await web.tokenFor('vault')).token]) {
      for (const path of [...paths, '.manifest']) {
        expect(await get(path, token)).toEqual({ status: 401, body: containing(AUDIENCE) });
      }
    }
    await expect(prices.download(version)).rejects.toThrow('There is no token at /nonexistent');
  });

  test('a workload of another namespace is refused, and cannot tell which sources exist', async () => {
    const { token } = await (await cluster.serviceAccount(lab, 'web')).tokenFor(AUDIENCE);
    await cluster.apply({
      apiVersion: `${RBAC}/v1`,
      kind: 'RoleBinding',
      metadata: { name: 'web', namespace: lab },
      roleRef: { apiGroup: RBAC, kind: 'ClusterRole', name: WORKLOAD_ROLE },
      subjects: [{ kind: 'ServiceAccount', name: 'web', namespace: lab }],
    });
    for (const path of [...paths, `v1/sources/${shop}/absent/versions`]) {
      expect(await get(path, token)).toEqual({ status: 403, body: containing('another namespace') });
    }
    expect(await get('.manifest', token)).toEqual({ status: 200, body: '{"sources":{}}' });
  });

  test('the orchestrator reads any source, by its RBAC', async () => {
    const source = prices.through(datarepo, await clientOf(DEFAULT_NAMESPACE, nameOf('orchestrate')));
    await source.watch().untilPin(version);
  });

  test('a caller from elsewhere reads just the DataSources that RBAC lets it get', async () => {
    const client = await clientOf(lab, 'auditor');
    const rule = { apiGroups: ['autocrane.io'], resources: ['datasources'], verbs: ['get'], resourceNames: ['prices'] };
    const common = { apiVersion: `${RBAC}/v1`, metadata: { name: 'auditor', namespace: shop } };
    const roleRef = { apiGroup: RBAC, kind: 'Role', name: 'auditor' };
    await cluster.apply([
      { ...common, kind: 'Role', rules: [rule] },
      {
        ...common,
        kind: 'RoleBinding',
        roleRef,
        subjects: [{ kind: 'ServiceAccount', name: 'auditor', namespace: lab }],
      },
    ]);
    await prices.through(datarepo, client).watch().untilPin(version);
    const other = await datarepo.source(spec, { namespace: shop });
    await expect(other.through(datarepo, client).download(version)).rejects.toThrow('403');
  });
});

describe('tenants', () => {
  test("naming the same URL and Secret reaches neither another namespace's Secret nor its cache", async () => {
    await prices.through(datarepo, await clientOf(shop, 'web')).download(version);
    const client = await clientOf(lab, 'web');
    for (const [git, message] of [
      [spec.git, `Secret git does not exist in namespace ${lab}`],
      [{ url: repo.url }, 'Check the credentials'],
    ] as const) {
      const copy = await datarepo.source({ ...spec, git }, { namespace: lab });
      await copy.record({ knownGood: version });
      const source = copy.through(datarepo, client);
      await source.watch().until({ pin: { state: 'unavailable', message: containing(message) } });
      await expect(source.download(version)).rejects.toThrow(message);
    }
  });
});
