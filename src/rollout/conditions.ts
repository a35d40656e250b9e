// The status's summary. Whatever Argo CD or Flux waits on here never waits on them, and ends by a deadline.
import { type Condition, isPaused, labelOf, pinOf, type Status } from '../api/datasource.ts';
import { isTrialOfPin } from './cohort.ts';
import { clip } from './ledger.ts';
import { type Cause, narrate, phaseOf, setback, unresolved, writeCause } from './narration.ts';
import { type Context, iso, type Rule } from './snapshot.ts';

type Standing = Cause & { holds: 'Ready' | 'Reconciling' | 'Stalled' };

/** Of the pin alone: a canary, a rejected candidate or an open pull request leaves it Ready. */
function standingOf(status: Status, context: Context): Standing {
  const { source, now, policy, pods } = context;
  const wait = unresolved(status, context);
  if (wait) {
    const { message } = wait;
    if (wait.isMissing) return { holds: 'Stalled', reason: 'PinNotFound', message };
    const isOverdue = now >= Date.parse(status.resolving?.since ?? '') + policy.deadlineMs;
    return isOverdue
      ? { holds: 'Stalled', reason: 'SourceUnavailable', message }
      : { holds: 'Reconciling', reason: 'Resolving', message };
  }
  const pin = status.pin ?? status.knownGood ?? status.head;
  if (pin && pin.hash === status.knownGood?.hash)
    return { holds: 'Ready', reason: 'Succeeded', message: `${labelOf(pin)} is known good` };

  const message = status.message ?? '';
  const trouble = setback(status, pin, now);
  if (trouble?.reason === 'Rejected') return { holds: 'Stalled', ...trouble };
  if (isPaused(source)) return { holds: 'Ready', reason: 'Paused', message };
  if (!pods.some(({ active }) => active)) return { holds: 'Ready', reason: 'NoPods', message };
  if (trouble) return { holds: 'Stalled', ...trouble };
  if (status.write?.kind === 'Rollback') return { holds: 'Stalled', reason: 'Rejected', message };
  if (isTrialOfPin(status)) {
    return status.trial?.approval
      ? { holds: 'Ready', reason: 'AwaitingApproval', message }
      : { holds: 'Reconciling', reason: 'Progressing', message };
  }
  // A candidate that began while the pin was backing off keeps it waiting, and may itself wait on a sync.
  if (status.trial) return { holds: 'Stalled', reason: 'Inconclusive', message };
  return { holds: 'Reconciling', reason: 'Progressing', message };
}

type Finding = Cause & { type: string; holds: boolean };

function availability({ conditions }: Status, { versions }: Context): Finding | undefined {
  const type = 'SourceAvailable';
  if (!versions) {
    // Keeping the last word means that a restart writes nothing.
    const last = conditions?.find((condition) => condition.type === type);
    return last && { type, holds: last.status === 'True', reason: last.reason, message: last.message };
  }
  for (const answer of [versions.pin, versions.head]) {
    if (answer && !('version' in answer)) {
      return {
        type,
        holds: false,
        reason: answer.state === 'missing' ? 'NotFound' : 'Unavailable',
        message: answer.message,
      };
    }
  }
  if (versions.fetchError) return { type, holds: false, reason: 'FetchFailed', message: versions.fetchError };
  const following = versions.branch ? `; following ${versions.branch}` : '';
  return { type, holds: true, reason: 'Fetched', message: `The last fetch succeeded${following}` };
}

function conditionsOf(status: Status, context: Context): Condition[] {
  const standing = standingOf(status, context);
  const write = writeCause(status, context);
  const findings: (Finding | undefined)[] = [
    ...['Ready', 'Reconciling', 'Stalled'].map((type) => ({ ...standing, type, holds: standing.holds === type })),
    availability(status, context),
    write && { ...write, type: 'PinSynced', holds: false },
  ];
  return findings
    .filter((finding) => finding !== undefined)
    .map(({ type, holds, reason, message }) => {
      const value = holds ? 'True' : 'False';
      const same = status.conditions?.find((each) => each.type === type && each.status === value);
      const lastTransitionTime = same?.lastTransitionTime ?? `${iso(context.now).slice(0, 19)}Z`;
      const observedGeneration = context.source.metadata.generation;
      return { type, status: value, reason, message: clip(message), lastTransitionTime, observedGeneration };
    });
}

export const summarise: Rule = (status, context) => {
  const { source, now, owner } = context;
  const subject = `${source.metadata.generation}/${pinOf(source) ?? ''}`;
  const resolving = status.resolving?.subject === subject ? status.resolving : { subject, since: iso(now) };
  const described = {
    ...status,
    observedGeneration: source.metadata.generation,
    owner: owner.owner,
    resolving: unresolved(status, context) && resolving,
    phase: phaseOf(status, context),
    message: clip(narrate(status, context)),
  };
  return { ...described, conditions: conditionsOf(described, context) };
};
