import { expect, test } from 'vitest';
import { REQUEST } from '../../src/api/deployments.ts';
import { PODS } from '../../src/api/pod.ts';
import type { FullPod } from '../../src/sandbox/kubelet/pod-spec.ts';
import { appPod } from '../../src/sandbox/world/manifests.ts';
import { contentOf } from '../deployer/disk.ts';
import { FAIL_FILE, startApp, useWorld } from '../support/world.ts';

const world = await useWorld();

test("a Job's container starts only once its data is in place, and the sidecar lets the Job finish", async () => {
  const app = await startApp(world, { pods: 0 });
  const job: FullPod = appPod({ namespace: app.namespace, name: 'job' }, app.name, false);
  job.spec.restartPolicy = 'Never';
  job.spec.containers = [
    { name: 'work', image: 'autocrane', args: ['getwatchdog', '--Pod:Name=job', `--Pod:Namespace=${app.namespace}`] },
  ];
  const read = () => world.cluster.kube.get(PODS, { namespace: app.namespace, name: 'job' });
  world.datarepo.freeze();
  const run = await world.runPod(job);
  const [sidecar, work] = [run.container('datadeploy'), run.container('work')];
  try {
    await expect.poll(async () => (await read())?.metadata.annotations).toHaveProperty([REQUEST + app.name]);
    await expect.poll(async () => (await fetch(`${sidecar.url}/started`)).text()).toContain('is on its way');
    expect(work.status.state).toEqual({ waiting: { reason: 'PodInitializing' } });
  } finally {
    world.datarepo.thaw();
  }
  await expect.poll(async () => (await read())?.status?.phase).toBe('Succeeded');
  expect(contentOf(`${run.volumes.path('data')}/${app.name}`)).toEqual({ 'version.txt': '1' });
  expect(sidecar.status.state.terminated?.exitCode).toBe(0);
});

test('after a bad version, a new pod starts on the known good one, with git down', async () => {
  const app = await startApp(world, { pods: 1, canaries: 1 });
  const bad = await app.commit({ 'version.txt': '2', [FAIL_FILE]: 'bad data' });
  await expect.poll(async () => (await app.status()).rejected).toMatchObject([{ hash: bad.hash }]);
  await world.git.offline();
  try {
    const pod = await app.addPod();
    await expect.poll(() => pod.isReady).toBe(true);
    expect(contentOf(pod.live)).toEqual({ 'version.txt': '1' });
  } finally {
    await world.git.online();
  }
});
