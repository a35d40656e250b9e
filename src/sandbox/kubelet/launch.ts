// Turns a container into the arguments and environment of a local process.
import { dataRepoClientSettings } from '../../data/protocol/client.ts';
import type { KubeClient } from '../../kube/client.ts';
import { valueAt } from '../api/objects.ts';
import type { EnvVar, FullContainer, FullPod } from './pod-spec.ts';
import { readKeys } from './volumes.ts';

export interface Launch {
  args: string[];
  env: Record<string, string>;
}

async function valueOf(
  kube: KubeClient,
  pod: FullPod,
  from: NonNullable<EnvVar['valueFrom']>,
): Promise<string | undefined> {
  const { fieldRef, secretKeyRef: secret, configMapKeyRef: configMap } = from;
  if (fieldRef) {
    const [, path = fieldRef.fieldPath, key] = /^(.+)\['(.+)'\]$/.exec(fieldRef.fieldPath) ?? [];
    const value = valueAt(pod, path);
    return ((key ? (value as Record<string, string> | undefined)?.[key] : value) as string | undefined) ?? '';
  }
  const keys = await readKeys(kube, pod.metadata.namespace, { secret, configMap });
  return keys.get((secret ?? configMap)?.key ?? '')?.toString();
}

/** `root` is the folder that stands for the container's `/`. */
export async function launchOf(
  kube: KubeClient,
  pod: FullPod,
  container: FullContainer,
  root: string,
): Promise<Launch> {
  const declared = new Map<string, string>();
  const expand = (text: string): string =>
    text.replace(/\$\((\w+)\)/g, (all, name: string) => declared.get(name) ?? all);
  for (const { name, value = '', valueFrom } of container.env ?? []) {
    const resolved = valueFrom ? await valueOf(kube, pod, valueFrom) : expand(value);
    if (resolved !== undefined) declared.set(name, resolved);
  }

  const mounts = (container.volumeMounts ?? []).map(({ mountPath }) => mountPath.replace(/\/?$/, '/'));
  const isMounted = (path: string): boolean => mounts.some((mount) => `${path}/`.startsWith(mount));
  const relocate = (text: string): string =>
    text.replace(/(?<=^|[=\s])\/\S*/g, (path) => (isMounted(path) ? root + path : path));
  // The sidecar puts DataDeploy__Root before its location itself.
  const env = [...declared].map(([name, value]) => [name, name === 'DataDeploy__Location' ? value : relocate(value)]);
  const { command = [], args = [] } = container;
  return {
    args: [...command.slice(command.findLastIndex((word) => word.includes('autocrane')) + 1), ...args]
      .map(expand)
      .map(relocate),
    env: {
      HOSTNAME: pod.metadata.name,
      HOME: `${root}/tmp`,
      TMPDIR: `${root}/tmp`,
      DataDeploy__Root: root,
      DataRepo__SourcePath: `${root}/tmp/autocrane`,
      DataRepo__TokenFile: root + dataRepoClientSettings.dataRepoTokenFile.fallback,
      ...(Object.fromEntries(env) as Record<string, string>),
    },
  };
}
