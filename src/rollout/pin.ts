// What the pin names, and what follows when it moves.
import {
  annotatedPin,
  bumpMode,
  type DataSource,
  knownGoodHistory,
  labelOf,
  pinOf,
  type Status,
  type Version,
} from '../api/datasource.ts';
import type { Resolution } from '../api/reports.ts';
import { abandon, supersede, unfollow } from './endings.ts';
import { isPinUnresolved } from './holds.ts';
import { hasFailed, makeKnownGood, record, reject, rejectionOf, versionOf } from './ledger.ts';
import { beginWrite, cancelWrite, pinTextFor } from './pin-write.ts';
import type { Context, Rule, Snapshot } from './snapshot.ts';

export const NO_ANSWER: Resolution = { state: 'unavailable', message: 'the datarepo has yet to answer' };

function originOf({ spec }: DataSource): string {
  return `${spec.git?.url ?? ''}#${spec.git?.path ?? ''}`;
}

/** The datarepo's answer, or failing that the status's memory: a rollout must not stall, nor a revert wait, on git. */
export function resolvePin({ source, versions }: Snapshot): Resolution | undefined {
  const ref = pinOf(source);
  if (ref === undefined) return undefined;
  const answer = versions?.pin;
  if (answer && 'version' in answer) return { ...answer, version: { ...answer.version, ref } };

  const status = source.status ?? {};
  const { pin, write, target, knownGood } = status;
  if (pin && pin.origin !== originOf(source)) return answer ?? NO_ANSWER;
  const remembered = [
    pin?.ref === ref ? pin : undefined,
    write?.value === ref && write.to.commit === ref ? write.to : undefined,
    ...[target, knownGood, ...(answer ? knownGoodHistory(status) : [])].filter((version) => version?.commit === ref),
  ].find(Boolean);
  return remembered ? { state: 'resolved', version: { ...versionOf(remembered), ref } } : (answer ?? NO_ANSWER);
}

/** Content that the datarepo refuses fails without a trial. */
export function rejectIfRefused(status: Status, resolution: Resolution | undefined, now: number): Status {
  if (resolution?.state !== 'refused') return status;
  const { version, message } = resolution;
  if (hasFailed(status, version) || [status.knownGood?.hash, status.target?.hash].includes(version.hash)) return status;
  return record(reject(status, version, 'Failed', message, now), version, 'Failed', message, now);
}

export const trackPin: Rule = (status, context) => {
  const { source, pin, now } = context;
  if (isPinUnresolved(context)) return status;
  const before = status.pin;
  if (!pin || !('version' in pin)) {
    const wasOnTrial = before !== undefined && before.hash === status.target?.hash;
    const unpinned = before ? { ...status, pin: undefined, followed: undefined } : status;
    return wasOnTrial ? supersede(unpinned, context, 'the pin was removed') : unpinned;
  }

  const { version } = pin;
  const annotationBase = annotatedPin(source) === undefined ? undefined : (source.spec.version ?? '');
  const next = rejectIfRefused({ ...status, pin: { ...version, origin: originOf(source), annotationBase } }, pin, now);
  if (!next.knownGood) return next;
  // The same content under a new commit or tag changes no pod, but new pods and reverts should use the new name.
  if (version.hash === next.knownGood.hash) next.knownGood = versionOf(version);
  if (version.hash === (before ?? next.knownGood).hash) return next;
  // The target's trial goes on, unless a person is going back to it.
  if (version.hash === next.target?.hash && (next.write?.kind === 'Bump' || !wasKnownGood(next, version))) return next;

  // A replaced object loses its annotations. That is an accident, and no decision to go back.
  const isAnnotationLost = annotationBase === undefined && before?.annotationBase === (source.spec.version ?? '');
  if (isAnnotationLost) return { ...supersede(next, context, 'the pin annotation was removed'), followed: undefined };
  return followMove(next, before, version, context);
};

function wasKnownGood(status: Status, version: Version): boolean {
  return !hasFailed(status, version) && knownGoodHistory(status).some(({ hash }) => hash === version.hash);
}

/** A pin that is left before or between its trials must not come back by following either. */
function abandonWaitingPin(status: Status, left: Version | undefined, why: string, { now }: Context): Status {
  if (!left || left.hash === status.knownGood?.hash || rejectionOf(status, left)) return status;
  return reject(status, left, 'Abandoned', why, now);
}

function followMove(status: Status, before: Version | undefined, pin: Version, context: Context): Status {
  const { knownGood, target, write } = status;
  const why = `the pin moved to ${labelOf(pin)}`;
  const isKnownGood = pin.hash === knownGood?.hash;
  // These are AutoCrane's own reverts and withdrawals passing through, which must not disturb the next candidate.
  if (hasFailed(status, pin) && write?.replaces.includes(pin.ref ?? '')) return status;
  const isOwnReturn = write?.to.hash === pin.hash && (write.kind === 'Withdraw' || write.kind === 'Revert');
  const wasOnTrial = target !== undefined && before?.hash === target.hash;
  if (isKnownGood && isOwnReturn) return wasOnTrial ? supersede(unfollow(status, target.hash), context, why) : status;
  if (isKnownGood && !wasOnTrial) return abandonWaitingPin(status, before, why, context);

  const isOvertaken = write !== undefined && write.to.hash !== pin.hash && write.kind !== 'Withdraw';
  const cleared = isOvertaken ? cancelWrite(status, context, why) : status;
  if (!knownGood || !(isKnownGood || wasKnownGood(status, pin))) return supersede(cleared, context, why);

  const stopped = abandonWaitingPin(abandon(cleared, context, why), before, why, context);
  if (isKnownGood) return stopped;
  const left = reject(stopped, knownGood, 'Abandoned', why, context.now);
  return makeKnownGood(left, pin, 'WentBack', `went back from ${labelOf(knownGood)}, without bakes`, context.now);
}

/** Once per rejection: a person who pins the content again means it, and is told to retry. */
export const revertFailedPin: Rule = (status, context) => {
  const { source } = context;
  const { pin, knownGood, write } = status;
  const rejection = rejectionOf(status, pin);
  if (!pin?.ref || !knownGood || rejection?.kind !== 'Failed' || rejection.reverted || isPinUnresolved(context))
    return status;
  if (source.spec.bump?.revert === false || write?.kind === 'Bump' || write?.kind === 'Rollback') return status;
  // An annotation could mask a bad `spec.version`, but git would keep it, and nobody would know.
  if (bumpMode(source.spec) === 'Annotation' && annotatedPin(source) === undefined) return status;

  const rejected = status.rejected?.map((entry) => (entry === rejection ? { ...entry, reverted: true } : entry));
  // A withdrawal that is under way is this revert already.
  if (write?.kind === 'Withdraw' && write.replaces.includes(pin.ref)) return { ...status, rejected };
  const value = pinTextFor(knownGood, status);
  const replaces = [pin.ref, ...(write?.kind === 'Withdraw' ? write.replaces : [])];
  const revert = { value, replaces, from: pin, to: knownGood, why: rejection.reason };
  return beginWrite({ ...status, rejected }, context, { kind: 'Revert', ...revert });
};
