// Which pods of a workload are down by eviction. An evicted pod leaves no trace, so this is written down beforehand.
import { type Pod, readiness } from '../../api/pod.ts';

/** Pods are named by UID. Only the server's clock is used. */
export interface Outage {
  /** Pods that were about to be evicted. One that still lives was not. */
  victims: string[];
  /** Their controllers, as `Kind/name`. */
  controllers: string[];
  /** The latest creation time in the workload at the first eviction. Whatever is newer is a replacement. */
  newest: string;
  /** The pods created in that very second, which are not. */
  peers: string[];
}

/** A workload's pods that are neither finished, being deleted, nor just evicted. */
type Live = readonly Pod[];

const uidOf = ({ metadata }: Pod): string => metadata.uid ?? '';
const createdAt = ({ metadata }: Pod): string => metadata.creationTimestamp ?? '';

export function controllerOf({ metadata }: Pod): string {
  const owner = metadata.ownerReferences?.find(({ controller }) => controller);
  return `${owner?.kind}/${owner?.name}`;
}

function isReplacement({ newest, peers }: Outage, pod: Pod): boolean {
  return createdAt(pod) > newest || (createdAt(pod) === newest && !peers.includes(uidOf(pod)));
}

export interface Census {
  /** Evicted pods whose place no ready pod has taken. */
  down: number;
  /** Evicted pods with no replacement at all. Below 0, there are more new pods than evictions explain. */
  missing: number;
}

export function censusOf(outage: Outage | undefined, live: Live): Census {
  if (!outage) return { down: 0, missing: 0 };
  const alive = new Set(live.map(uidOf));
  const gone = outage.victims.filter((uid) => !alive.has(uid)).length;
  const replacements = live.filter((pod) => isReplacement(outage, pod));
  const ready = replacements.filter((pod) => readiness(pod).ready);
  return { down: Math.max(0, gone - ready.length), missing: gone - replacements.length };
}

/** For a pod that no budget paces. A replacement that is not ready may go in its turn: the same place stays down. */
export function mayGoAlone(outage: Outage | undefined, { down, missing }: Census, pod: Pod): boolean {
  return !outage || down === 0 || (missing === 0 && isReplacement(outage, pod) && !readiness(pod).ready);
}

/** The record to write before evicting the pod. Asking again after a refusal gives an equal one, and so no write. */
export function withVictim(outage: Outage | undefined, live: Live, pod: Pod): Outage {
  const naming = (victims: Pod[], earlier?: Outage): Pick<Outage, 'victims' | 'controllers'> => ({
    victims: [...new Set([...(earlier?.victims ?? []), ...victims.map(uidOf)])].sort(),
    controllers: [...new Set([...(earlier?.controllers ?? []), ...victims.map(controllerOf)])].sort(),
  });
  if (outage && censusOf(outage, live).down > 0) {
    return { ...outage, ...naming(isReplacement(outage, pod) ? [] : [pod], outage) };
  }
  const newest = live.map(createdAt).reduce((a, b) => (a > b ? a : b), '');
  return {
    ...naming([pod, ...live.filter((each) => outage?.victims.includes(uidOf(each)))]),
    newest,
    peers: live
      .filter((each) => createdAt(each) === newest)
      .map(uidOf)
      .sort(),
  };
}

export function parseOutage(text: string): Outage | undefined {
  const isList = (value: unknown): value is string[] =>
    Array.isArray(value) && value.every((each) => typeof each === 'string');
  try {
    const { victims, controllers, newest, peers } = JSON.parse(text) as Record<string, unknown>;
    const isWhole = isList(victims) && isList(controllers) && isList(peers) && typeof newest === 'string';
    return isWhole ? { victims, controllers, newest, peers } : undefined;
  } catch {
    return undefined;
  }
}
