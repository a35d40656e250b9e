// The installs as a user applies them, with the real kubectl and controller manager. Their pods run unchanged, so
// nothing on this machine may listen on port 8080 or 8081 of all addresses. Each test builds on the one before.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { loadAll } from 'js-yaml';
import { expect, onTestFailed, onTestFinished, test } from 'vitest';
import { declaredMetrics } from '../../../scripts/generate/metrics.ts';
import { ROOT } from '../../../scripts/generate/sources.ts';
import { parseApplied } from '../../../src/api/deployments.ts';
import { PODS, readiness } from '../../../src/api/pod.ts';
import { ADDONS } from '../../../src/install/kustomize.ts';
import { selfSignedCertificate } from '../../../src/sandbox/certificate.ts';
import { GitServer } from '../../../src/sandbox/git/server.ts';
import { Kubelet } from '../../../src/sandbox/kubelet/kubelet.ts';
import { AUTOCRANE } from '../../support/build.ts';
import { useCluster } from '../../support/cluster.ts';
import { runCommand } from '../../support/process.ts';
import { kubectl, overlay } from './kubectl.ts';

const cluster = await useCluster({ crd: false });
const SLOW = { timeout: 180_000, interval: 250 };
const INSTALL = '../autocrane/deploy/kustomize';

async function startNode(namespace: string, env = {}) {
  const kubelet = await Kubelet.start({
    cluster,
    command: [process.execPath, AUTOCRANE],
    namespaces: [namespace],
    env,
  });
  const containers = (name?: string) =>
    kubelet.all().flatMap((pod) => pod.containers.filter(({ status }) => (name ?? status.name) === status.name));
  onTestFailed(() =>
    console.error(
      containers()
        .map(({ lines }) => lines.slice(-15).join('\n'))
        .join('\n---\n'),
    ),
  );
  onTestFinished(() => kubelet.stop());
  const denials = () => containers().flatMap(({ lines }) => lines.filter((line) => /forbidden|denied/i.test(line)));
  return { kubelet, containers, denials };
}

async function readyPods(namespace: string) {
  const pods = (await cluster.kube.list(PODS, { namespace })).filter((pod) => readiness(pod).ready);
  return pods.map(({ metadata }) => metadata.labels!['app.kubernetes.io/component']).toSorted();
}

/** The YAML block of docs/install.md that starts so. */
function fromManual(start: string) {
  const blocks = readFileSync(join(ROOT, 'docs/install.md'), 'utf8').matchAll(/```yaml\n(.*?)```/gs);
  return [...blocks].find(([, block]) => block.startsWith(start))![1];
}

const objectsIn = async (dir: string): Promise<any[]> => loadAll(await kubectl(cluster, ['kustomize', dir]));

test('one kubectl apply -k installs it cluster-wide, and its pods are admitted as restricted and turn ready', async () => {
  await kubectl(cluster, ['apply', '-k', 'deploy/kustomize']);
  const careless = { metadata: { name: 'careless' }, spec: { containers: [{ name: 'app', image: 'app' }] } };
  const admit = () =>
    cluster.kube
      .create(PODS, { namespace: 'autocrane' }, careless, { query: { dryRun: 'All' } })
      .catch(({ message }) => message);
  await expect.poll(admit).toMatch(/violates PodSecurity "restricted/);

  const { containers, denials } = await startNode('autocrane');
  await expect
    .poll(() => readyPods('autocrane'), SLOW)
    .toEqual(['datarepo', 'orchestrate', 'orchestrate', 'watchdogprober']);
  await expect.poll(() => containers('orchestrate').flatMap((each) => each.logs('became leader'))).not.toEqual([]);
  expect(denials()).toEqual([]);

  const pages = await Promise.all(containers().map(async ({ url }) => (await fetch(`${url}/metrics`)).text()));
  const served = [...pages.join('\n').matchAll(/^# HELP (autocrane_\w+) (.*)$/gm)].map(
    ([, name, help]) => `${name} ${help}`,
  );
  expect(declaredMetrics().map(({ name, help }) => `${name} ${help}`)).toEqual(expect.arrayContaining(served));
  // The alerts take the absence of these for an outage.
  for (const name of ['leader', 'archive_cache_bytes', 'probed_pods']) {
    expect(pages.join('\n')).toMatch(new RegExp(`^autocrane_${name} \\d`, 'm'));
  }

  const budgets = ['get', 'pdb', '-n', 'autocrane', '-o', 'jsonpath={.items[*].status.disruptionsAllowed}'];
  await expect.poll(() => kubectl(cluster, budgets), SLOW).toBe('1 1 1');
});

test('each optional component applies on top of the install', async () => {
  for (const [kind, plural] of Object.entries({
    ServiceMonitor: 'servicemonitors',
    PrometheusRule: 'prometheusrules',
  })) {
    await cluster.define({ apiVersion: 'monitoring.coreos.com/v1', kind, plural });
  }
  const plain = await kubectl(cluster, ['kustomize', 'deploy/kustomize']);
  for (const name of Object.keys(ADDONS)) {
    const dir = overlay(cluster, { resources: [INSTALL], components: [`${INSTALL}/components/${name}`] });
    const built = await kubectl(cluster, ['kustomize', dir]);
    const changed = built.split('\n---\n').filter((document) => !plain.includes(document));
    expect(changed, name).not.toEqual([]);
    await kubectl(cluster, ['apply', '--dry-run=server', '--validate=strict', '-f', '-'], changed.join('\n---\n'));
  }
});

test("the manual's first overlay gives every component the image and the settings", async () => {
  const objects = await objectsIn(overlay(cluster, fromManual('resources:')));
  const { metadata } = objects.find(({ kind }) => kind === 'ConfigMap');
  const containers = objects.flatMap(({ spec }) => spec?.template?.spec.containers ?? []);
  const wanted = {
    image: 'example.com/platform/autocrane:0.1.0',
    envFrom: [{ configMapRef: { name: metadata.name } }],
  };
  expect(containers).toMatchObject([wanted, wanted, wanted]);
});

test("the manual's overlay moves a single-namespace install, with every component, and its datarepo serves TLS", async () => {
  const components = JSON.stringify(Object.keys(ADDONS).map((name) => `${INSTALL}/components/${name}`));
  const dir = overlay(cluster, `${fromManual('namespace: shop')}components: ${components}\n`);
  const objects = await objectsIn(dir);
  expect(new Set(JSON.stringify(objects).match(/"namespace":"\w+"/g))).toEqual(new Set(['"namespace":"shop"']));
  expect(objects.filter(({ kind }) => kind === 'Namespace')).toEqual([]);
  const clusterBindings = objects.filter(({ kind }) => kind === 'ClusterRoleBinding');
  expect(clusterBindings.map(({ metadata }) => metadata.name)).toEqual(['autocrane-datarepo-reviews:shop']);
  const { spec: service } = objects.find(({ kind, metadata }) => kind === 'Service' && metadata.name === 'datarepo');
  expect(service.ports).toEqual([{ name: 'https', port: 443, targetPort: 'http' }]);

  await cluster.namespace('shop');
  const { cert, key } = selfSignedCertificate();
  const stringData = { 'tls.crt': cert, 'tls.key': key, 'ca.crt': cert };
  await cluster.apply(
    { apiVersion: 'v1', kind: 'Secret', metadata: { name: 'autocrane-datarepo-tls' }, stringData },
    'shop',
  );
  await kubectl(cluster, ['label', 'namespace', 'shop', 'pod-security.kubernetes.io/enforce=restricted']);
  await kubectl(cluster, ['apply', '--server-side', '--force-conflicts', '-k', dir]);
  const { containers, denials } = await startNode('shop');
  await expect
    .poll(() => readyPods('shop'), SLOW)
    .toEqual(['datarepo', 'orchestrate', 'orchestrate', 'watchdogprober']);
  await expect(fetch(`${containers('datarepo')[0].url}/ping`)).rejects.toThrow(/fetch failed/);
  expect(denials()).toEqual([]);
});

test('the single-namespace install applies as it is', async () => {
  await kubectl(cluster, ['apply', '-k', 'deploy/single-namespace']);
  const served = 'jsonpath={.items[*].spec.template.spec.containers[0].env[0].valueFrom.fieldRef.fieldPath}';
  const fields = await kubectl(cluster, ['get', 'deployments', '-n', 'autocrane', '-o', served]);
  expect(fields.split(' ')).toEqual(Array(3).fill('metadata.namespace'));
});

test('what `autocrane yaml` prints for one namespace delivers a source to its test workload', async () => {
  const git = await GitServer.start();
  onTestFinished(() => git.stop());
  const repo = await git.createRepo('geo', { 'a.txt': '1' });
  const apply = async (replicas: number) => {
    const keys = ['namespace=solo', 'scope=namespace', 'use_testworkload=1', `datarepo_sources=geo:git@${repo.url}`];
    const counts = [`autocrane_replicas=${replicas}`, `testworkload_replicas=${replicas}`];
    await kubectl(cluster, ['apply', '-f', '-'], (await runCommand(['yaml', ...keys, ...counts])).stdout);
  };
  const { kubelet, containers, denials } = await startNode('solo', { AutoCrane__ProbeIntervalSeconds: '0.5' });
  // No Service name resolves here, so the datarepo goes first and the others are told its address.
  await apply(0);
  await expect.poll(() => readyPods('solo'), SLOW).toContain('datarepo');
  kubelet.env.DataRepo__Url = containers('datarepo')[0].url;
  await apply(1);
  await expect
    .poll(() => readyPods('solo'), SLOW)
    .toEqual(['datarepo', 'orchestrate', 'testworkload', 'watchdogprober']);

  const app = kubelet.all().find(({ pod }) => pod.metadata.name.includes('testworkload'))!;
  expect(readFileSync(join(app.volumes.path('data'), 'geo/a.txt'), 'utf8')).toBe('1');
  await expect
    .poll(() => parseApplied(app.pod.metadata.annotations!['applied.data.autocrane.io/geo'])?.commit)
    .toBe(await repo.head());
  expect(denials()).toEqual([]);
});
