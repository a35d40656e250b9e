// What `autocrane wait` makes of a DataSource. Each judge remembers what it set out to wait for.
import {
  type DataSource,
  knownGoodHistory,
  labelOf,
  namesVersion,
  pinOf,
  type Status,
  STEERING,
  type Version,
} from '../api/datasource.ts';
import { outcomeOfPin } from '../gitops/hooks/postsync.ts';
import type { Verdict } from '../gitops/hooks/verdict.ts';
import { rejectionOf } from '../rollout/ledger.ts';
import { isObserved } from './status/summary.ts';

export type Judge = (source: DataSource) => Verdict;

// Unlike a sync, a person or a pipeline blocks nothing by waiting, and wants success to mean known good.
const VERDICTS = { knownGood: 'pass', failed: 'fail', superseded: 'fail', held: 'wait', progressing: 'wait' } as const;

/** Until a retry or a rollback has taken effect, the status describes what it is about to undo. */
function pendingRequest({ metadata, status = {} }: DataSource): Verdict | undefined {
  const handled = { [STEERING.retry]: status.lastHandledRetry, [STEERING.rollback]: status.lastHandledRollback };
  const isUnseen = Object.entries(handled).some(([key, last]) => (metadata.annotations?.[key] || last) !== last);
  if (!isUnseen && status.write?.kind !== 'Rollback') return undefined;
  const why = isUnseen ? 'Waiting for the orchestrator to act on a request.' : status.message;
  return { state: 'wait', message: `${metadata.name}: ${why}` };
}

export function awaitPin(): Judge {
  let awaited: { pin: string | undefined } | undefined;
  return (source) => {
    const pending = pendingRequest(source);
    if (pending) return pending;
    awaited ??= { pin: pinOf(source) };
    const { state, message } = outcomeOfPin(source, awaited.pin);
    return { state: VERDICTS[state], message };
  };
}

/** For a pipeline that has just pushed a data commit or a tag, which AutoCrane may not have seen yet. */
export function awaitVersion(text: string): Judge {
  let version: Version | undefined;
  return (source) => {
    const { metadata, status = {} } = source;
    const { knownGood, target, pin, head, history = [], rejected = [] } = status;
    const verdict = (state: Verdict['state'], message: string): Verdict => ({
      state,
      message: `${metadata.name}: ${message}`,
    });
    version =
      [pin, head, target, knownGood, ...rejected, ...history].find((each) => each && namesVersion(text, each)) ??
      version;
    if (!version)
      return verdict(
        'wait',
        `${text} has not been seen yet. ${head ? `The newest version is ${labelOf(head)}.` : ''}`.trim(),
      );
    const pending = pendingRequest(source);
    if (pending) return pending;

    const { hash } = version;
    const label = labelOf(version);
    if (hash === knownGood?.hash) return verdict('pass', `${label} is known good.`);
    const rejection = rejectionOf(status, version);
    if (rejection && hash !== target?.hash) return verdict('fail', `${label} is rejected: ${rejection.reason}`);
    if ([target, pin, head].some((each) => each?.hash === hash)) return verdict('wait', status.message ?? '');
    if (knownGood && knownGoodHistory(status).some((each) => each.hash === hash)) {
      return verdict('pass', `${label} was known good, and ${labelOf(knownGood)} has since followed it.`);
    }
    return verdict('fail', `${label} was passed over for a newer version.`);
  };
}

/** The followed version that is under trial, or is next. */
function candidateOf(status: Status): Version | undefined {
  const { target, head, pin, knownGood, followed, resolving } = status;
  if (resolving || !knownGood) return undefined;
  if (target) return target.hash === pin?.hash ? undefined : target;
  const isPinSettled = !pin || pin.hash === knownGood.hash;
  const isNew = head && ![knownGood.hash, followed].includes(head.hash) && !rejectionOf(status, head);
  return isPinSettled && isNew ? head : undefined;
}

/** The rollout that is under way, and without one the pin. Later candidates are never awaited. */
export function awaitRollout(): Judge {
  let chosen: Judge | undefined;
  return (source) => {
    if (!chosen && isObserved(source) && !pendingRequest(source)) {
      const candidate = candidateOf(source.status ?? {});
      chosen = candidate ? awaitVersion(candidate.commit) : awaitPin();
    }
    return (chosen ?? awaitPin())(source);
  };
}
