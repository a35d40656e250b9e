// Pins the sandbox to the real API server: both must pass every test here.
import { once } from 'node:events';
import { get } from 'node:https';
import { createInterface } from 'node:readline';
import { json } from 'node:stream/consumers';
import { beforeEach, describe, expect, onTestFinished, test } from 'vitest';
import { PODS } from '../../src/api/pod.ts';
import { resourcePath, SECRETS } from '../../src/kube/resources.ts';
import { useCluster } from '../support/cluster.ts';

// No controller manager, so that only the API server writes.
const cluster = await useCluster({ controllers: false });
const { kube } = cluster;

const resource = (apiVersion, kind) => ({ apiVersion, kind, plural: `${kind.toLowerCase()}s` }) as any;
const WIDGETS = resource('example.com/v1', 'Widget');
const LEASES = resource('coordination.k8s.io/v1', 'Lease');
const BUDGETS = resource('policy/v1', 'PodDisruptionBudget');
await cluster.define(WIDGETS);

let namespace: string;
beforeEach(async () => {
  namespace = await cluster.namespace();
});

const at = (name?: string, subresource?: string) => ({ namespace, name, subresource });
const names = (objects) => objects.map(({ metadata }) => metadata.name);
const outcome = (call: Promise<unknown>) =>
  call.then(
    () => 'ok',
    ({ status, body }) => `${status} ${body.reason}`,
  );

function createPod(name: string, metadata = {}, spec = {}): Promise<any> {
  return kube.create(PODS, at(), {
    metadata: { name, ...metadata },
    spec: { containers: [{ name: 'app', image: 'app' }], ...spec },
  });
}

async function runningPod(name: string, ready = 'True') {
  await createPod(name, { labels: { app: 'web' } }, { nodeName: 'node' });
  return kube.patch(PODS, at(name, 'status'), {
    status: { phase: 'Running', conditions: [{ type: 'Ready', status: ready }] },
  });
}

async function watch(kind, query) {
  const response = await kube.open('GET', resourcePath(kind, at()), { query: { watch: 'true', ...query } });
  onTestFinished(() => void response.destroy());
  const events: any[] = [];
  createInterface({ input: response })
    .on('line', (line) => events.push(JSON.parse(line)))
    .on('error', () => undefined);
  return { events, summary: () => events.map(({ type, object }) => `${type} ${object.metadata.name ?? object.code}`) };
}

describe('writes', () => {
  test('a new pod is pending, whatever status it was sent with', async () => {
    const spec = { containers: [{ name: 'app', image: 'app' }] };
    const pod = await kube.create(PODS, at(), {
      metadata: { generateName: 'web-' },
      spec,
      status: { phase: 'Running' },
    });
    expect(pod).toMatchObject({
      metadata: {
        namespace,
        name: expect.stringMatching(/^web-\w+$/),
        creationTimestamp: expect.stringMatching(/:\d\dZ$/),
      },
      spec: { restartPolicy: 'Always', serviceAccountName: 'default' },
      status: { phase: 'Pending' },
    });
  });

  test('what cannot be created is refused with its own code', async () => {
    await createPod('a');
    expect(await outcome(createPod('a'))).toBe('409 AlreadyExists');
    expect(await outcome(createPod('Not_A_Name'))).toBe('422 Invalid');
    expect(await outcome(createPod('b', {}, { containers: [{ name: 'app' }] }))).toBe('422 Invalid');
    expect(await outcome(createPod('b', {}, { serviceAccountName: 'missing' }))).toBe('403 Forbidden');
    expect(await outcome(createPod('b', { namespace: 'default' }))).toBe('400 BadRequest');
    expect(await outcome(kube.create(SECRETS, { namespace: 'missing' }, { metadata: { name: 'a' } }))).toBe(
      '404 NotFound',
    );
  });

  test('a merge patch sets and removes keys, and one that changes nothing keeps the version', async () => {
    await createPod('a', { annotations: { x: '1' } });
    const patch = { metadata: { annotations: { x: null }, labels: { y: '2' } } };
    const { metadata } = await kube.patch(PODS, at('a'), patch);
    expect([metadata.annotations, metadata.labels]).toEqual([undefined, { y: '2' }]);
    expect((await kube.patch(PODS, at('a'), patch)).metadata.resourceVersion).toBe(metadata.resourceVersion);
  });

  test('labels and annotations are checked', async () => {
    await createPod('a');
    const patch = (metadata) => outcome(kube.patch(PODS, at('a'), { metadata }));
    expect(await patch({ labels: { x: 'two words' } })).toBe('422 Invalid');
    expect(await patch({ annotations: { [`example.com/${'x'.repeat(64)}`]: '' } })).toBe('422 Invalid');
    expect(await patch({ annotations: { x: 'x'.repeat(262_144) } })).toBe('422 Invalid');
    expect(await patch({ annotations: { [`example.com/${'X'.repeat(63)}`]: 'any text' } })).toBe('ok');
  });

  test.each([
    ['a pod', PODS, undefined],
    ["a pod's status", PODS, 'status'],
    ['a custom resource', WIDGETS, undefined],
    ["a custom resource's status", WIDGETS, 'status'],
  ])('a stale version or another UID stops a write to %s', async (_what, kind, subresource) => {
    const old: any = kind === PODS ? await createPod('a') : await kube.create(kind, at(), { metadata: { name: 'a' } });
    const now: any = await kube.patch(kind, at('a'), { metadata: { labels: { x: '1' } } });
    const address = at('a', subresource);
    const patch = (metadata) => outcome(kube.patch(kind, address, { metadata, status: { phase: 'Running' } }));
    expect({
      stalePatch: await patch({ resourceVersion: old.metadata.resourceVersion }),
      staleReplace: await outcome(kube.replace(kind, address, old)),
      foreignReplace: await outcome(
        kube.replace(kind, address, { ...now, metadata: { ...now.metadata, uid: 'other' } }),
      ),
      foreignPatch: await patch({ uid: 'other' }),
      ownPatch: await patch({ uid: now.metadata.uid }),
    }).toEqual({
      stalePatch: '409 Conflict',
      staleReplace: '409 Conflict',
      foreignReplace: '409 Conflict',
      foreignPatch: kind === WIDGETS && subresource ? 'ok' : '422 Invalid',
      ownPatch: 'ok',
    });
  });

  test('status has its own endpoint, and only the rest counts as a generation', async () => {
    await kube.create(WIDGETS, at(), { metadata: { name: 'a' }, spec: { n: 1 }, status: { n: 1 } });
    const patch = (n, subresource?) =>
      kube.patch(WIDGETS, at('a', subresource), { metadata: { labels: { n: `${n}` } }, spec: { n }, status: { n } });
    expect(await kube.get(WIDGETS, at('a'))).not.toHaveProperty('status');
    const afterStatus = await patch(2, 'status');
    expect(afterStatus).toMatchObject({ metadata: { generation: 1 }, spec: { n: 1 }, status: { n: 2 } });
    expect(afterStatus).not.toHaveProperty('metadata.labels');
    expect(await patch(1)).toMatchObject({ metadata: { generation: 1, labels: { n: '1' } } });
    expect(await patch(3)).toMatchObject({ metadata: { generation: 2 }, spec: { n: 3 }, status: { n: 2 } });
  });

  test("a pod's spec is fixed, and the times in its status lose their fractions", async () => {
    await createPod('a');
    expect(await outcome(kube.patch(PODS, at('a'), { spec: { restartPolicy: 'Never' } }))).toBe('422 Invalid');
    const conditions = [{ type: 'Ready', status: 'True', lastTransitionTime: '2026-01-01T00:00:00.900Z' }];
    const { status } = await kube.patch(PODS, at('a', 'status'), { status: { conditions } });
    expect(status?.conditions?.[0]?.lastTransitionTime).toBe('2026-01-01T00:00:00Z');
  });

  test("apply removes what its manager dropped, and keeps others' fields", async () => {
    const widget = (metadata, spec) => ({
      apiVersion: WIDGETS.apiVersion,
      kind: 'Widget',
      metadata: { name: 'a', ...metadata },
      spec,
    });
    await cluster.apply(widget({ annotations: { mine: '1' } }, { x: 1, y: { z: 1 } }), namespace);
    await kube.patch(WIDGETS, at('a'), { metadata: { annotations: { theirs: '1' } } });
    const [{ metadata, spec }]: any = await cluster.apply(widget({}, { x: 2 }), namespace);
    expect([metadata.annotations, spec]).toEqual([{ theirs: '1' }, { x: 2 }]);
  });

  test('a dry run stores nothing', async () => {
    await kube.create(SECRETS, at(), { metadata: { name: 'a' } }, { query: { dryRun: 'All' } });
    expect(await kube.get(SECRETS, at('a'))).toBeUndefined();
  });

  test('a Secret takes text, and a Lease needs microseconds and a version', async () => {
    const secret = await kube.create(SECRETS, at(), { metadata: { name: 'a' }, stringData: { key: 'é' } });
    expect(secret.data).toEqual({ key: 'w6k=' });
    const lease = (renewTime) => ({ metadata: { name: 'a' }, spec: { renewTime } });
    expect(await outcome(kube.create(LEASES, at(), lease('2026-01-01T00:00:00.000Z')))).toBe('400 BadRequest');
    await kube.create(LEASES, at(), lease('2026-01-01T00:00:00.000000Z'));
    expect(await outcome(kube.replace(LEASES, at('a'), lease('2026-01-01T00:00:01.000000Z')))).toBe('422 Invalid');
  });
});

describe('deletion', () => {
  test('a pod on a node terminates until it is deleted with no grace period', async () => {
    await Promise.all([createPod('pending'), runningPod('running')]);
    expect(await outcome(kube.delete(PODS, at('running'), { body: { preconditions: { uid: 'other' } } }))).toBe(
      '409 Conflict',
    );
    for (const name of ['pending', 'running']) await kube.delete(PODS, at(name));
    expect(await kube.list(PODS, { namespace })).toMatchObject([
      { metadata: { name: 'running', deletionGracePeriodSeconds: 30 } },
    ]);
    await kube.delete(PODS, at('running'), { body: { gracePeriodSeconds: 0 } });
    expect(await kube.list(PODS, { namespace })).toEqual([]);
  });

  test('a finalizer holds an object until it is removed', async () => {
    await kube.create(WIDGETS, at(), { metadata: { name: 'a', finalizers: ['example.com/hold'] } });
    await kube.delete(WIDGETS, at('a'));
    expect(await kube.get(WIDGETS, at('a'))).toHaveProperty('metadata.deletionTimestamp');
    await kube.patch(WIDGETS, at('a'), { metadata: { finalizers: null } });
    expect(await kube.get(WIDGETS, at('a'))).toBeUndefined();
  });

  test('an eviction honours the UID and the budget, which does not pace unready pods', async () => {
    const evict = (name, deleteOptions = {}) =>
      kube.create(
        PODS,
        at(name, 'eviction'),
        { apiVersion: 'policy/v1', kind: 'Eviction', metadata: { name }, deleteOptions },
        { retryThrottled: false },
      );
    await Promise.all([runningPod('a'), runningPod('b'), runningPod('unready', 'False')]);
    expect(await outcome(evict('missing'))).toBe('404 NotFound');
    expect(await outcome(evict('a', { preconditions: { uid: 'other' } }))).toBe('409 Conflict');
    await kube.create(BUDGETS, at(), {
      metadata: { name: 'web' },
      spec: { minAvailable: 1, selector: { matchLabels: { app: 'web' } } },
    });
    const status = {
      observedGeneration: 1,
      disruptionsAllowed: 1,
      currentHealthy: 2,
      desiredHealthy: 1,
      expectedPods: 3,
    };
    await kube.patch(BUDGETS, at('web', 'status'), { status });
    await evict('a', { gracePeriodSeconds: 7 });
    expect(await kube.get(PODS, at('a'))).toHaveProperty('metadata.deletionGracePeriodSeconds', 7);
    await expect(evict('b')).rejects.toMatchObject({
      status: 429,
      body: { details: { causes: [{ reason: 'DisruptionBudget' }] } },
    });
    expect(await outcome(evict('unready'))).toBe('ok');
  });
});

describe('lists and watches', () => {
  test('selectors choose by label and by field', async () => {
    await createPod('a', { labels: { tier: 'web', canary: '' } }, { nodeName: 'node' });
    await createPod('b', { labels: { tier: 'db' } });
    await createPod('c');
    const select = async (selectors) => names(await kube.list(PODS, { namespace, ...selectors })).join('');
    const byLabel = {
      'tier=web': 'a',
      'tier!=web': 'bc',
      'tier in (web, db),!canary': 'b',
      'tier notin (db)': 'ac',
      canary: 'a',
    };
    for (const [labelSelector, expected] of Object.entries(byLabel))
      expect(await select({ labelSelector })).toBe(expected);
    expect(await select({ fieldSelector: 'spec.nodeName=,metadata.name!=b' })).toBe('c');
    expect(await select({ fieldSelector: 'metadata.name=b' })).toBe('b');
    expect(await outcome(select({ fieldSelector: 'spec.priority=1' }))).toBe('400 BadRequest');
    expect(await outcome(select({ labelSelector: 'tier in web' }))).toBe('400 BadRequest');
  });

  test('kubectl is given columns', async () => {
    await runningPod('a');
    const headers = {
      accept: 'application/json;as=Table;v=v1;g=meta.k8s.io',
      authorization: `Bearer ${cluster.admin.token}`,
    };
    const request = get(cluster.plane.url + resourcePath(PODS, at()), { ca: cluster.plane.ca, headers });
    const { columnDefinitions, rows } = (await json((await once(request, 'response'))[0])) as any;
    expect(columnDefinitions.slice(0, 5).map(({ name }) => name)).toEqual([
      'Name',
      'Ready',
      'Status',
      'Restarts',
      'Age',
    ]);
    expect(rows.map(({ cells }) => cells.slice(0, 4))).toEqual([['a', '0/1', 'Running', '0']]);
  });

  test('pages are sorted, show one moment, and leave out the kind of built-in items', async () => {
    for (const name of ['c', 'a', 'b']) await createPod(name);
    const page = (next?: string): Promise<any> =>
      kube.request('GET', resourcePath(PODS, at()), { query: { limit: '2', continue: next } });
    const first = await page();
    await kube.delete(PODS, at('c'));
    const second = await page(first.metadata.continue);
    expect([names(first.items), names(second.items)]).toEqual([['a', 'b'], ['c']]);
    expect(second.metadata.resourceVersion).toBe(first.metadata.resourceVersion);
    expect(second.metadata.continue).toBeFalsy();
    expect(first.items[0]).not.toHaveProperty('kind');
  });

  test('a watch resumes after a version, and sees objects enter and leave its selector', async () => {
    const { metadata } = await createPod('a');
    const label = (x) => kube.patch(PODS, at('a'), { metadata: { labels: { x } } });
    await label('1');
    const { summary } = await watch(PODS, { resourceVersion: metadata.resourceVersion, labelSelector: 'x' });
    for (const value of ['2', '2', null, '3']) await label(value);
    await kube.delete(PODS, at('a'));
    await expect.poll(() => summary().filter((line) => line === 'DELETED a')).toHaveLength(2);
    expect(summary().slice(0, 4)).toEqual(['ADDED a', 'MODIFIED a', 'DELETED a', 'ADDED a']);
  });

  test('a watch without a version starts with what exists', async () => {
    await Promise.all([createPod('a'), createPod('b')]);
    await expect.poll((await watch(PODS, { fieldSelector: 'metadata.name=b' })).summary).toEqual(['ADDED b']);
  });

  test('a streaming list marks the end of what exists', async () => {
    await createPod('a');
    const query = { sendInitialEvents: 'true', resourceVersionMatch: 'NotOlderThan', allowWatchBookmarks: 'true' };
    const { events } = await watch(PODS, query);
    await expect.poll(() => events.slice(0, 2).map(({ type }) => type)).toEqual(['ADDED', 'BOOKMARK']);
    expect(events[1].object.metadata.annotations).toEqual({ 'k8s.io/initial-events-end': 'true' });
  });

  test('a kind is 404 until its CRD is installed', async () => {
    const gadgets = resource('late.example.com/v1', 'Gadget');
    expect(await outcome(kube.list(gadgets))).toMatch(/^404/);
    await cluster.define(gadgets);
    expect(await kube.list(gadgets)).toEqual([]);
  });
});

describe('access', () => {
  const review = async (kind, spec, client = kube) => {
    const group = kind === 'TokenReview' ? 'authentication' : 'authorization';
    return ((await client.create(resource(`${group}.k8s.io/v1`, kind), {}, { spec })) as any).status;
  };

  test('a token names its pod, suits only its audience, and dies with the pod', async () => {
    const { metadata } = await createPod('a');
    const account = await cluster.serviceAccount(namespace, 'default', { pod: 'a' });
    const { token } = await account.tokenFor('data');
    expect(await review('TokenReview', { token, audiences: ['data', 'other'] })).toMatchObject({
      authenticated: true,
      audiences: ['data'],
      user: {
        username: `system:serviceaccount:${namespace}:default`,
        groups: ['system:serviceaccounts', `system:serviceaccounts:${namespace}`, 'system:authenticated'],
        extra: {
          'authentication.kubernetes.io/pod-name': ['a'],
          'authentication.kubernetes.io/pod-uid': [metadata.uid],
        },
      },
    });
    for (const spec of [{ token }, { token: account.token, audiences: ['data'] }, { token: 'nonsense' }]) {
      expect(await review('TokenReview', spec)).not.toHaveProperty('authenticated');
    }
    await kube.delete(PODS, at('a'));
    await expect
      .poll(() => outcome(account.kube.list(PODS, { namespace })), { interval: 500 })
      .toBe('401 Unauthorized');
  });

  test('RBAC goes by verb, subresource, name and namespace', async () => {
    await createPod('a');
    const rules = [{ apiGroups: [''], resources: ['pods'], verbs: ['list', 'patch'], resourceNames: ['a'] }];
    const { kube: client } = await cluster.serviceAccount(namespace, 'reader', { rules });
    expect(names(await client.list(PODS, { namespace, fieldSelector: 'metadata.name=a' }))).toEqual(['a']);
    expect(await outcome(client.patch(PODS, at('a'), {}))).toBe('ok');
    expect(await outcome(client.patch(PODS, at('a', 'status'), {}))).toBe('403 Forbidden');
    expect(await outcome(client.patch(PODS, { namespace: 'default', name: 'a' }, {}))).toBe('403 Forbidden');
    const user = `system:serviceaccount:${namespace}:reader`;
    await expect(client.list(PODS, { namespace })).rejects.toThrow(
      `pods is forbidden: User "${user}" cannot list resource "pods" in API group "" in the namespace "${namespace}"`,
    );
    for (const [verb, allowed] of [
      ['patch', true],
      ['delete', false],
    ]) {
      const resourceAttributes = { namespace, name: 'a', resource: 'pods', verb };
      expect(await review('SubjectAccessReview', { user, resourceAttributes })).toMatchObject({ allowed });
      expect(await review('SelfSubjectAccessReview', { resourceAttributes }, client)).toMatchObject({ allowed });
    }
  });
});

test('a restart keeps objects and tokens, and expires old versions', async () => {
  const { metadata } = await createPod('a');
  await kube.patch(PODS, at('a'), { metadata: { labels: { x: '1' } } });
  const { kube: client } = await cluster.serviceAccount(namespace, 'reader', {
    rules: [{ apiGroups: [''], resources: ['pods'], verbs: ['list'] }],
  });
  await cluster.restart(() => expect(kube.list(PODS)).rejects.toMatchObject({ status: 0 }));
  await expect.poll(async () => names(await client.list(PODS, { namespace }))).toEqual(['a']);
  await expect.poll((await watch(PODS, { resourceVersion: metadata.resourceVersion })).summary).toEqual(['ERROR 410']);
});
