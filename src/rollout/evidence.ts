import type { Status, Trial, Version } from '../api/datasource.ts';
import { membersOf, stepSize, tolerance } from './cohort.ts';
import { healthySince, lagOf } from './health.ts';
import { dependentsHold } from './holds.ts';
import type { PodState } from './pods.ts';
import type { Context } from './snapshot.ts';

/** Where the current step stands. */
export interface Evidence {
  /** The pods that the step should have. */
  size: number;
  /** Healthy on the target: since the bake began, or now if it has not. */
  healthy: PodState[];
  needed: number;
  /** Why the bake cannot begin or go on. Absent when it can. */
  shortfall?: string;
}

export function gatherEvidence(status: Status & { trial: Trial; target: Version }, context: Context): Evidence {
  const { trial, target } = status;
  const { now, policy } = context;
  const members = membersOf(status, context.pods);
  const size = Math.max(stepSize(trial.step, context), members.length);
  const since = trial.bakeStartedAt ? Date.parse(trial.bakeStartedAt) : now;
  const healthy = members.filter((pod) => !lagOf(pod, target, now) && healthySince(pod) <= since);

  // In a bake, pods may come and go as a workload scales: those that began it count, while most of them remain.
  const seasoned = members.filter(({ baseline }) => (baseline?.at ?? now) <= since).length;
  const counted = trial.bakeStartedAt
    ? Math.max(seasoned, Math.floor(Math.min(trial.bakePods ?? size, size) / 2) + 1)
    : size;
  const needed = Math.max(1, counted - tolerance(policy, counted));
  if (healthy.length >= needed) return { size, healthy, needed, shortfall: dependentsHold(context) };

  const laggard = members.find((pod) => lagOf(pod, target, now));
  const example = laggard ? `; ${laggard.name} ${lagOf(laggard, target, now)}` : '';
  const count =
    size === 0 ? 'no pod that could take it is running' : `${healthy.length} of ${size} pods are healthy on it`;
  return { size, healthy, needed, shortfall: dependentsHold(context) ?? count + example };
}
