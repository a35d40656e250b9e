// The status's bounded memory: history, rejections and backoff.
import { type HistoryEntry, knownGoodHistory, type Rejection, type Status, type Version } from '../api/datasource.ts';
import { type Context, iso } from './snapshot.ts';

const KEPT = 20;
/** However many trials fail, this many versions stay available for going back. */
const KEPT_KNOWN_GOOD = 5;
const MAX_MESSAGE = 600;
const FIRST_BACKOFF_MS = 30_000;
const MAX_BACKOFF_MS = 15 * 60_000;

export function clip(message: string): string {
  return message.length > MAX_MESSAGE ? `${message.slice(0, MAX_MESSAGE - 1)}…` : message;
}

/** The version alone, out of anything that carries one. */
export function versionOf({ commit, hash, ref }: Version): Version {
  return ref === undefined || ref === commit ? { commit, hash } : { commit, hash, ref };
}

function bounded<T>(entries: T[], mustKeep: (entry: T) => boolean): T[] {
  let room = KEPT - entries.filter(mustKeep).length;
  return entries.filter((entry) => mustKeep(entry) || room-- > 0);
}

export function record(
  status: Status,
  version: Version,
  outcome: HistoryEntry['outcome'],
  message: string,
  now: number,
): Status {
  const history = [{ ...versionOf(version), outcome, message: clip(message), at: iso(now) }, ...(status.history ?? [])];
  const recent = knownGoodHistory({ history }).slice(0, KEPT_KNOWN_GOOD);
  return { ...status, history: bounded(history, (entry) => recent.includes(entry)) };
}

export function rejectionOf({ rejected }: Status, version: { hash: string } | undefined): Rejection | undefined {
  return rejected?.find(({ hash }) => hash === version?.hash);
}

/** Only a failure bars a pin. The other rejections bar following. */
export function hasFailed(status: Status, version: { hash: string } | undefined): boolean {
  return rejectionOf(status, version)?.kind === 'Failed';
}

export function reject(status: Status, version: Version, kind: Rejection['kind'], reason: string, now: number): Status {
  const cleared = forgive(status, version.hash);
  const rejected = [{ ...versionOf(version), kind, reason: clip(reason), at: iso(now) }, ...(cleared.rejected ?? [])];
  // Forgetting the pin's or the head's rejection would put it on trial again.
  return {
    ...cleared,
    rejected: bounded(rejected, ({ hash }) => hash === status.pin?.hash || hash === status.head?.hash),
  };
}

export function forgive(status: Status, hash: string): Status {
  return {
    ...status,
    rejected: status.rejected?.filter((entry) => entry.hash !== hash),
    backoff: status.backoff?.filter((entry) => entry.hash !== hash),
  };
}

export function backOff(status: Status, hash: string, reason: string, { now, policy }: Context): Status {
  const attempts = (status.backoff?.find((entry) => entry.hash === hash)?.attempts ?? 0) + 1;
  const firstMs = Math.max(1000, Math.min(FIRST_BACKOFF_MS, policy.deadlineMs));
  const until = iso(now + Math.min(MAX_BACKOFF_MS, firstMs * 2 ** (attempts - 1)));
  const others = (status.backoff ?? []).filter(
    (entry) => entry.hash !== hash && [status.pin?.hash, status.head?.hash].includes(entry.hash),
  );
  return { ...status, backoff: [{ hash, attempts, until, reason: clip(reason) }, ...others] };
}

export function backoffOf(
  { backoff }: Status,
  version: { hash: string } | undefined,
  now: number,
): NonNullable<Status['backoff']>[number] | undefined {
  return backoff?.find(({ hash, until }) => hash === version?.hash && Date.parse(until) > now);
}

export function makeKnownGood(
  status: Status,
  version: Version,
  outcome: 'Initial' | 'Promoted' | 'WentBack',
  message: string,
  now: number,
): Status {
  return { ...record(forgive(status, version.hash), version, outcome, message, now), knownGood: versionOf(version) };
}
