// What orchestrate asks of the API server, read from the sandbox's request log, and what it tells Prometheus.
import { expect, test } from 'vitest';
import { useWorld } from '../support/world.ts';

const world = await useWorld();
const app = await world.addApp({ pods: 3, canaries: 0, spec: { bump: null } });
const { api } = world.cluster;

const writes = (filter) =>
  api.requests.filter(
    ({ user, verb, ...rest }) =>
      user.startsWith('system:serviceaccount:') && /create|update|patch|delete/.test(verb) && filter(rest),
  );
const renewals = () => writes(({ resource }) => resource === 'leases').length;
const metrics = async () => (await fetch(`${world.orchestrator.url}/metrics`)).text();

async function expectOnlyRenewals(act?) {
  api.requests.length = 0;
  await act?.();
  await expect.poll(renewals).toBeGreaterThanOrEqual(4);
  expect(writes(({ resource }) => !/leases|reviews/.test(resource))).toEqual([]);
}

test('a rollout writes to each pod at most three times, all components counted, and never to spec', async () => {
  await expect
    .poll(() => app.pods.every(({ object }) => object.metadata.annotations['status.autocrane.io/app']))
    .toBe(true);
  api.requests.length = 0;
  await app.settled(await app.commit({ 'version.txt': '2' }));
  await expect.poll(async () => (await app.events()).map(({ reason }) => reason)).toContain('Promoted');
  for (const pod of app.pods) {
    const count = writes(
      ({ resource, name, status }) => resource === 'pods' && name === pod.name && status === 200,
    ).length;
    expect(count).toBeGreaterThanOrEqual(2);
    expect(count).toBeLessThanOrEqual(3);
  }
  expect((await app.source()).metadata.generation).toBe(1);
});

test('metrics tell of the rollout, with no label per pod or commit', async () => {
  const labels = `namespace="${app.namespace}",name="geoip"`;
  const text = await metrics();
  expect(text.split('\n')).toEqual(
    expect.arrayContaining([
      'autocrane_leader 1',
      `autocrane_datasource_phase{${labels},phase="Steady"} 1`,
      `autocrane_datasource_pods{${labels},version="known_good"} 3`,
      `autocrane_rollouts_total{${labels},outcome="Promoted"} 1`,
      `autocrane_gates_total{${labels},result="passed"} 2`,
    ]),
  );
  expect(text).not.toMatch(/shop-\d|[0-9a-f]{40}/);
});

test('an idle fleet gets no writes but Lease renewals', () => expectOnlyRenewals());

test('a restart writes nothing', () =>
  expectOnlyRenewals(async () => {
    await world.orchestrator.stop();
    await world.orchestrator.start();
  }));

test('a deleted DataSource leaves its pods their data, and its metrics go', async () => {
  const held = app.pods.map((pod) => pod.hash());
  await expectOnlyRenewals(() =>
    world.cluster.kube.request('DELETE', `/apis/autocrane.io/v1alpha1/namespaces/${app.namespace}/datasources/geoip`),
  );
  expect(app.pods.map((pod) => pod.hash())).toEqual(held);
  expect(await metrics()).not.toContain('autocrane_datasource_pods{');
});
