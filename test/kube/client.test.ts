import { mkdtempSync, readFileSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { connect } from '../../src/kube/client.ts';
import { startSandbox } from '../support/cluster.ts';

const CONFIG_MAPS = { apiVersion: 'v1', kind: 'ConfigMap', plural: 'configmaps' };
const cluster = await startSandbox({ crd: false });
afterAll(() => cluster.stop());

const here = { namespace: 'default' };
const file = (content) => {
  const path = join(mkdtempSync(join(cluster.dir, 'config-')), 'config');
  writeFileSync(path, content);
  return path;
};

test('requests through a kubeconfig share one connection', async () => {
  const kube = await connect({ kubeconfig: cluster.kubeconfig });
  const before = cluster.api.connections;
  for (let count = 0; count < 20; count++) await kube.list(CONFIG_MAPS, here);
  expect(cluster.api.connections - before).toBe(1);
});

test('a throttled request is sent again', async () => {
  cluster.api.fail({ status: 429, times: 1, retryAfterSeconds: 1 });
  await cluster.kube.create(CONFIG_MAPS, here, { metadata: { name: 'throttled' } });
  expect(cluster.api.requests.slice(-2).map(({ status }) => status)).toEqual([429, 201]);
});

test('a server that does not answer is given up', async () => {
  const release = cluster.api.hang();
  await expect(cluster.kube.list(CONFIG_MAPS, here, { timeoutMs: 100 })).rejects.toThrow(/no answer for 0.1 s/);
  release();
});

test('a guard stops writes, and not reads', async () => {
  const deposed = cluster.kube.guarded(() => {
    throw new Error('deposed');
  });
  await expect(deposed.create(CONFIG_MAPS, here, { metadata: { name: 'late' } })).rejects.toThrow('deposed');
  expect(await deposed.get(CONFIG_MAPS, { ...here, name: 'late' })).toBeUndefined();
});

test('kubeconfig files merge as for kubectl', async () => {
  const first = file(
    JSON.stringify({
      'current-context': 'mine',
      contexts: [{ name: 'mine', context: { cluster: 'sandbox', user: 'sandbox', namespace: 'shop' } }],
    }),
  );
  const kubeconfig = [join(cluster.dir, 'absent'), first, cluster.kubeconfig].join(delimiter);
  const kube = await connect({ kubeconfig });
  expect([kube.namespace, await kube.list(CONFIG_MAPS, { namespace: 'shop' })]).toEqual(['shop', []]);
  expect((await connect({ kubeconfig, context: 'sandbox' })).namespace).toBe('default');
  await expect(connect({ kubeconfig, context: 'prod' })).rejects.toThrow(
    'no context "prod". Pass --context; it has: mine, sandbox',
  );
});

test('a server whose certificate the kubeconfig does not vouch for is refused', async () => {
  const config = JSON.parse(readFileSync(cluster.kubeconfig, 'utf8'));
  delete config.clusters[0].cluster['certificate-authority-data'];
  const kube = await connect({ kubeconfig: file(JSON.stringify(config)) });
  await expect(kube.list(CONFIG_MAPS, here)).rejects.toThrow(/self.signed/);
});

test('a broken kubeconfig is named, and its token is not', async () => {
  const kubeconfig = file('users:\n- user: {token: hunter2\n  name: [');
  const { message } = await connect({ kubeconfig }).catch((error) => error);
  expect(message).toContain(kubeconfig);
  expect(message).not.toContain('hunter2');
});
