// What people ask for through `autocrane retry` and `autocrane rollback`. Each request is acted on once.
import { knownGoodHistory, labelOf, namesVersion, type Status, STEERING, type Version } from '../api/datasource.ts';
import { abandon, unfollow } from './endings.ts';
import { isPinUnresolved } from './holds.ts';
import { forgive } from './ledger.ts';
import { beginWrite, cancelWrite, expectedPins, pinTextFor, withdrawBump } from './pin-write.ts';
import type { Rule } from './snapshot.ts';

/** The part after the token. */
function subjectOf(request: string): string | undefined {
  return /\/(.+)/.exec(request)?.[1];
}

function retriedHashes({ rejected = [], backoff = [], pin, head }: Status, subject: string | undefined): string[] {
  const barred = [...rejected, ...backoff].map(({ hash }) => hash);
  const current = [pin, head].filter(
    (version): version is Version => version !== undefined && barred.includes(version.hash),
  );
  if (subject)
    return [...rejected, ...current].filter((version) => namesVersion(subject, version)).map(({ hash }) => hash);
  return current.length > 0 ? current.map(({ hash }) => hash) : barred.slice(0, 1);
}

export const handleRetry: Rule = (status, context) => {
  const request = context.source.metadata.annotations?.[STEERING.retry];
  if (!request || request === status.lastHandledRetry) return status;
  const hashes = retriedHashes(status, subjectOf(request));
  const forgiven = hashes.reduce((each, hash) => unfollow(forgive(each, hash), hash), status);
  const { write } = status;
  const isRevertMoot = write?.kind === 'Revert' && write.state !== 'Landed' && hashes.includes(write.from.hash);
  const next = isRevertMoot ? cancelWrite(forgiven, context, 'a retry was requested') : forgiven;
  return { ...next, lastHandledRetry: request };
};

export function rollbackTarget(status: Status, request: string): Version | undefined {
  const subject = subjectOf(request) ?? '';
  return [status.knownGood, ...knownGoodHistory(status)].find((version) => version && namesVersion(subject, version));
}

export const handleRollback: Rule = (status, context) => {
  const request = context.source.metadata.annotations?.[STEERING.rollback];
  if (!request || request === status.lastHandledRollback) return status;
  const to = rollbackTarget(status, request);
  const from = status.pin ?? status.knownGood;
  if (!to || !from) return { ...status, lastHandledRollback: request };

  const why = `a rollback to ${labelOf(to)} was requested`;
  // The version is forgiven, so that a later failure of the same content does not bar a person's choice.
  const stopped = { ...abandon(forgive(status, to.hash), context, why), lastHandledRollback: request };
  if (from.hash === to.hash && !isPinUnresolved(context)) return withdrawBump(stopped, context, why);
  const replaces = expectedPins(status, context);
  return beginWrite(stopped, context, { kind: 'Rollback', value: pinTextFor(to, status), replaces, from, to, why });
};
