import type { Failure } from '../../api/deployments.ts';
import { describeError, errorCode } from '../../runtime/errors.ts';
import { DataRepoError } from '../protocol/client.ts';
import { DataError } from '../protocol/errors.ts';

export const DISK_FULL = ['ENOSPC', 'EDQUOT'];
const NOT_WRITABLE = ['EACCES', 'EPERM', 'EROFS'];

/** An error as plain data, which can cross from one process to another. */
export interface Fault {
  kind: Failure['kind'];
  message: string;
  retryAfterMs: number;
  /** The datarepo has a queue, and nothing is wrong. */
  isBusy: boolean;
  /** Of a system error. */
  code?: string;
  path?: string;
}

export class FaultError extends Error {
  readonly code?: string;

  constructor(readonly fault: Fault) {
    super(fault.message);
    this.code = fault.code;
  }
}

export function isDiskFull(error: unknown): boolean {
  return DISK_FULL.includes(errorCode(error) ?? '');
}

/** What the pod says of an error. The fix comes first, since a long message is cut. */
export function faultOf(error: unknown): Fault {
  if (error instanceof FaultError) return error.fault;
  const advice = adviceOn(error);
  return {
    kind: error instanceof DataError ? error.kind : 'unavailable',
    message: advice ? `${advice} (${describeError(error)})` : describeError(error),
    retryAfterMs: error instanceof DataError ? error.retryAfterMs : 0,
    isBusy: error instanceof DataRepoError && error.status === 429,
    code: errorCode(error),
    path: (error as NodeJS.ErrnoException | undefined)?.path,
  };
}

function adviceOn(error: unknown): string | undefined {
  if (isDiskFull(error)) return 'The data volume is full. Give it room for three versions.';
  if (!NOT_WRITABLE.includes(errorCode(error) ?? '')) return undefined;
  return `User ${process.getuid?.()} cannot write the data volume. Mount it read-write at the pod's location, and run datadeploy and datadeployinit as one user.`;
}
