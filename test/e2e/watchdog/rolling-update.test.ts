import { expect, it } from 'vitest';
import { PODS, readiness } from '../../../src/api/pod.ts';
import { appAccess } from '../../../src/sandbox/world/manifests.ts';
import { onFreePorts } from '../../../src/sandbox/world/pod-ports.ts';
import { gate, workload } from '../../compatibility/original-pod.ts';
import { useWorld } from '../../support/world.ts';
import { deployment, DEPLOYMENTS, liveNames } from './deployment.ts';

const { cluster, kubelet } = await useWorld({ controllers: true, orchestrators: 0 });

/** The app always passes its own readiness probe. Its watchdog fails in a release that the ConfigMap names. */
async function release(name) {
  const app = {
    ...workload,
    env: [...workload.env, { name: 'TestWorkload__FailFile', value: `/data/${name}` }],
  };
  const template = await onFreePorts({
    metadata: { annotations: { 'probe.autocrane.io/app': 'POD_IP:8080/watchdog', release: name } },
    spec: {
      serviceAccountName: 'app',
      containers: [app, gate],
      volumes: [{ name: 'store', configMap: { name: 'faults' } }],
    },
  });
  const strategy = { rollingUpdate: { maxSurge: 1, maxUnavailable: 0 } };
  return deployment(template, { replicas: 2, strategy, progressDeadlineSeconds: 5 });
}

it('stalls a rolling update whose new pods raise a watchdog error, and lets the fix through', async () => {
  const namespace = await cluster.namespace();
  const faults = { apiVersion: 'v1', kind: 'ConfigMap', metadata: { name: 'faults' }, data: { broken: 'no database' } };
  await cluster.apply([...appAccess(namespace), faults], namespace);
  const podsOf = async (name) =>
    (await cluster.kube.list(PODS, { namespace })).filter(({ metadata }) => metadata.annotations.release === name);
  const serving = async (name) => liveNames((await podsOf(name)).filter((pod) => readiness(pod).ready));
  const status = async () => (await cluster.kube.get(DEPLOYMENTS, { namespace, name: 'web' })).status;

  await cluster.apply(await release('first'), namespace);
  await expect.poll(() => serving('first')).toHaveLength(2);
  const original = await serving('first');

  await cluster.apply(await release('broken'), namespace);
  await expect
    .poll(() => podsOf('broken'))
    .toMatchObject([{ metadata: { labels: { 'status.autocrane.io/health': 'error' } } }]);
  const run = await kubelet.pod(namespace, (await podsOf('broken'))[0].metadata.name);
  await expect
    .poll(async () => (await fetch(`${run.container('gate').url}/healthz`)).text())
    .toBe('Watchdog app is in error: watchdogprober: HTTP 500\n');
  await expect.poll(status).toMatchObject({
    observedGeneration: 2,
    conditions: expect.arrayContaining([expect.objectContaining({ reason: 'ProgressDeadlineExceeded' })]),
  });
  expect(await status()).toMatchObject({ replicas: 3, updatedReplicas: 1, availableReplicas: 2 });
  expect([await serving('first'), await serving('broken')]).toEqual([original, []]);
  expect(run.container('app').status.ready).toBe(true);

  await cluster.apply(await release('fixed'), namespace);
  await expect
    .poll(status)
    .toMatchObject({ observedGeneration: 3, replicas: 2, updatedReplicas: 2, availableReplicas: 2 });
});
