// The commands as a newcomer meets them, on a cluster where no orchestrator runs.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, onTestFinished, test } from 'vitest';
import { DATASOURCES, STEERING } from '../../src/api/datasource.ts';
import { startSandbox } from '../support/cluster.ts';
import { runCommand, spawnCommand } from '../support/process.ts';

const cluster = await startSandbox();
afterAll(() => cluster.stop());

const create = (namespace: string, name: string) =>
  cluster.apply(
    { apiVersion: DATASOURCES.apiVersion, kind: DATASOURCES.kind, metadata: { name }, spec: { follow: {} } },
    namespace,
  );
const annotationsOf = async (namespace: string, name: string) =>
  (await cluster.kube.get(DATASOURCES, { namespace, name }))!.metadata.annotations ?? {};

for (const [namespace, name] of [
  ['shop', 'geoip'],
  ['fraud', 'rules'],
] as const)
  await create(await cluster.namespace(namespace), name);
const viewer = await cluster.serviceAccount('shop', 'viewer', {
  rules: [{ apiGroups: ['autocrane.io'], resources: ['datasources'], verbs: ['get', 'list', 'watch'] }],
});

function kubeconfigWith(name: string, edit: (config: any) => void) {
  const config = JSON.parse(readFileSync(cluster.kubeconfig, 'utf8'));
  edit(config);
  writeFileSync(join(cluster.dir, name), JSON.stringify(config));
  return join(cluster.dir, name);
}

const run = (line: string, KUBECONFIG = cluster.kubeconfig) => runCommand(line.split(' '), { KUBECONFIG });
const listed = async (line: string, kubeconfig?: string) =>
  JSON.parse((await run(`${line} -o json`, kubeconfig)).stdout).items.map(({ name }) => name);

test('the namespace is that of -n, or else of the context, which --context and --kubeconfig choose', async () => {
  const more = kubeconfigWith('more', (config) =>
    config.contexts.push({ name: 'fraud', context: { ...config.contexts[0].context, namespace: 'fraud' } }),
  );
  expect(await listed('status -A')).toEqual(['rules', 'geoip']);
  expect(await listed('status --context fraud', more)).toEqual(['rules']);
  expect(await listed('--context=fraud -n shop status', more)).toEqual(['geoip']);
  expect(await listed(`status --kubeconfig ${viewer.kubeconfig}`)).toEqual(['geoip']);
});

test('an empty list is said beside standard output, and is no failure', async () => {
  expect(await run('status')).toEqual({
    code: 0,
    stdout: '',
    stderr: 'There is no DataSource in namespace default.\n',
  });
});

const unreachable = kubeconfigWith(
  'unreachable',
  (config) => (config.clusters[0].cluster.server = 'https://127.0.0.1:1'),
);
const expired = kubeconfigWith('expired', (config) => (config.users[0].user.token = 'expired'));

test.each<[string, string, string | undefined, number, string]>([
  ['no kubeconfig', 'status', join(cluster.dir, 'none'), 1, 'Pass --kubeconfig'],
  ['no cluster', 'doctor', unreachable, 1, 'Cannot reach the Kubernetes API at https://127.0.0.1:1'],
  ['expired credentials', 'status --watch', expired, 1, 'Log in again'],
  ['no permission', 'pause geoip', viewer.kubeconfig, 1, 'autocrane-edit'],
  ['a misspelt name', 'history -n shop goeip', undefined, 1, 'Did you mean geoip?'],
  ['the wrong namespace', 'wait geoip', undefined, 1, 'There is one in shop: pass -n.'],
  ['a name in all namespaces', 'status -A geoip', undefined, 2, 'use -n'],
  ['nothing to pause', 'pause', undefined, 2, 'pass --all'],
  ['a wait that runs out', 'wait -n shop datasource/geoip --timeout 0', undefined, 3, 'Timed out'],
])('%s gives one line with the cause, and its exit code', async (_, line, kubeconfig, code, says) => {
  const result = await run(line, kubeconfig);
  expect(result).toEqual({ code, stdout: '', stderr: expect.stringMatching(/^autocrane: .*\n$/) });
  expect(result.stderr).toContain(says);
});

test('a cluster without the CRD is named as that', async () => {
  const bare = await startSandbox({ crd: false });
  onTestFinished(() => bare.stop());
  expect(await run('status geoip', bare.kubeconfig)).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('no DataSource CRD'),
  });
  expect(await run('doctor', bare.kubeconfig)).toMatchObject({
    code: 1,
    stdout: expect.stringContaining('no DataSource CRD'),
  });
});

test('someone who may not list pods still sees the rollout', async () => {
  expect(await run('status geoip', viewer.kubeconfig)).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('You may not list pods'),
  });
});

test('a dry run writes nothing, and one wrong name does not keep the others from pausing', async () => {
  expect((await run('pause -A --all --dry-run=client')).stdout).toMatch(
    /^fraud\/rules is paused.*dry run.*\nshop\/geoip is paused/,
  );
  expect(await annotationsOf('fraud', 'rules')).toEqual({});
  expect(await run('pause -n fraud missing rules')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('"missing"'),
  });
  expect(await annotationsOf('fraud', 'rules')).toEqual({ [STEERING.paused]: 'true' });
});

test('a request that no orchestrator answers fails, and says that it is recorded', async () => {
  const address = { namespace: await cluster.namespace(), name: 'idle' };
  await create(address.namespace, address.name);
  const rejected = [
    { commit: '1'.repeat(40), hash: 'a'.repeat(40), kind: 'Failed', reason: 'why', at: new Date().toISOString() },
  ];
  await cluster.kube.patch(DATASOURCES, { ...address, subresource: 'status' }, { status: { rejected } });
  expect(await run(`retry -n ${address.namespace} idle --timeout 100ms`)).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('The request is recorded'),
  });
  expect(await annotationsOf(address.namespace, 'idle')).toHaveProperty([STEERING.retry]);
});

test('a watch in a pipe prints a line for each change, outlives the API server, and ends on Ctrl-C', async () => {
  const namespace = await cluster.namespace();
  await create(namespace, 'first');
  const watch = spawnCommand(['status', '-w', '-o', 'json', '-n', namespace], { KUBECONFIG: cluster.kubeconfig });
  const seen = () => watch.logs().map(({ name, deleted }) => (deleted ? `-${name}` : name));
  await expect.poll(seen).toEqual(['first']);
  await cluster.restart(() => expect.poll(() => watch.lines.join()).toContain('Out of date, and trying again'));
  await create(namespace, 'second');
  await expect.poll(seen).toEqual(['first', 'second']);
  await cluster.kube.delete(DATASOURCES, { namespace, name: 'first' });
  await expect.poll(seen).toEqual(['first', 'second', '-first']);
  watch.child.signal('SIGINT');
  expect(await watch.child.exited).toBe(0);
});

test('a wait that is interrupted does not pass for a success', async () => {
  const wait = spawnCommand(['wait', '-n', 'shop', 'geoip'], { KUBECONFIG: cluster.kubeconfig });
  await expect.poll(() => wait.lines).toHaveLength(1);
  wait.child.signal('SIGINT');
  expect(await wait.child.exited).toBe(130);
});
