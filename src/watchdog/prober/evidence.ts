// A bake passes only when the prober vouches that its probes really ran.
import type { DataSource } from '../../api/datasource.ts';
import { APPLIED, deploymentsOf, parseApplied } from '../../api/deployments.ts';
import type { Pod } from '../../api/pod.ts';
import { PROBED } from '../../api/watchdogs.ts';
import { keyOf } from '../../kube/resources.ts';

/** The orchestrator's question: were the pods that hold `hash` probed for this long without a gap? */
export interface Check {
  token: string;
  hash: string;
  ms: number;
}

/** A check that a pod has yet to carry the answer to, in the annotation `key`. */
export interface Owed extends Check {
  key: string;
}

export function checkOf({ status }: DataSource): Check | undefined {
  const asked = status?.trial?.probeCheck;
  return asked && status.target && { token: asked.token, hash: status.target.hash, ms: asked.seconds * 1000 };
}

/** `checks` is by DataSource key. */
export function owedChecks(pod: Pod, checks: ReadonlyMap<string, Check>): Owed[] {
  if (checks.size === 0) return [];
  const { namespace, annotations = {} } = pod.metadata;
  return deploymentsOf(pod).flatMap(({ name, source }) => {
    const check = checks.get(keyOf({ namespace, name: source }));
    const key = PROBED + name;
    if (!check || annotations[key] === check.token) return [];
    return parseApplied(annotations[APPLIED + name])?.hash === check.hash ? { ...check, key } : [];
  });
}

/** For how long a pod has been probed without a gap. It lives in memory, so a restart is a gap. */
export class Streak {
  /** When its first round began. */
  since: number | undefined;
  private lastAt = 0;

  constructor(private readonly gapMs: number) {}

  /** Takes in a round in which every probe gave a finding. */
  extend(startedAt: number, endedAt: number): void {
    if (this.since === undefined || startedAt - this.lastAt > this.gapMs) this.since = startedAt;
    if (endedAt - startedAt > this.gapMs) this.since = undefined;
    this.lastAt = startedAt;
  }

  break(): void {
    this.since = undefined;
  }

  /** When a round must start, at the earliest, to answer the check. */
  servesAt({ ms }: Check): number {
    return (this.since ?? Infinity) + ms;
  }
}

/** Rounds start at most max(interval, timeout) apart; the rest is room for a busy prober. */
export function gapMs(intervalMs: number, timeoutMs: number): number {
  return intervalMs + timeoutMs + 1000;
}
