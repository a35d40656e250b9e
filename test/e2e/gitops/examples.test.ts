import { spawnSync } from 'node:child_process';
import { cpSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { dump, load } from 'js-yaml';
import { beforeAll, expect, it } from 'vitest';
import { policyOf } from '../../../src/api/datasource.ts';
import { parseDuration } from '../../../src/api/duration.ts';
import { application } from '../../gitops/objects.ts';
import { useCluster } from '../../support/cluster.ts';
import { program } from '../programs.ts';
import { argoCrds, fluxCrds, kustomize, needs, ROOT } from './manifests.ts';

const cluster = await useCluster({ controllers: false });

beforeAll(async () => {
  for (const namespace of ['argocd', 'flux-system']) await cluster.namespace(namespace);
  await cluster.apply([...fluxCrds(), kustomize('examples/flux').find(({ kind }) => kind === 'Namespace')]);
});

function kubectl(args, input?) {
  const flags = ['--kubeconfig', cluster.kubeconfig, '--cache-dir', join(cluster.dir, 'cache'), '--warnings-as-errors'];
  const { status, stdout, stderr } = spawnSync(program('kubectl'), [...flags, ...args], {
    encoding: 'utf8',
    cwd: ROOT,
    input,
  });
  return { status, stdout, stderr };
}

/** The namespace warns of what the `restricted` level would refuse, and a warning fails the run. */
const dryRun = (objects) =>
  kubectl(
    ['apply', '--server-side', '--dry-run=server', '--validate=strict', '-f', '-'],
    objects.map((each) => dump(each)).join('---\n'),
  );

const ACCEPTED = { status: 0, stderr: '' };

it.each(['flux', 'flux/shop', 'flux/storefront', 'argocd/shop'])(
  'examples/%s passes a strict dry run under the restricted level',
  (dir) => {
    expect(dryRun(kustomize(`examples/${dir}`))).toMatchObject(ACCEPTED);
  },
);

it("examples/argocd passes a strict dry run against Argo CD's CRDs", async (context) => {
  needs('ARGOCD_CRDS', "the dry run of the Argo CD example's Application", context);
  await cluster.apply(argoCrds());
  expect(dryRun(kustomize('examples/argocd'))).toMatchObject(ACCEPTED);
});

it("the Application that other tests use has the shape that Argo CD's CRD allows", async (context) => {
  needs('ARGOCD_CRDS', "the check of the tests' Application against Argo CD's CRD", context);
  await cluster.apply(argoCrds());
  expect(dryRun([application({ metadata: { creationTimestamp: undefined } })])).toMatchObject(ACCEPTED);
});

it('the dry run refuses a misspelt field and a pod that may run as root', () => {
  const find = (wanted) => kustomize('examples/flux/shop').find(({ kind }) => kind === wanted);
  const [source, deployment] = [find('DataSource'), find('Deployment')];
  source.spec.folow = {};
  delete deployment.spec.template.spec.securityContext;
  expect(dryRun([source]).stderr).toContain('folow');
  expect(dryRun([deployment])).toMatchObject({ status: 1, stderr: expect.stringContaining('PodSecurity') });
});

it('the server adds nothing to a DataSource that would keep an app out of sync', async () => {
  const source = kustomize('examples/argocd/shop').find(({ kind }) => kind === 'DataSource');
  const [applied] = await cluster.apply(source);
  expect(applied.spec).toEqual(source.spec);
  // Flux and Argo CD would take an object without a status for healthy.
  expect(applied.status).toEqual({ observedGeneration: -1 });
});

it('the Argo CD example tells PreSync the pin that it syncs', () => {
  const objects = kustomize('examples/argocd/shop');
  const { env } = objects.find(({ kind, metadata }) => kind === 'Job' && metadata.name === 'autocrane-presync').spec
    .template.spec.containers[0];
  const { version } = objects.find(({ kind }) => kind === 'DataSource').spec;
  expect(env).toContainEqual({ name: 'Hook__IncomingPins', value: `geoip=${version}` });
});

it("the Flux example's timeout, and PostSync's, outlast the slowest rollout", () => {
  const app = kustomize('examples/argocd/shop');
  const slowest = (objects) => {
    const { steps, deadlineMs } = policyOf(objects.find(({ kind }) => kind === 'DataSource').spec);
    return steps.reduce((sum, { bakeMs }) => sum + deadlineMs + bakeMs, 0);
  };
  const { timeout } = kustomize('examples/flux').find(({ spec }) => spec?.wait).spec;
  expect(parseDuration(timeout)).toBeGreaterThan(slowest(kustomize('examples/flux/shop')));
  const { env } = app.find(({ kind, metadata }) => kind === 'Job' && metadata.name === 'autocrane-postsync').spec
    .template.spec.containers[0];
  expect(parseDuration(env.find(({ name }) => name === 'Hook__Timeout').value)).toBeGreaterThan(slowest(app));
});

it.each(['flux', 'argocd'])(
  'a failed pin cannot block a workload fix in examples/%s: both are applied together',
  (tool) => {
    const objects = kustomize(`examples/${tool}/shop`).filter(({ kind }) =>
      ['DataSource', 'Deployment'].includes(kind),
    );
    expect(objects.map(({ metadata }) => metadata.annotations?.['argocd.argoproj.io/sync-wave'])).toEqual(
      Array(3).fill(undefined),
    );
  },
);

it('a revert does not queue behind retries of the commit that it undoes, in examples/argocd', () => {
  const { retry } = kustomize('examples/argocd').find(({ kind }) => kind === 'Application').spec.syncPolicy;
  expect(retry).toMatchObject({ limit: 1, refresh: true });
});

const PATCH = 'hooks/argocd/argocd-cm.yaml';
const ARGOCD_CM = {
  apiVersion: 'v1',
  kind: 'ConfigMap',
  metadata: { name: 'argocd-cm' },
  data: { url: 'https://cd.example.com' },
};
const patched = () => ({ ...ARGOCD_CM.data, ...load(readFileSync(join(ROOT, PATCH), 'utf8')).data });

it('kubectl patch takes the argocd-cm patch, and keeps other settings', async () => {
  await cluster.apply(ARGOCD_CM, 'argocd');
  const { stdout } = kubectl(['-n', 'argocd', 'patch', 'configmap', 'argocd-cm', '--patch-file', PATCH, '-o', 'json']);
  expect(JSON.parse(stdout).data).toEqual(patched());
});

it.each([
  ['patch', { patches: [{ path: 'hooks/argocd-cm.yaml' }] }],
  ['component', { components: ['hooks'] }],
])('kustomize takes it as a %s', (name, use) => {
  const dir = join(cluster.dir, name);
  mkdirSync(dir);
  cpSync(join(ROOT, 'hooks/argocd'), join(dir, 'hooks'), { recursive: true });
  writeFileSync(join(dir, 'base.yaml'), dump(ARGOCD_CM));
  writeFileSync(join(dir, 'kustomization.yaml'), dump({ namespace: 'argocd', resources: ['base.yaml'], ...use }));
  expect(kustomize(dir)[0].data).toEqual(patched());
});
