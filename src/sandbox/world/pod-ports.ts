import type { FullContainer, FullPod, Probe } from '../kubelet/pod-spec.ts';
import { freePort } from '../process.ts';

/**
 * Moves each container to a free port. A pod's own address is not enough: macOS has only one, and on Linux any
 * program that listens on *:8080 takes that port on all of them.
 */
export async function onFreePorts(template: FullPod): Promise<FullPod> {
  const pod = structuredClone(template);
  const moved = new Map<number, number>();
  const containers: FullContainer[] = [...(pod.spec.initContainers ?? []), ...pod.spec.containers];
  for (const container of containers) {
    const { env = [], ports = [], startupProbe, readinessProbe, livenessProbe } = container;
    const old = Number(env.find(({ name }) => name === 'LISTEN_PORT')?.value ?? 8080);
    const port = await freePort();
    moved.set(old, port);
    container.env = [...env.filter(({ name }) => name !== 'LISTEN_PORT'), { name: 'LISTEN_PORT', value: String(port) }];
    for (const each of ports) if (each.containerPort === old) each.containerPort = port;
    for (const probe of [startupProbe, readinessProbe, livenessProbe] as (Probe | undefined)[]) {
      if (probe?.httpGet?.port === old) probe.httpGet.port = port;
    }
  }
  const { annotations = {} } = pod.metadata;
  for (const [key, value] of Object.entries(annotations)) {
    annotations[key] = value.replace(/(?<=POD_IP:)\d+/, (old) => String(moved.get(Number(old)) ?? old));
  }
  return pod;
}
