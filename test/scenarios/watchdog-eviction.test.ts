// Eviction is for sick pods, not bad data.
import { expect, it } from 'vitest';
import { PODS } from '../../src/api/pod.ts';
import { startApp, useWorld } from '../support/world.ts';

const world = await useWorld({ env: { AutoCrane__EvictAfterSeconds: '0.5' } });
const { kube } = world.cluster;

/** Eviction spares a pod without a controller, which would leave nothing to show. */
function customize({ metadata }) {
  metadata.ownerReferences = [
    { apiVersion: 'apps/v1', kind: 'ReplicaSet', name: 'shop', uid: 'shop', controller: true },
  ];
}

const post = ({ object }, value) =>
  kube.patch(PODS, object.metadata, { metadata: { annotations: { 'status.autocrane.io/outside': value } } });

const evictionEvents = async (app) =>
  (await app.events())
    .filter(({ reason }) => reason.includes('Evict'))
    .map(({ reason, involvedObject, message }) => `${reason} ${involvedObject.name}: ${message}`);

it('rolls a pod under trial back, and evicts it only if it stays sick on the known good version', async () => {
  const rollout = { steps: [{ pods: '100%', bake: '1h' }], maxUnhealthy: 1 };
  const app = await startApp(world, { pods: 2, canaries: 0, customize, spec: { rollout } });
  const version = await app.commit({ 'version.txt': '2' });
  await expect.poll(async () => (await app.status()).trial?.bakeStartedAt).toBeDefined();
  await expect.poll(() => app.holders(version)).toHaveLength(2);

  // One sick pod is within maxUnhealthy, so the trial goes on while that pod's time runs out.
  await post(app.pods[0], 'error/slow');
  await expect.poll(() => evictionEvents(app)).toEqual([expect.stringMatching(/^EvictionSkipped shop-1: .*trial/)]);
  expect(app.holders(version)).toHaveLength(2);

  await post(app.pods[1], 'error/slow');
  await expect.poll(() => evictionEvents(app)).toContainEqual(expect.stringMatching(/^WatchdogEvicted/));
  expect((await app.status()).rejected).toMatchObject([version]);
  await expect.poll(() => app.pods.filter(({ object }) => object.metadata.deletionTimestamp)).toHaveLength(1);
  for (const { object } of app.pods) {
    expect(object.metadata.annotations['request.data.autocrane.io/geoip']).toContain(app.initial.hash);
  }
});

it('evicts nobody for a download that fails', async () => {
  const app = await startApp(world, { pods: 0, customize });
  await world.datarepo.stop();
  const pod = await app.addPod();
  await expect.poll(() => pod.object.metadata.annotations['failed.data.autocrane.io/geoip']).toContain('/unavailable/');
  await post(pod, 'error/no data');
  await expect
    .poll(() => evictionEvents(app))
    .toEqual([expect.stringMatching(/^EvictionSkipped shop-1: .*cannot get its data "geoip"/)]);

  await post(pod, null);
  await world.datarepo.start();
  await app.settled();
  expect(await evictionEvents(app)).toHaveLength(1);
});
