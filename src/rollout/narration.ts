// The phase, and the one sentence that says what a rollout is doing or waiting for.
import { isPaused, labelOf, type Phase, pinOf, type Status } from '../api/datasource.ts';
import { formatDuration } from '../api/duration.ts';
import { gatherEvidence } from './evidence.ts';
import { dependentsHold, ownerHold } from './holds.ts';
import { backoffOf, hasFailed, rejectionOf } from './ledger.ts';
import { NO_ANSWER } from './pin.ts';
import { candidateDue, pinDue } from './selection.ts';
import type { Context } from './snapshot.ts';
import { hasTrial, isAwaitingPin } from './steps.ts';

export interface Cause {
  reason: string;
  message: string;
}

export function phaseOf(status: Status, { source, now }: Context): Phase {
  const { trial, pin, head } = status;
  if (isPaused(source)) return 'Paused';
  if (trial?.approval) return 'AwaitingApproval';
  if (isAwaitingPin(status)) return 'AwaitingSync';
  if (trial) return trial.step === 0 ? 'Canary' : 'RollingOut';
  if (status.write?.kind === 'Rollback') return 'AwaitingSync';
  return [pin, head].some((version) => hasFailed(status, version) || backoffOf(status, version, now))
    ? 'RolledBack'
    : 'Steady';
}

/** Why the pin, or on a first install the head, names no version yet. */
export function unresolved(
  { knownGood }: Status,
  { source, pin, versions }: Context,
): (Cause & { isMissing: boolean }) | undefined {
  const wanted = pin ?? (knownGood ? undefined : (versions?.head ?? NO_ANSWER));
  if (!wanted || 'version' in wanted) return undefined;
  const subject = pin ? `the pin ${pinOf(source)}` : 'the followed version';
  return {
    reason: 'Resolving',
    message: `Cannot resolve ${subject}: ${wanted.message}`,
    isMissing: wanted.state === 'missing',
  };
}

/** Why a version that would be next is not being tried. */
export function setback(status: Status, version: Status['head'], now: number): Cause | undefined {
  if (!version) return undefined;
  const rejection = rejectionOf(status, version);
  if (rejection?.kind === 'Failed') {
    return { reason: 'Rejected', message: `${labelOf(version)} is rejected until a retry: ${rejection.reason}` };
  }
  const backoff = backoffOf(status, version, now);
  if (!backoff) return undefined;
  const message = `The trial of ${labelOf(version)} was inconclusive, and is repeated at ${backoff.until.slice(0, 19)}Z: ${backoff.reason}`;
  return { reason: 'Inconclusive', message };
}

/** Why `status.write` has not reached this object. */
export function writeCause({ write }: Status, { writeResult, owner, policy, now }: Context): Cause | undefined {
  if (!write) return undefined;
  const subject = `The ${write.kind.toLowerCase()} to ${labelOf(write.to)}`.replace('withdraw', 'withdrawal back');
  if (writeResult?.state === 'blocked')
    return { reason: writeResult.reason, message: `${subject} is blocked: ${writeResult.message}` };
  if (writeResult?.state === 'overtaken')
    return { reason: 'PinDiffers', message: `${subject} waits: ${writeResult.message}` };
  if (write.state === 'Pending') return { reason: 'Writing', message: `${subject} is being written` };
  if (write.state === 'Proposed')
    return { reason: 'PullRequestOpen', message: `${subject} waits for ${write.link} to be merged` };
  if (owner.obstacle)
    return { reason: owner.obstacle.reason, message: `${subject} is in git, but: ${owner.obstacle.message}` };
  if (now < Date.parse(write.startedAt) + policy.deadlineMs)
    return { reason: 'AwaitingSync', message: `${subject} is in git, and waits to be synced` };
  const advice = 'check that Argo CD or Flux syncs spec.bump.file from spec.bump.branch';
  return {
    reason: 'Overdue',
    message: `${subject} is in git, but was not synced in ${formatDuration(policy.deadlineMs)}: ${advice}`,
  };
}

function describeTrial(status: Status, context: Context): string | undefined {
  if (!hasTrial(status)) return undefined;
  const { trial, target } = status;
  if (isAwaitingPin(status))
    return writeCause(status, context)?.message ?? `${labelOf(target)} passed its canary, and waits for the pin`;
  const { steps } = context.policy;
  const step = `Step ${trial.step + 1} of ${steps.length} for ${labelOf(target)}`;
  if (trial.approval) return `${step} waits for \`autocrane promote\``;
  if (trial.probeCheck) return `${step} waits for watchdogprober to confirm that the probes ran`;
  const { shortfall, size } = gatherEvidence(status, context);
  if (!trial.bakeStartedAt) return `${step} waits: ${shortfall}`;
  return `${step} bakes on ${size} ${size === 1 ? 'pod' : 'pods'} for ${formatDuration(steps[trial.step]?.bakeMs ?? 0)}`;
}

function describeWait(status: Status, context: Context): string | undefined {
  const next = pinDue(status, context.now) ?? candidateDue(status, context);
  if (!next || status.write?.kind === 'Rollback') return undefined;
  const hold = context.pods.some(({ active }) => active)
    ? (dependentsHold(context) ?? (status.heldSince && ownerHold(context)) ?? 'pods are recovering from the last trial')
    : 'no pod that could take it is running';
  return `${labelOf(next)} waits for its canary: ${hold}`;
}

function describeRest(status: Status): string {
  const { knownGood, head } = status;
  const rejection = rejectionOf(status, head);
  const skipped = head && rejection ? `; ${labelOf(head)} is not followed until a retry: ${rejection.reason}` : '';
  return knownGood ? `${labelOf(knownGood)} is known good${skipped}` : 'No version is known good yet';
}

export function narrate(status: Status, context: Context): string {
  const { source, now } = context;
  if (isPaused(source)) {
    const how = source.spec.suspend ? 'by spec.suspend' : 'until `autocrane resume`';
    return `Paused ${how}${status.target ? `, in the trial of ${labelOf(status.target)}` : ''}`;
  }
  return (
    unresolved(status, context)?.message ??
    describeTrial(status, context) ??
    describeWait(status, context) ??
    writeCause(status, context)?.message ??
    (setback(status, status.pin, now) ?? setback(status, status.head, now))?.message ??
    describeRest(status)
  );
}
