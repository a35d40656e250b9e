import { policyOf, type Status } from '../api/datasource.ts';
import { type Assignment, assignmentsFor } from './assignments.ts';
import { membersOf } from './cohort.ts';
import { summarise } from './conditions.ts';
import { healthySince, unreadyLimitAt } from './health.ts';
import { goesToAnnotation } from './pin-write.ts';
import { resolvePin, revertFailedPin, trackPin } from './pin.ts';
import { handleRetry, handleRollback } from './requests.ts';
import { install, startTrial, trackHead } from './selection.ts';
import type { Context, Rule, Snapshot } from './snapshot.ts';
import { advanceTrial } from './steps.ts';
import { judgeTrial, lookAgain } from './verdict.ts';
import { pinAnnotations, settleWrite, takeWriteResult } from './write-progress.ts';

/** To be carried out in this order. Nothing after `status` may be done unless it was stored. */
export interface Decision {
  /** Set when a step passes: the pods that it rests on. A cache may lag, so they are worth reading afresh. */
  witnesses?: string[];
  status: Status;
  assignments: Assignment[];
  /** A change to the DataSource's own annotations. */
  annotations?: Record<string, string | null>;
  /** A move of the pin to carry out in git, or to keep checking on. */
  gitWrite?: Status['write'];
  /** When the same snapshot would give another decision. */
  wakeAt?: number;
}

/** First what has happened, then what people ask for, and only then anything that moves forward. */
const RULES: Rule[] = [
  takeWriteResult,
  install,
  judgeTrial,
  lookAgain,
  trackPin,
  settleWrite,
  handleRetry,
  handleRollback,
  revertFailedPin,
  trackHead,
  startTrial,
  advanceTrial,
  summarise,
];

function nextWake(status: Status, { now, policy, pods }: Context): number | undefined {
  const { trial, write, backoff = [], secondLook, heldSince, resolving } = status;
  const after = (time: string | undefined, ms: number = 0): number => Date.parse(time ?? '') + ms;
  const times = [
    after(trial?.bakeStartedAt, policy.steps[trial?.step ?? 0]?.bakeMs),
    ...[trial?.stepStartedAt, write?.startedAt, heldSince, resolving?.since].map((time) =>
      after(time, policy.deadlineMs),
    ),
    ...[secondLook, ...backoff].map((entry) => after(entry?.until)),
    ...membersOf(status, pods).flatMap((pod) => [unreadyLimitAt(pod) ?? NaN, healthySince(pod)]),
  ];
  const next = times.reduce((soonest, time) => (time > now && time < soonest ? time : soonest), Infinity);
  return next === Infinity ? undefined : next;
}

/** As the API server would store it, so that two statuses can be compared. */
function normalise(status: Status): Status {
  const { rejected = [], history = [], backoff } = status;
  return JSON.parse(
    JSON.stringify({ ...status, rejected, history, backoff: backoff?.length ? backoff : undefined }),
  ) as Status;
}

/** All rollout rules. Pure: the same snapshot and time always give the same decision. */
export function decide(snapshot: Snapshot, now: number): Decision {
  const { source, pods } = snapshot;
  const before = source.status ?? {};
  const context: Context = { ...snapshot, now, policy: policyOf(source.spec), pin: resolvePin(snapshot) };
  const status = normalise(
    RULES.reduce((each, rule) => {
      const isSameWrite = each.write?.id === before.write?.id;
      return rule(each, isSameWrite ? context : { ...context, writeResult: undefined });
    }, before),
  );

  const { trial, target } = before;
  const hasPassed =
    trial && (status.trial?.id === trial.id ? status.trial.step > trial.step : status.knownGood?.hash === target?.hash);
  return {
    witnesses: hasPassed ? membersOf(before, pods).map(({ name }) => name) : undefined,
    status,
    assignments: assignmentsFor(status, context),
    annotations: pinAnnotations(status, context),
    gitWrite: status.write && !goesToAnnotation(source, status.write) ? status.write : undefined,
    wakeAt: nextWake(status, context),
  };
}
