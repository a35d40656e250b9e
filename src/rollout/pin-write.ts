// Moves of the pin. The intent is stored in the status before anything is written, so a restart repeats nothing.
import {
  annotatedPin,
  bumpMode,
  type DataSource,
  type PinWrite,
  type Status,
  type Version,
} from '../api/datasource.ts';
import { clip, versionOf } from './ledger.ts';
import { type Context, iso } from './snapshot.ts';

/**
 * A pin that only an annotation set is reverted there, whatever the mode. A revert that git is owed, or has begun, stays
 * with git when an annotation appears: otherwise git would keep the bad pin, and its pull request would stay open.
 */
export function goesToAnnotation(source: DataSource, { kind, state, replaces }: PinWrite): boolean {
  if (bumpMode(source.spec) === 'Annotation') return true;
  const isWithGit = state !== 'Pending' || replaces.includes(source.spec.version ?? '');
  return kind === 'Revert' && !isWithGit && annotatedPin(source) !== undefined;
}

export function beginWrite(
  status: Status,
  { source, now }: Context,
  write: Pick<PinWrite, 'kind' | 'value' | 'replaces' | 'from' | 'to' | 'why'>,
): Status {
  const id = `${source.metadata.uid?.slice(0, 8)}-${now.toString(36)}-${write.kind.toLowerCase()}`;
  const { from, to, why, replaces } = write;
  const details = { from: versionOf(from), to: versionOf(to), why: clip(why), replaces: [...new Set(replaces)] };
  return { ...status, write: { ...write, ...details, id, startedAt: iso(now), state: 'Pending' } };
}

/** What git may hold if only AutoCrane has written since the last sync. Anything else is a person's, and stays. */
export function expectedPins({ write }: Status, { source }: Context): string[] {
  return [source.spec.version ?? '', ...(write ? [write.value, ...write.replaces] : [])];
}

/** The text that pins a version again: as a person wrote it, unless that very tag has since moved. */
export function pinTextFor({ ref, commit, hash }: Version, { pin, head, knownGood, history = [] }: Status): string {
  const hasMoved = [pin, head, knownGood, ...history].some((seen) => seen && seen.ref === ref && seen.hash !== hash);
  return ref === undefined || hasMoved ? commit : ref;
}

export function beginBump(status: Status, context: Context, to: Version, why: string): Status {
  const from = status.knownGood ?? to;
  // A revert that this displaces is still owed, should the bump come to nothing.
  const { write, pin } = status;
  const isOwed = write !== undefined && write.state !== 'Landed' && write.replaces.includes(pin?.ref ?? '');
  const rejected = status.rejected?.map((entry) =>
    isOwed && entry.hash === pin?.hash ? { ...entry, reverted: undefined } : entry,
  );
  // Always the commit: a tag can move away from the content that passed.
  return beginWrite({ ...status, rejected }, context, {
    kind: 'Bump',
    value: to.commit,
    replaces: expectedPins(status, context),
    from,
    to,
    why,
  });
}

/** Takes back a bump that has not reached the cluster: its pull request is closed, or its commit undone. */
export function withdrawBump(status: Status, context: Context, why: string): Status {
  const { write, knownGood } = status;
  if (write?.kind !== 'Bump' || !knownGood) return status;
  if (goesToAnnotation(context.source, write)) return { ...status, write: undefined };
  if (status.pin?.hash === write.to.hash) return cancelWrite(status, context, why);
  const value = pinTextFor(knownGood, status);
  return beginWrite(status, context, {
    kind: 'Withdraw',
    value,
    replaces: [write.value],
    from: write.to,
    to: knownGood,
    why,
  });
}

/** Drops a write that events have overtaken. Git is left alone, but a pull request must not stay open. */
export function cancelWrite(status: Status, context: Context, why: string): Status {
  const { write } = status;
  if (!write || write.state === 'Landed' || bumpMode(context.source.spec) !== 'PullRequest')
    return { ...status, write: undefined };
  return beginWrite(status, context, {
    kind: 'Withdraw',
    value: write.value,
    replaces: [],
    from: write.from,
    to: write.to,
    why,
  });
}
