// Writing watchdogs: each patch names the state that it was worked out from, and carries the health label with it.
import { type Pod, PODS } from '../api/pod.ts';
import {
  formatWatchdog,
  HEALTH_LABEL,
  type Level,
  LEVELS,
  parseWatchdog,
  WATCHDOG,
  watchdogsOf,
} from '../api/watchdogs.ts';
import { hasStatus, type KubeClient } from '../kube/client.ts';
import type { KubeObject } from '../kube/resources.ts';
import { backoffMs, sleep } from '../runtime/time.ts';

/** Annotations by key; null removes one. */
export type Edits = Record<string, string | null>;

export interface Report {
  level: Level;
  message: string;
}

const MAX_CONFLICTS = 50;

/** The worst level among the pod's watchdogs. */
export function healthOf(pod: KubeObject): Level | 'Unknown' {
  const watchdogs = watchdogsOf(pod);
  return LEVELS.find((level) => watchdogs.some((watchdog) => watchdog.level === level)) ?? 'Unknown';
}

/** Sets a watchdog. Its timestamp stays while its level does, so that repeating an error does not put eviction off. */
export function reportEdit(pod: KubeObject, name: string, { level, message }: Report, now: number): Edits {
  const before = parseWatchdog(name, pod.metadata.annotations?.[WATCHDOG + name] ?? '');
  const since = before.level === level ? (before.at ?? now) : now;
  return { [WATCHDOG + name]: formatWatchdog(level, since, message) };
}

/** The merge patch that makes the edits and leaves the label right, or nothing when the pod is already so. */
export function statusPatch({ metadata }: KubeObject, edits: Edits): object | undefined {
  const changed = Object.entries(edits).filter(([key, value]) => (metadata.annotations?.[key] ?? null) !== value);
  const kept = Object.entries({ ...metadata.annotations, ...edits }).filter(
    (entry): entry is [string, string] => entry[1] !== null,
  );
  const health = healthOf({ metadata: { ...metadata, annotations: Object.fromEntries(kept) } });
  // A pod that never had a watchdog is left without the label.
  const isLabelRight = (metadata.labels?.[HEALTH_LABEL] ?? 'Unknown') === health;
  if (changed.length === 0 && isLabelRight) return undefined;
  return {
    metadata: {
      resourceVersion: metadata.resourceVersion,
      annotations: Object.fromEntries(changed),
      labels: { [HEALTH_LABEL]: health },
    },
  };
}

/**
 * Applies `plan` to the pod, planning again from the server's copy whenever another writer came first.
 * Resolves to the pod as it now is, or to nothing when it is gone or another has taken its name.
 */
export async function updateWatchdogs(
  { kube, signal }: { kube: KubeClient; signal: AbortSignal },
  known: Pod,
  plan: (pod: Pod) => Edits,
): Promise<Pod | undefined> {
  const { namespace, name, uid } = known.metadata;
  let pod: Pod | undefined = known;
  for (let conflicts = 0; pod && pod.metadata.uid === uid; conflicts++) {
    const patch = statusPatch(pod, plan(pod));
    if (!patch) return pod;
    try {
      return await kube.patch(PODS, { namespace, name }, patch, { signal });
    } catch (error) {
      if (hasStatus(error, 404)) return undefined;
      if (!hasStatus(error, 409) || conflicts === MAX_CONFLICTS) throw error;
    }
    if (conflicts > 0) await sleep(backoffMs(conflicts, 10, 500), signal);
    pod = await kube.get(PODS, { namespace, name }, { signal });
  }
  return undefined;
}
