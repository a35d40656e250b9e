// The bundle against OLM's own validator and CRDs. OLM itself does not run.
import { spawnSync } from 'node:child_process';
import { cpSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { load, loadAll } from 'js-yaml';
import { expect, test } from 'vitest';
import { filesUnder, ROOT } from '../../../scripts/generate/sources.ts';
import { OPERATOR_CONDITIONS } from '../../../src/install/operator-condition.ts';
import { startApp, useWorld } from '../../support/world.ts';
import { crdFolder, program } from '../programs.ts';

const MANIFESTS = 'deploy/olm/manifests';
const objects: any[] = filesUnder(MANIFESTS).map(([, text]) => load(text));
const csv = objects.find(({ kind }) => kind === 'ClusterServiceVersion');

const world = await useWorld({ orchestrators: 0 });
const { cluster } = world;
for (const plural of ['operatorconditions', 'clusterserviceversions']) {
  await cluster.apply(
    loadAll(readFileSync(join(crdFolder('olm'), `operators.coreos.com_${plural}.yaml`), 'utf8')) as object[],
  );
}

/** It exits 0 whatever it finds, so only its log counts. */
function verify(dir: string) {
  const args = ['manifests', dir, '--object_validate'];
  const { status, stdout, stderr } = spawnSync(program('operator-verify'), args, { cwd: ROOT, encoding: 'utf8' });
  return { status, log: stdout + stderr };
}

test('operator-verify logs no error and no warning on the bundle, and does on a broken one', () => {
  expect(verify(MANIFESTS)).toEqual({ status: 0, log: '' });
  const broken = join(cluster.dir, 'broken');
  cpSync(join(ROOT, MANIFESTS), broken, { recursive: true });
  rmSync(join(broken, 'datasources.crd.yaml'));
  expect(verify(broken).log).toMatch(/level=error.*DataSource/);
});

test("the API server takes every object of the bundle, the ClusterServiceVersion by OLM's schema", async () => {
  expect(await cluster.apply(objects, await cluster.namespace())).toHaveLength(objects.length);
});

test('the orchestrator is Upgradeable=False during a rollout step, and True before and after', async () => {
  // What OLM does for an install in all namespaces.
  const address = { namespace: 'autocrane', name: csv.metadata.name };
  const other = {
    type: 'Other',
    status: 'True',
    reason: 'Kept',
    message: '',
    lastTransitionTime: '2020-01-01T00:00:00Z',
  };
  await cluster.kube.create(
    OPERATOR_CONDITIONS,
    { namespace: address.namespace },
    { metadata: address, spec: { conditions: [other] } },
  );
  const rule = {
    apiGroups: ['operators.coreos.com'],
    resources: ['operatorconditions'],
    resourceNames: [address.name],
  };
  await cluster.serviceAccount(address.namespace, 'autocrane-orchestrate', {
    rules: [{ ...rule, verbs: ['get', 'update', 'patch'] }],
  });
  const { metadata, spec } = structuredClone(csv.spec.install.spec.deployments[0].spec.template);
  spec.containers[0].env.push({ name: 'OPERATOR_CONDITION_NAME', value: address.name });
  const annotations = { 'olm.targetNamespaces': '' };
  await world.runPod({ metadata: { ...metadata, namespace: address.namespace, name: 'under-olm', annotations }, spec });

  const conditions = async () => (await cluster.kube.get(OPERATOR_CONDITIONS, address))!.spec!.conditions!;
  const upgradeable = async () => (await conditions()).find(({ type }) => type === 'Upgradeable')?.status;
  const steps = [{ pods: '100%', bake: '1h' }];
  const app = await startApp(world, { pods: 1, canaries: 0, spec: { rollout: { steps } } });
  await expect.poll(upgradeable).toBe('True');

  const version = await app.commit({ 'a.txt': 'new' });
  await expect.poll(upgradeable).toBe('False');
  expect((await app.status()).target).toMatchObject(version);

  await app.commitSpec({ rollout: { steps: [{ pods: '100%', bake: '1s' }] } });
  await app.settled(version);
  await expect.poll(upgradeable).toBe('True');
  expect(await conditions()).toContainEqual(other);
});
