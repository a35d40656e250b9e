// The shipped roles and admission policies, with real tokens on the real API server.
import { beforeAll, describe, expect, test } from 'vitest';
import { DATASOURCES } from '../../../src/api/datasource.ts';
import { PODS } from '../../../src/api/pod.ts';
import { APPLICATIONS, HYDRATE, REFRESH } from '../../../src/gitops/owners/argocd.ts';
import { GIT_REPOSITORIES, REQUESTED_AT } from '../../../src/gitops/owners/flux.ts';
import { access, binding, WORKLOAD_ROLE } from '../../../src/install/access.ts';
import { COMPONENTS, nameOf } from '../../../src/install/manifest.ts';
import { waitFor } from '../../../src/sandbox/wait.ts';
import { useCluster } from '../../support/cluster.ts';

const cluster = await useCluster({ controllers: false });
const [home, shop, solo] = await Promise.all(['autocrane', 'shop', 'solo'].map((name) => cluster.namespace(name)));
await Promise.all([cluster.define(APPLICATIONS, { status: false }), cluster.define(GIT_REPOSITORIES)]);
await cluster.apply(access({ namespace: home, scope: 'cluster' }));
await cluster.apply(access({ namespace: solo, scope: 'namespace' }));

const PATCH_PODS = [{ apiGroups: [''], resources: ['pods'], verbs: ['get', 'patch'] }];
const DECLARED = { 'data.autocrane.io/geo': 'geo', 'request.data.autocrane.io/geo': 'v1', team: 'shop' };

function bind(account: string, role: string) {
  const holder = { apiVersion: 'v1', kind: 'ServiceAccount', metadata: { name: account, namespace: shop } };
  const metadata = { name: `${account}-${role}`, namespace: shop };
  return cluster.apply([holder, binding(metadata, { kind: 'ClusterRole', name: role }, holder)]);
}

/** A pod in `shop`, and the client that its containers would have. */
async function pod(name: string, account: string, annotations: object | undefined, rules?: typeof PATCH_PODS) {
  await cluster.serviceAccount(shop, account, { rules });
  const spec = { serviceAccountName: account, containers: [{ name: 'app', image: 'app:1' }] };
  const metadata = { name, annotations, ...(annotations && { labels: { app: 'web' } }) };
  await cluster.kube.create(PODS, { namespace: shop }, { metadata, spec });
  return (await cluster.serviceAccount(shop, account, { pod: name })).kube;
}

/** 'allowed', or the refusal. Nothing is stored, so tests do not depend on each other. */
function attempt(kube, name: string, patch: object, resource: any = PODS) {
  return kube.patch(resource, { namespace: shop, name }, patch, { query: { dryRun: 'All' } }).then(
    () => 'allowed',
    (error) => `${error.status} ${error.message}`,
  );
}

const annotate = (key: string, value: string | null = 'x') => ({ metadata: { annotations: { [key]: value } } });
const label = (key: string, value: string | null = 'x') => ({ metadata: { labels: { [key]: value } } });
const APPLY = annotate('applied.data.autocrane.io/geo');
const DEADLINE = { spec: { activeDeadlineSeconds: 1 } };
const OWNER = { apiVersion: 'v1', kind: 'ConfigMap', name: 'gone', uid: '1' };

await bind('web', WORKLOAD_ROLE);
const web = await pod('web-1', 'web', { ...DECLARED, 'failed.data.autocrane.io/geo': 'old' });
await pod('web-2', 'web', DECLARED);
const bare = await pod('bare', 'web', undefined);
await pod('unrelated', 'default', { team: 'other' });
const [orchestrate, datarepo, prober] = await Promise.all(
  COMPONENTS.map(async (component) => (await cluster.serviceAccount(home, nameOf(component))).kube),
);
const gitOps = { metadata: { name: 'apps' }, spec: { url: 'a' } };
for (const kind of [APPLICATIONS, GIT_REPOSITORIES]) await cluster.kube.create(kind, { namespace: shop }, gitOps);
// The server learns of policies and bindings through watches.
beforeAll(async () => {
  const isRefused = async (answer: Promise<string>) => (await answer).startsWith('422');
  await waitFor('the pod policy', () => isRefused(attempt(web, 'web-2', APPLY)));
  await waitFor('the GitOps policy', () => isRefused(attempt(orchestrate, 'apps', label('app'), APPLICATIONS)));
});

describe("a workload's token", () => {
  test.for([
    ['sets an applied key', APPLY],
    ['changes a failed key', annotate('failed.data.autocrane.io/geo')],
    ['removes a failed key', annotate('failed.data.autocrane.io/geo', null)],
    ['sets a watchdog', annotate('status.autocrane.io/app')],
    ['sets the health label', label('status.autocrane.io/health')],
  ] as const)('%s on its own pod', async ([, patch]) => {
    expect(await attempt(web, 'web-1', patch)).toBe('allowed');
  });

  test('writes the first annotation and label of a pod that has none', async () => {
    const metadata = { ...APPLY.metadata, ...label('status.autocrane.io/health').metadata };
    expect(await attempt(bare, 'bare', { metadata })).toBe('allowed');
    expect(await attempt(bare, 'bare', label('app'))).toMatch(/^422 .*no label/);
  });

  test('cannot change another pod, even one of its own ServiceAccount', async () => {
    expect(await attempt(web, 'web-2', APPLY)).toMatch(/^422 .*only the pod that it is bound to/);
    expect(await attempt(web, 'unrelated', annotate('status.autocrane.io/app'))).toMatch(/^422 .*only the pod/);
  });

  test('changes no pod unless it is bound to one', async () => {
    const { kube } = await cluster.serviceAccount(shop, 'web');
    expect(await attempt(kube, 'web-1', APPLY)).toMatch(/^422 .*only the pod that it is bound to/);
  });

  test.for([
    ['its request', annotate('request.data.autocrane.io/geo')],
    ['its request by removing it', annotate('request.data.autocrane.io/geo', null)],
    ['its baseline', annotate('trial.data.autocrane.io/geo')],
    ["the prober's word", annotate('probed.data.autocrane.io/geo')],
    ['its source', annotate('data.autocrane.io/geo')],
    ['its probes', annotate('probe.autocrane.io/app')],
    ["another tool's key", annotate('team')],
    ['a key that only resembles an allowed one', annotate('status.autocrane.io.example.com/app')],
    ['all annotations at once', { metadata: { annotations: null } }],
  ] as const)('cannot change %s', async ([, patch]) => {
    expect(await attempt(web, 'web-1', patch)).toMatch(/^422 .*only annotations under/);
  });

  test('cannot add, change or remove any other label', async () => {
    for (const patch of [label('autocrane.io/canary'), label('app'), label('app', null)]) {
      expect(await attempt(web, 'web-1', patch)).toMatch(/^422 .*no label/);
    }
  });

  test("cannot change its pod's spec, finalizers or owners", async () => {
    const metadata = [{ finalizers: ['example.com/hold'] }, { ownerReferences: [OWNER] }];
    for (const patch of [DEADLINE, ...metadata.map((each) => ({ metadata: each }))]) {
      expect(await attempt(web, 'web-1', patch)).toMatch(/^422 .*spec, finalizers or owners/);
    }
    const image = { spec: { containers: [{ name: 'app', image: 'app:2' }] } };
    const call = { contentType: 'application/strategic-merge-patch+json' };
    await expect(web.patch(PODS, { namespace: shop, name: 'web-1' }, image, call)).rejects.toThrow(/spec, finalizers/);
  });

  test('is confined too when a role of its own lets it patch', async () => {
    const own = await pod('own-1', 'own', DECLARED, PATCH_PODS);
    await pod('own-2', 'own', DECLARED);
    expect(await attempt(own, 'own-1', APPLY)).toBe('allowed');
    expect(await attempt(own, 'own-1', label('app'))).toMatch(/^422/);
    expect(await attempt(own, 'own-2', annotate('status.autocrane.io/app'))).toMatch(/^422/);
    expect(await attempt(own, 'web-1', APPLY)).toMatch(/^422/);
  });

  test('is freed by the role autocrane-exempt', async () => {
    await bind('leader', WORKLOAD_ROLE);
    const leader = await pod('leader', 'leader', DECLARED);
    await expect.poll(() => attempt(leader, 'leader', label('role'))).toMatch(/^422/);
    await bind('leader', 'autocrane-exempt');
    await expect.poll(() => attempt(leader, 'leader', label('role'))).toBe('allowed');
  });
});

describe('the policies', () => {
  test("leave people, other controllers and outside watchdogs alone, but for a rollout's keys", async () => {
    expect(await attempt(cluster.kube, 'web-1', annotate('request.data.autocrane.io/geo'))).toBe('allowed');
    const monitor = await pod('monitor', 'monitor', undefined, PATCH_PODS);
    for (const patch of [label('app'), DEADLINE, annotate('status.autocrane.io/outside')]) {
      expect(await attempt(monitor, 'web-1', patch)).toBe('allowed');
    }
    expect(await attempt(monitor, 'monitor', label('role'))).toBe('allowed');
    expect(await attempt(monitor, 'web-1', annotate('request.data.autocrane.io/geo'))).toMatch(/^422/);
  });

  test("let other controllers change a pod that is full of a workload's annotations", async () => {
    const keys = Array.from({ length: 10_000 }, (_, index) => [`status.autocrane.io/${index.toString(36)}`, '']);
    await pod('full', 'web', Object.fromEntries(keys));
    const { kube } = await cluster.serviceAccount(shop, 'collector', { rules: PATCH_PODS });
    expect(await attempt(kube, 'full', label('app'))).toBe('allowed');
  });

  test("let the orchestrator and the prober change any pod, but only in AutoCrane's keys", async () => {
    for (const kube of [orchestrate, prober]) {
      for (const key of ['request.data', 'probed.data', 'since.eviction', 'status']) {
        expect(await attempt(kube, 'web-2', annotate(`${key}.autocrane.io/geo`))).toBe('allowed');
      }
      expect(await attempt(kube, 'web-2', label('status.autocrane.io/health'))).toBe('allowed');
      expect(await attempt(kube, 'unrelated', annotate('team'))).toMatch(/^422 .*autocrane.io annotations/);
      expect(await attempt(kube, 'unrelated', label('app'))).toMatch(/^422 .*no label/);
      expect(await attempt(kube, 'unrelated', DEADLINE)).toMatch(/^422 .*spec/);
    }
  });

  test('let the orchestrator ask Argo CD and Flux for a refresh, and for nothing else', async () => {
    for (const key of [REFRESH, HYDRATE]) {
      expect(await attempt(orchestrate, 'apps', annotate(key), APPLICATIONS)).toBe('allowed');
    }
    expect(await attempt(orchestrate, 'apps', annotate(REQUESTED_AT), GIT_REPOSITORIES)).toBe('allowed');
    for (const kind of [APPLICATIONS, GIT_REPOSITORIES]) {
      for (const patch of [{ spec: { url: 'b' } }, { operation: { sync: {} } }, annotate('team'), label('app')]) {
        expect(await attempt(orchestrate, 'apps', patch, kind)).toMatch(/^422 .*only ask/);
      }
      expect(await attempt(cluster.kube, 'apps', { spec: { url: 'b' } }, kind)).toBe('allowed');
    }
  });
});

describe('RBAC', () => {
  /** Asks as `kubectl auth can-i` does: 'verb resource[.group][/subresource] [namespace [name]]'. */
  async function may(kube, question: string) {
    const [verb, what, namespace, name] = question.split(' ');
    const [, resource, group, subresource] = /^(\w+)(?:\.([\w.]+))?(?:\/(\w+))?$/.exec(what)!;
    const reviews = {
      apiVersion: 'authorization.k8s.io/v1',
      kind: 'SelfSubjectAccessReview',
      plural: 'selfsubjectaccessreviews',
    };
    const resourceAttributes = { verb, resource, group, subresource, namespace, name };
    return (await kube.create(reviews, {}, { spec: { resourceAttributes } })).status.allowed;
  }

  async function granted(kube, questions: string[]) {
    const answers = await Promise.all(questions.map((question) => may(kube, question)));
    return questions.filter((_, index) => answers[index]);
  }

  test('lets nobody list Secrets, make or delete pods, exec, or change a Deployment or a role', async () => {
    const questions = ['list secrets shop', 'watch secrets shop', 'create secrets shop', 'create pods shop'].concat(
      ['delete pods shop', 'create pods/exec shop', 'patch pods/status shop', 'patch pods/ephemeralcontainers shop'],
      ['patch deployments.apps shop', 'create rolebindings.rbac.authorization.k8s.io shop', 'get nodes'],
      ['create serviceaccounts/token shop', 'delete datasources.autocrane.io shop', 'get configmaps autocrane other'],
      ['update leases.coordination.k8s.io autocrane other', 'create leases.coordination.k8s.io kube-system'],
    );
    expect(await granted(cluster.kube, questions)).toEqual(questions);
    for (const kube of [orchestrate, datarepo, prober, web]) expect(await granted(kube, questions)).toEqual([]);
  });

  test('gives each identity only its own part', async () => {
    const [secrets, pods, sources, evict, review] = ['get secrets shop', 'patch pods shop'].concat([
      'patch datasources.autocrane.io shop',
      'create pods/eviction shop',
      'create tokenreviews.authentication.k8s.io',
    ]);
    const questions = [secrets, pods, sources, evict, review];
    expect(await granted(orchestrate, questions)).toEqual([secrets, pods, sources, evict]);
    expect(await granted(datarepo, questions)).toEqual([secrets, review]);
    expect(await granted(prober, questions)).toEqual([pods]);
    expect(await granted(web, [...questions, 'get pods solo'])).toEqual([pods]);
  });

  test('keeps a single-namespace install out of every other namespace', async () => {
    const { plural } = DATASOURCES;
    const within = (where: string) =>
      ['get secrets', 'patch pods', `list ${plural}.autocrane.io`].map((what) => `${what} ${where}`);
    for (const component of COMPONENTS) {
      const { kube } = await cluster.serviceAccount(solo, nameOf(component));
      expect(await granted(kube, within(solo))).not.toEqual([]);
      expect(await granted(kube, [...within(shop), ...within('')])).toEqual([]);
    }
  });

  test("lets a namespace's admin bind autocrane-workload", async () => {
    const bindings = { apiVersion: 'rbac.authorization.k8s.io/v1', kind: 'RoleBinding', plural: 'rolebindings' };
    const rules = [
      { apiGroups: ['rbac.authorization.k8s.io'], resources: ['rolebindings'], verbs: ['create'] },
      { apiGroups: [''], resources: ['pods'], verbs: ['*'] },
    ];
    // What the aggregation controller, which does not run here, adds to the role `admin`.
    await bind('lead', 'autocrane-edit');
    const { kube } = await cluster.serviceAccount(shop, 'lead', { rules });
    const account = { apiVersion: 'v1', kind: 'ServiceAccount', metadata: { name: 'next', namespace: shop } };
    const made = binding(account.metadata, { kind: 'ClusterRole', name: WORKLOAD_ROLE }, account);
    await expect(kube.create(bindings, { namespace: shop }, made)).resolves.toMatchObject({ kind: 'RoleBinding' });
  });
});
