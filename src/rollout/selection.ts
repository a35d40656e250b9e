// Which version is first, and which is tried next.
import { bumpMode, type Status, type Version } from '../api/datasource.ts';
import { sourcePath } from '../api/deployments.ts';
import { isTrialOfPin } from './cohort.ts';
import { supersede } from './endings.ts';
import { dependentsHold, isFrozen, isPinUnresolved, ownerHold } from './holds.ts';
import { backoffOf, hasFailed, makeKnownGood, rejectionOf, versionOf } from './ledger.ts';
import { beginBump } from './pin-write.ts';
import { rejectIfRefused } from './pin.ts';
import { type Context, iso, type Rule } from './snapshot.ts';
import { isRecovering } from './verdict.ts';

/** What most running pods hold. A DataSource that is recreated has lost its status, but its fleet has not changed. */
function heldByFleet({ pods, source }: Context): Version | undefined {
  const tally = new Map<string, { version: Version; count: number }>();
  for (const { active, request, applied } of pods) {
    if (!active || !applied || request?.hash !== applied.hash || request.path !== sourcePath(source.metadata)) continue;
    const { hash, commit } = request;
    tally.set(hash, { version: { hash, commit }, count: (tally.get(hash)?.count ?? 0) + 1 });
  }
  return [...tally.values()].sort((a, b) => b.count - a.count)[0]?.version;
}

/** A first install needs no trial. It lasts until a sidecar has served the source, so a mistyped pin can be mended. */
export const install: Rule = (status, context) => {
  const { pods, pin, versions, now } = context;
  const { knownGood } = status;
  if (status.served) return status;
  if (!knownGood) {
    const held = heldByFleet(context);
    if (held)
      return { ...makeKnownGood(status, held, 'Initial', 'the running pods already held it', now), served: true };
  } else if (pods.some(({ active }) => active)) {
    return pods.some(({ active, applied }) => active && applied) ? { ...status, served: true } : status;
  }
  const first = pin ?? (knownGood ? undefined : versions?.head);
  if (
    first?.state !== 'resolved' ||
    status.trial ||
    first.version.hash === knownGood?.hash ||
    hasFailed(status, first.version)
  )
    return status;
  return makeKnownGood(status, first.version, 'Initial', 'first install', now);
};

export const trackHead: Rule = (status, context) => {
  if (!context.source.spec.follow) {
    const unfollowed = { ...status, head: undefined, followed: undefined };
    const isCandidate = status.target && !isTrialOfPin(status) && !isPinUnresolved(context);
    return isCandidate ? supersede(unfollowed, context, 'follow was removed') : unfollowed;
  }
  const answer = context.versions?.head;
  const head = answer && 'version' in answer ? versionOf(answer.version) : status.head;
  if (!head) return status;

  const next = rejectIfRefused({ ...status, head }, answer, context.now);
  const isKnownGood = head.hash === status.knownGood?.hash;
  // A head whose pin annotation was lost is known good for now, but has to earn the pin again.
  const hasLostPin =
    bumpMode(context.source.spec) === 'Annotation' &&
    (status.pin ?? head).hash !== head.hash &&
    (status.head ?? head).hash === head.hash;
  // From here on, only new content may displace a pin that a person sets.
  if ((isKnownGood && !hasLostPin) || (isTrialOfPin(status) && head.hash === status.target?.hash))
    next.followed = head.hash;

  const undoesFailedPin = isKnownGood && status.head?.hash === status.pin?.hash && hasFailed(status, status.pin);
  if (!undoesFailedPin || status.write || status.trial || isFrozen(context)) return next;
  return beginBump(next, context, head, 'it restores the known good content, in place of a pin that failed');
};

export function pinDue(status: Status, now: number): Version | undefined {
  const { pin, knownGood } = status;
  return pin?.hash === knownGood?.hash || hasFailed(status, pin) || backoffOf(status, pin, now) ? undefined : pin;
}

export function candidateDue(status: Status, { versions, now }: Context): Version | undefined {
  const { head, knownGood, pin, followed } = status;
  if (!head || versions?.head?.state !== 'resolved' || [knownGood?.hash, pin?.hash, followed].includes(head.hash))
    return undefined;
  return rejectionOf(status, head) || backoffOf(status, head, now) ? undefined : head;
}

export const startTrial: Rule = (status, context) => {
  const { now, policy, pods } = context;
  const idle = { ...status, heldSince: undefined };
  if (status.trial || !status.knownGood || isFrozen(context) || status.write?.kind === 'Rollback') return idle;
  const pin = pinDue(status, now);
  const target = pin ?? candidateDue(status, context);
  if (!target || !pods.some(({ active }) => active)) return idle;
  if (isRecovering(status, context)) return status;

  // Only a candidate waits for others: Argo CD and Flux may themselves be waiting for the pin.
  if (!pin) {
    if (dependentsHold(context)) return idle;
    const heldSince = status.heldSince ?? iso(now);
    if (ownerHold(context) && now < Date.parse(heldSince) + policy.deadlineMs) return { ...status, heldSince };
  }
  const trial = { id: `${target.hash.slice(0, 7)}-${now.toString(36)}`, startedAt: iso(now), step: 0 };
  const rejected = status.rejected?.filter(({ hash }) => hash !== target.hash);
  return { ...idle, rejected, target: versionOf(target), trial, secondLook: undefined };
};
