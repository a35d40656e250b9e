// Which version each pod should hold, given the status.
import type { Status, Version } from '../api/datasource.ts';
import { FAILED, formatBaseline, formatRequest, KEEP, REQUEST, sourcePath, TRIAL } from '../api/deployments.ts';
import { isInTrial, recruits } from './cohort.ts';
import { dependentsHold, isFrozen } from './holds.ts';
import type { PodState } from './pods.ts';
import type { Context } from './snapshot.ts';
import { isAwaitingPin } from './steps.ts';

export interface Assignment {
  pod: string;
  /** Null removes one. */
  annotations: Record<string, string | null>;
  /** The write holds a baseline, so it must fail if the pod has changed since the snapshot. */
  conditional: boolean;
}

function assign(pod: PodState, conditional: boolean, values: Record<string, string | null>): Assignment {
  const entries = pod.deployments.flatMap((name) =>
    Object.entries(values).map(([prefix, value]) => [prefix + name, value] as const),
  );
  return { pod: pod.name, conditional, annotations: Object.fromEntries(entries) };
}

/** The step whose size the trial may fill. While one is held, replaced pods of the step before are still made up. */
function openStep(status: Status, context: Context): number | undefined {
  const { trial } = status;
  if (!trial || isFrozen(context) || dependentsHold(context)) return undefined;
  if (isAwaitingPin(status)) return 0;
  if (trial.stepStartedAt) return trial.step;
  return trial.step > 0 ? trial.step - 1 : undefined;
}

/** Once a pod recovers from what was wrong when it joined, a relapse counts against the version. */
function tightenBaseline(pod: PodState): Assignment[] {
  const { baseline } = pod;
  if (!baseline) return [];
  const errors = baseline.errors.filter((name) => pod.errors.some((error) => error.name === name));
  const becameReady = pod.ready && !baseline.ready;
  if (!becameReady && errors.length === baseline.errors.length) return [];
  const tightened = { ...baseline, errors, ...(becameReady && { ready: true, restarts: pod.restarts }) };
  return [assign(pod, true, { [TRIAL]: formatBaseline(tightened) })];
}

export function assignmentsFor(status: Status, context: Context): Assignment[] {
  const { knownGood, target, trial } = status;
  if (!knownGood) return [];
  const path = sourcePath(context.source.metadata);
  const request = ({ hash, commit }: Version): string => formatRequest({ hash, commit, path });

  const step = openStep(status, context);
  const joining = new Set(step === undefined ? [] : recruits(step, status, context));
  const assignments = context.pods.flatMap((pod) => {
    if (target && trial && joining.has(pod)) {
      const { restarts, ready } = pod;
      const baseline = {
        trial: trial.id,
        at: context.now,
        restarts,
        ready,
        errors: pod.errors.map(({ name }) => name),
      };
      const values = { [REQUEST]: request(target), [TRIAL]: formatBaseline(baseline), [KEEP]: knownGood.hash };
      return assign(pod, true, { ...values, [FAILED]: null });
    }
    if (isInTrial(pod, status) && (pod.active || pod.terminating)) return pod.active ? tightenBaseline(pod) : [];
    if (pod.request?.hash === knownGood.hash && pod.request.path === path) {
      // A pod that cannot get the content may be asking by a commit that git has since lost.
      const isStuck = pod.failure?.hash === knownGood.hash && pod.request.commit !== knownGood.commit;
      if (!isStuck) return [];
    }
    return assign(pod, false, { [REQUEST]: request(knownGood), [KEEP]: null });
  });
  // Going back, and new pods, come first.
  return assignments.sort((a, b) => Number(a.conditional) - Number(b.conditional));
}
