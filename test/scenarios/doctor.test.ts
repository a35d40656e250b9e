// The shipped install, broken in one way after another.
import { expect, onTestFinished, test } from 'vitest';
import { dataSourceCrd } from '../../src/api/crd.ts';
import { conditionOf, DATASOURCES } from '../../src/api/datasource.ts';
import { APPLIED } from '../../src/api/deployments.ts';
import { accessOf } from '../../src/install/access.ts';
import { DEFAULTS } from '../../src/install/options.ts';
import { TEAM_RULES } from '../../src/install/rules.ts';
import type { Check } from '../../src/operate/doctor/check.ts';
import { appPod } from '../../src/sandbox/world/manifests.ts';
import { runCommand } from '../support/process.ts';
import { useWorld } from '../support/world.ts';

// The doctor calls a leader that misses its renewals dead, so a busy machine must not make it miss one.
const world = await useWorld({ env: { AutoCrane__LeaseSeconds: '15' } });
const { cluster } = world;
const app = await world.addApp({ pods: 1, canaries: 0 });

/** As from a laptop: nothing but a kubeconfig. */
async function doctor(flags: string[] = [], KUBECONFIG = cluster.kubeconfig) {
  const { code, stdout, stderr } = await runCommand(['doctor', '-o', 'json', ...flags], {
    KUBECONFIG,
    DataRepo__Url: undefined,
  });
  expect(stderr).toBe('');
  const checks: Check[] = JSON.parse(stdout).checks;
  const said = (wanted: Check['state']) =>
    checks.filter(({ state }) => state === wanted).map(({ area, message, fix = '' }) => `${area}: ${message} ${fix}`);
  return { code, checks, failed: said('failed'), warned: said('warning'), skipped: said('unknown') };
}

const containing = (...texts: string[]) => texts.map((text) => expect.stringContaining(text));

async function untilFetchFails(address: { namespace: string; name: string }) {
  const fetch = async () => conditionOf((await cluster.kube.get(DATASOURCES, address))!, 'SourceAvailable')?.status;
  await expect.poll(fetch).toBe('False');
}

test('a sound install passes every check, from outside the cluster', async () => {
  await expect
    .poll(() => Object.keys(app.pods[0].object.metadata.annotations))
    .toEqual(expect.arrayContaining(['status.autocrane.io/app', `${APPLIED}geoip`]));
  const { checks, ...rest } = await doctor();
  expect(rest).toEqual({ code: 0, failed: [], warned: [], skipped: [] });
  expect(new Set(checks.map(({ area }) => area))).toEqual(
    new Set(['CRD', 'orchestrate', 'datarepo', 'prober', 'RBAC', 'sources', 'git', 'pods']),
  );
});

test('someone who sees one namespace gets the checks that they may run, and is told of the rest', async () => {
  const rules = [...TEAM_RULES.view, { apiGroups: [''], resources: ['pods'], verbs: ['list'] }];
  const { kubeconfig } = await cluster.serviceAccount(app.namespace, 'viewer', { rules });
  const { code, checks, skipped } = await doctor([`--datarepo-url=${world.datarepo.url}`], kubeconfig);
  expect([code, skipped]).toEqual([0, containing('orchestrate', 'datarepo', 'prober', 'RBAC')]);
  expect(checks.filter(({ state }) => state === 'ok').map(({ area }) => area)).toEqual([
    'CRD',
    'datarepo',
    'datarepo',
    'sources',
    'git',
    'pods',
  ]);
});

test("a team's mistakes are each named with their fix", async () => {
  const namespace = await cluster.namespace();
  const bump = { mode: 'Commit', url: app.gitops.url, file: 'a.yaml', secretRef: { name: 'push' } };
  const spec = { git: { url: app.data.url.replace(/data(\.git)?$/, 'gone.git') }, follow: {}, bump };
  await cluster.apply(
    { apiVersion: DATASOURCES.apiVersion, kind: DATASOURCES.kind, metadata: { name: 'geoip' }, spec },
    namespace,
  );
  onTestFinished(() => cluster.kube.delete(DATASOURCES, { namespace }));
  const misspelt = appPod({ namespace, name: 'misspelt' }, 'goeip', false);
  const bare = appPod({ namespace, name: 'bare' }, 'geoip', false);
  delete bare.spec.initContainers;
  // On another node, so that they never run.
  for (const pod of [misspelt, bare]) {
    await cluster.apply({
      apiVersion: 'v1',
      kind: 'Pod',
      ...pod,
      spec: { ...pod.spec, serviceAccountName: 'default', nodeName: 'elsewhere' },
    });
  }
  await untilFetchFails({ namespace, name: 'geoip' });

  const { code, failed } = await doctor(['-n', namespace]);
  expect([code, failed]).toEqual([
    1,
    containing(
      `kubectl -n ${namespace} create rolebinding autocrane-default --clusterrole=autocrane-workload`,
      `git: ${namespace}/geoip cannot be fetched`,
      'there is no Secret push',
      'Pod/bare: asks for data, but has no sidecar to fetch it. Run `autocrane inject`',
      `Pod/misspelt: asks for goeip, which is no DataSource in ${namespace}. Did you mean geoip?`,
    ),
  ]);
});

test('a right that was taken away, an old CRD, a dead datarepo and a dead orchestrator are each named', async () => {
  await world.datarepo.kill();
  await untilFetchFails(app.address);
  await world.orchestrator.kill();
  const role: any = accessOf('watchdogprober', { namespace: DEFAULTS.namespace, scope: 'cluster' }).find(
    ({ kind }) => kind === 'ClusterRole',
  );
  await cluster.apply({
    ...role,
    rules: role.rules.map((rule) => ({ ...rule, verbs: rule.verbs.filter((verb) => verb !== 'patch') })),
  });
  const crd: any = dataSourceCrd();
  delete crd.spec.versions[0].schema.openAPIV3Schema.properties.status.properties.backoff;
  await cluster.apply(crd);

  const { code, failed, warned } = await doctor(['-n', app.namespace, `--datarepo-url=${world.datarepo.url}`]);
  expect([code, failed]).toEqual([
    1,
    containing(
      'orchestrate: 0 of 1 pod in autocrane ready',
      'orchestrate: No orchestrator leads',
      'datarepo: 0 of 1 pod in autocrane ready',
      'datarepo: The orchestrator reports: Cannot reach the datarepo',
      'datarepo: Cannot reach the datarepo',
      `RBAC: watchdogprober (autocrane/autocrane-watchdogprober) may not patch pods in ${app.namespace}.`,
    ),
  ]);
  expect(warned).toContainEqual(
    expect.stringContaining('CRD: The CRD is older than this command, and drops status.backoff.'),
  );
});
