// What one pod says about a version.
import type { Version } from '../api/datasource.ts';
import type { PodState } from './pods.ts';

const UNREADY_LIMIT_MS = 30_000;
/** Pods' times are whole seconds, from several clocks. */
const CLOCK_SLACK_MS = 2000;

/** When a pod in a trial will have been unready for too long, if it stays so. */
export function unreadyLimitAt({ baseline, ready, readyChangedAt, applied }: PodState): number | undefined {
  if (ready || !baseline?.ready) return undefined;
  return Math.max(readyChangedAt, baseline.at, applied?.at ?? 0) + UNREADY_LIMIT_MS;
}

/** How a pod in the trial speaks against the target, as a phrase that follows the pod's name. */
export function faultOf(pod: PodState, target: Version, now: number): string | undefined {
  const { baseline, applied, failure } = pod;
  if (failure?.hash === target.hash && failure.kind === 'invalid') return `refused it: ${failure.message}`;
  if (!baseline || applied?.hash !== target.hash) return undefined;

  // A swap that has been reported has happened, whatever the pod's clock says.
  const swappedAt = Math.min(applied.at, now);
  const isAfterSwap = (at: number | undefined): boolean => at === undefined || at >= swappedAt - CLOCK_SLACK_MS;
  // An error that a writer dated before the pod even joined, yet posted after, has a wrong date, and counts.
  const isDuringDownload = (at: number | undefined): boolean =>
    !isAfterSwap(at) && (at ?? 0) >= baseline.at - CLOCK_SLACK_MS;
  const error = pod.errors.find(({ name, at }) => !baseline.errors.includes(name) && !isDuringDownload(at));
  if (error) return `raised watchdog ${error.name}: ${error.message}`;
  if (baseline.ready && pod.restarts > baseline.restarts && isAfterSwap(pod.restartedAt)) return 'restarted';
  if (now >= (unreadyLimitAt(pod) ?? Infinity)) return `stayed unready for ${UNREADY_LIMIT_MS / 1000}s`;
  return undefined;
}

/** Why a pod in the trial gives no evidence for the target, as a phrase that follows the pod's name. */
export function lagOf(pod: PodState, target: Version, now: number): string | undefined {
  if (pod.applied?.hash !== target.hash) return faultOf(pod, target, now) ?? 'has not applied it';
  if (pod.failure?.hash === target.hash) return `reports: ${pod.failure.message}`;
  if (pod.errors[0]) return `has watchdog ${pod.errors[0].name} in error`;
  if (!pod.ready) return 'is not Ready';
  return pod.probeProblem ?? faultOf(pod, target, now);
}

/** The earliest time since which a pod that does not lag can have been healthy on the target. */
export function healthySince({ baseline, applied, readyChangedAt, restartedAt = 0 }: PodState): number {
  return Math.max(baseline?.at ?? 0, applied?.at ?? 0, readyChangedAt, restartedAt);
}

/** The same signs as `faultOf`, for a pod outside the trial, which has no baseline but only times to go by. */
export function isFailingSince(pod: PodState, since: number, now: number): boolean {
  const start = Math.floor(since / 1000) * 1000;
  // An outage reaches pods at slightly different times, but a blip of readiness excuses nothing.
  const staysUnready = !pod.ready && now - pod.readyChangedAt >= UNREADY_LIMIT_MS / 2;
  return (
    pod.errors.some(({ at = 0 }) => at >= start) ||
    (pod.restartedAt ?? 0) >= start ||
    (staysUnready && pod.readyChangedAt >= start && pod.createdAt < start)
  );
}
