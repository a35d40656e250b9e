import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { PODS, readiness } from '../../src/api/pod.ts';
import { Kubelet } from '../../src/sandbox/kubelet/kubelet.ts';
import { freePort } from '../../src/sandbox/process.ts';
import { AUTOCRANE } from '../support/build.ts';
import { useCluster } from '../support/cluster.ts';

const cluster = await useCluster({ controllers: false });
const kubelet = await Kubelet.start({ cluster, command: [process.execPath, AUTOCRANE] });
afterAll(() => kubelet.stop());
const namespace = await cluster.namespace();
await cluster.serviceAccount(namespace, 'default', {
  rules: [{ apiGroups: [''], resources: ['pods'], verbs: ['get', 'patch'] }],
});

const read = async (name: string) => (await cluster.kube.get(PODS, { namespace, name }))!;
const isReady = async (name: string) => readiness(await read(name)).ready;

async function run(name: string, spec: object, metadata = {}) {
  await cluster.kube.create(PODS, { namespace }, { metadata: { name, ...metadata }, spec });
  return kubelet.pod(namespace, name);
}

async function workload(name: string, extra = {}) {
  const port = await freePort();
  const env = [{ name: 'LISTEN_PORT', value: String(port) }];
  return { name, image: 'autocrane', args: ['testworkload'], env, ports: [{ name, containerPort: port }], ...extra };
}

test("readiness comes from the container's own probe, which sees its volume", async () => {
  const app = await workload('app', {
    args: ['testworkload', '--fail-file=/data/FAIL'],
    volumeMounts: [{ name: 'data', mountPath: '/data' }],
    readinessProbe: { httpGet: { path: '/watchdog', port: 'app' }, failureThreshold: 1 },
  });
  const pod = await run('probed', {
    containers: [app, { name: 'other', image: 'nginx' }],
    volumes: [{ name: 'data', emptyDir: {} }],
  });
  await expect.poll(() => isReady('probed')).toBe(true);
  expect((await read('probed')).status).toMatchObject({ phase: 'Running', podIP: pod.address });
  writeFileSync(join(pod.volumes.path('data'), 'FAIL'), 'broken');
  await expect.poll(() => isReady('probed')).toBe(false);
});

test('a container that dies is restarted and counted, and one that a test kills stays down', async () => {
  const pod = await run('restarted', { containers: [await workload('app')] });
  const app = pod.container('app');
  const status = async () => (await read('restarted')).status?.containerStatuses?.[0];
  await expect.poll(() => app.logs('listening')).toHaveLength(1);
  process.kill(app.pid!, 'SIGKILL');
  await expect
    .poll(status)
    .toMatchObject({ restartCount: 1, ready: true, lastState: { terminated: { exitCode: 137 } } });
  await app.kill();
  await expect.poll(status).toMatchObject({ restartCount: 1, ready: false });
  await app.start();
  expect(await (await fetch(`${app.url}/ping`)).text()).toBe('ok');
});

test("a Job's pod runs after its sidecar has started, as its own account, and ends with it", async () => {
  const sidecar = await workload('sidecar', {
    restartPolicy: 'Always',
    startupProbe: { httpGet: { path: '/ping', port: 'sidecar' } },
  });
  await cluster.apply(
    { apiVersion: 'v1', kind: 'Secret', metadata: { name: 'words' }, stringData: { a: 'secret words' } },
    namespace,
  );
  const post = {
    name: 'post',
    image: 'example.com/autocrane:1',
    args: ['postwatchdog', '--Watchdog:Name=job', '--Watchdog:Level=info', '--Watchdog:Message=$(WORDS) for $(TEAM)'],
    env: [
      { name: 'Pod__Name', valueFrom: { fieldRef: { fieldPath: 'metadata.name' } } },
      { name: 'TEAM', valueFrom: { fieldRef: { fieldPath: "metadata.labels['example.com/team']" } } },
      { name: 'WORDS', valueFrom: { secretKeyRef: { name: 'words', key: 'a' } } },
    ],
  };
  const spec = {
    restartPolicy: 'Never',
    initContainers: [{ name: 'setup', image: 'busybox' }, sidecar],
    containers: [post],
  };
  const pod = await run('job', spec, { labels: { 'example.com/team': 'shop' } });
  await expect.poll(async () => (await read('job')).status?.phase).toBe('Succeeded');
  expect((await read('job')).metadata.annotations?.['status.autocrane.io/job']).toMatch(/secret words for shop$/);
  expect(pod.container('sidecar').logs('listening')).toHaveLength(1);
  expect(pod.container('sidecar').status.state.terminated?.exitCode).toBe(0);
});

test('a failed init container fails a pod that may not restart', async () => {
  const initContainers = [{ name: 'init', image: 'autocrane', args: ['no-such-mode'] }];
  await run('failed', { restartPolicy: 'Never', initContainers, containers: [{ name: 'app', image: 'nginx' }] });
  await expect
    .poll(async () => (await read('failed')).status)
    .toMatchObject({
      phase: 'Failed',
      initContainerStatuses: [
        { state: { terminated: { exitCode: 2, message: expect.stringContaining('no-such-mode') } } },
      ],
      containerStatuses: [{ started: false }],
    });
});

test('a deleted pod is stopped politely, and leaves no object, process or file', async () => {
  const pod = await run('deleted', { containers: [await workload('app')] });
  const app = pod.container('app');
  await expect.poll(() => app.logs('listening')).toHaveLength(1);
  await cluster.kube.delete(PODS, { namespace, name: 'deleted' });
  await expect.poll(() => read('deleted')).toBeUndefined();
  expect(app.status.state.terminated?.exitCode).toBe(0);
  expect(() => process.kill(app.pid!, 0)).toThrow(/ESRCH/);
  await expect.poll(() => existsSync(pod.volumes.dir)).toBe(false);
});
