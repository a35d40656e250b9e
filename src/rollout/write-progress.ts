// Follows `status.write` from its intent to the pin's arrival.
import { annotatedPin, pinOf, type PinWrite, type Status, STEERING } from '../api/datasource.ts';
import { isTrialOfPin } from './cohort.ts';
import { decline } from './endings.ts';
import { isPinUnresolved } from './holds.ts';
import { cancelWrite, goesToAnnotation } from './pin-write.ts';
import type { Context, Rule } from './snapshot.ts';

function isAwaitedBump(status: Status, write: PinWrite): boolean {
  return write.kind === 'Bump' && write.to.hash === status.target?.hash && !isTrialOfPin(status);
}

export const takeWriteResult: Rule = (status, context) => {
  const { write } = status;
  const result = context.writeResult;
  if (!write || !result) return status;
  switch (result.state) {
    case 'landed':
      return {
        ...status,
        write: { ...write, state: 'Landed', link: result.link ?? write.link },
      };
    case 'proposed':
      return { ...status, write: { ...write, state: 'Proposed', link: result.link } };
    case 'declined':
      return {
        ...(isAwaitedBump(status, write) ? decline(status, context, result.message) : status),
        write: undefined,
      };
    case 'overtaken':
      // The canaries keep the candidate until the pin that git holds arrives and pre-empts it.
      return isAwaitedBump(status, write) ? status : { ...status, write: undefined };
    case 'blocked':
      return status;
  }
};

/** The live pin is what counts, never a commit of the GitOps repository, which may be squashed or overtaken. */
export const settleWrite: Rule = (status, context) => {
  const { write, pin, knownGood } = status;
  if (!write) return status;
  const { source, writeResult } = context;
  const hasArrived = !isPinUnresolved(context) && (pin ?? knownGood)?.hash === write.to.hash;
  const isWritten = write.state === 'Landed' || goesToAnnotation(source, write);
  const wasDoneByHand = writeResult?.state === 'blocked' && write.kind !== 'Withdraw';
  if (hasArrived && wasDoneByHand && write.state === 'Proposed')
    return cancelWrite(status, context, 'the pin has arrived by other means');
  const onlyCloses = write.replaces.length === 0;
  if ((hasArrived && (isWritten || wasDoneByHand)) || (onlyCloses && isWritten)) return { ...status, write: undefined };

  // The pin may have been rewritten as another name for the same content, which pre-empts nothing.
  const live = source.spec.version ?? '';
  const isRenamed = write.kind === 'Bump' && !isPinUnresolved(context) && !hasArrived && !write.replaces.includes(live);
  return isRenamed ? { ...status, write: { ...write, replaces: [...write.replaces, live] } } : status;
};

/** The change to the DataSource's own annotations, if any. Null removes one. */
export function pinAnnotations({ write }: Status, context: Context): Record<string, string | null> | undefined {
  const { source } = context;
  const { annotations = {} } = source.metadata;
  const base = source.spec.version ?? '';
  if (write && write.kind !== 'Withdraw' && goesToAnnotation(source, write)) {
    // A pin that has yet to be resolved may pre-empt the write, unless it is the one that a person asked to leave.
    const isLeavingPin = write.kind === 'Rollback' && write.replaces.includes(base);
    const isDue = (isLeavingPin || !isPinUnresolved(context)) && pinOf(source) !== write.value;
    return isDue ? { [STEERING.version]: write.value, [STEERING.versionBase]: base } : undefined;
  }
  const annotated = annotatedPin(source);
  const masksWrite = annotated !== undefined && write?.state === 'Landed' && write.value === base;
  const isLeftOver = annotated === undefined && annotations[STEERING.versionBase] !== undefined;
  if (masksWrite || isLeftOver) return { [STEERING.version]: null, [STEERING.versionBase]: null };
  // A pin that a person annotated must also give way once `spec.version` changes.
  const lacksBase = annotated !== undefined && annotations[STEERING.versionBase] === undefined;
  return lacksBase ? { [STEERING.versionBase]: base } : undefined;
}
