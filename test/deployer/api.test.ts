// What the sidecar asks of the Kubernetes API, and what it does without it.
import { expect, onTestFinished, test } from 'vitest';
import { APPLIED, STORE_LOCATION } from '../../src/api/deployments.ts';
import { ask, useRig } from './rig.ts';

const rig = await useRig();
const { api } = rig.cluster;

test('a version costs one pod write and a restart none, and the sidecar otherwise only watches its own pod', async () => {
  const pod = await rig.pod();
  const sidecar = await pod.start();
  await pod.ship({ rate: '1' });
  await pod.ship({ rate: '2' });
  await sidecar.restart();
  await expect.poll(() => ask(sidecar, '/started')).toMatchObject({ status: 200 });
  await pod.ship({ rate: '3' });
  expect(pod.verbs().sort()).toEqual(['list', 'list', 'patch', 'patch', 'patch', 'watch', 'watch']);
});

test('a report that the API refuses is sent again, and loses no annotation that another writer set meanwhile', async () => {
  const pod = await rig.pod();
  pod.embed();
  const version = await pod.source.commit({ rate: '1' });
  const mend = api.fail({ when: { user: pod.user, verb: 'patch' }, status: 500 });
  onTestFinished(mend);
  await pod.request(version);
  await expect.poll(() => pod.live()).toBe(version.hash);
  await pod.annotate({ 'status.autocrane.io/other': 'info/fine', 'example.com/note': 'mine' });
  mend();
  await pod.untilApplied(version);
  expect(await pod.annotations()).toMatchObject({
    'status.autocrane.io/other': 'info/fine',
    'example.com/note': 'mine',
  });
  await pod.annotate({ [`${APPLIED}geo`]: null });
  await pod.untilApplied(version);
});

test('restarted with the API down, the sidecar starts from disk, and follows again once the API is back', async () => {
  const pod = await rig.pod();
  const sidecar = await pod.start({ DataDeploy__Location: '/data' });
  await pod.ship({ rate: '1' });
  await rig.cluster.restart(async () => {
    await sidecar.restart();
    await expect.poll(() => ask(sidecar, '/started')).toMatchObject({ status: 200 });
  });
  await pod.ship({ rate: '2' });
});

test('a pod without a location is told which annotation to set, and recovers when it is', async () => {
  const pod = await rig.pod({ annotations: { [STORE_LOCATION]: null } });
  pod.embed();
  const version = await pod.source.commit({ rate: '1' });
  await pod.request(version);
  await expect.poll(async () => (await pod.failure())?.message).toContain(`Set the pod annotation ${STORE_LOCATION}`);
  await pod.annotate({ [STORE_LOCATION]: '/data' });
  await pod.untilApplied(version);
  expect(await pod.failure()).toBeUndefined();
});

test('a sidecar without its token says where it looked', async () => {
  const pod = await rig.pod();
  pod.embed({}, { DataRepo__TokenFile: `${pod.root}/token` });
  await pod.request(await pod.source.commit({ rate: '1' }));
  await expect.poll(async () => (await pod.failure())?.message).toContain(`There is no token at ${pod.root}/token`);
});
