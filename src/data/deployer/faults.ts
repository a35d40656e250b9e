import { describeError, errorCode } from '../../runtime/errors.ts';
import { asDataError, DataError } from '../protocol/errors.ts';

export const DISK_FULL = ['ENOSPC', 'EDQUOT'];
const NOT_WRITABLE = ['EACCES', 'EPERM', 'EROFS'];

export function isDiskFull(error: unknown): boolean {
  return DISK_FULL.includes(errorCode(error) ?? '');
}

/** What the pod says of a failed delivery. The fix comes first, since a long message is cut. */
export function explain(cause: unknown): DataError {
  const unavailable = (advice: string): DataError =>
    new DataError('unavailable', `${advice} (${describeError(cause)})`);
  if (isDiskFull(cause)) return unavailable('The data volume is full. Give it room for three versions.');
  if (!NOT_WRITABLE.includes(errorCode(cause) ?? '')) return asDataError(cause);
  return unavailable(
    `User ${process.getuid?.()} cannot write the data volume. Mount it read-write at the pod's location, and run datadeploy and datadeployinit as one user.`,
  );
}
