import { type Pod, PODS } from '../api/pod.ts';
import type { KubeClient } from '../kube/client.ts';
import type { podSettings } from '../kube/connection.ts';
import { UserError } from '../runtime/errors.ts';
import type { Values } from '../runtime/settings.ts';

/** The pod that a one-shot command was pointed at. */
export async function readNamedPod(
  { kube, signal }: { kube: KubeClient; signal: AbortSignal },
  { podName: name, podNamespace: namespace = kube.namespace }: Values<typeof podSettings>,
): Promise<Pod> {
  const pod = await kube.get(PODS, { namespace, name }, { signal });
  if (pod) return pod;
  throw new UserError(`There is no pod ${name} in the namespace ${namespace}. Check --pod-name and --pod-namespace.`);
}
