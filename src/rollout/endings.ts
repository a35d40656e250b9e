// The ways in which a trial ends without its target becoming known good. In each, the pods go back.
import type { HistoryEntry, Status } from '../api/datasource.ts';
import { backOff, record, reject } from './ledger.ts';
import { cancelWrite, withdrawBump } from './pin-write.ts';
import type { Context } from './snapshot.ts';

function end(status: Status, outcome: HistoryEntry['outcome'], why: string, now: number): Status {
  return status.target
    ? { ...record(status, status.target, outcome, why, now), target: undefined, trial: undefined }
    : status;
}

/** Lets following offer the content again once nothing else bars it. */
export function unfollow(status: Status, hash: string): Status {
  return status.followed === hash ? { ...status, followed: undefined } : status;
}

export function fail(status: Status, context: Context, why: string): Status {
  if (!status.target) return status;
  const rejected = reject(unfollow(status, status.target.hash), status.target, 'Failed', why, context.now);
  return end(withdrawBump(rejected, context, why), 'Failed', why, context.now);
}

export function endInconclusive(status: Status, context: Context, why: string): Status {
  if (!status.target) return status;
  const delayed = backOff(unfollow(status, status.target.hash), status.target.hash, why, context);
  return end(withdrawBump(delayed, context, why), 'Inconclusive', why, context.now);
}

export function decline(status: Status, { now }: Context, why: string): Status {
  return status.target ? end(reject(status, status.target, 'Declined', why, now), 'Declined', why, now) : status;
}

/** A person went back: following must not bring the target again. */
export function abandon(status: Status, { now }: Context, why: string): Status {
  return status.target ? end(reject(status, status.target, 'Abandoned', why, now), 'Superseded', why, now) : status;
}

export function supersede(status: Status, context: Context, why: string): Status {
  return end(
    status.write?.kind === 'Bump' ? cancelWrite(status, context, why) : status,
    'Superseded',
    why,
    context.now,
  );
}
