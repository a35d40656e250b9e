import type { Failure } from '../../api/deployments.ts';
import { describeError, UserError } from '../../runtime/errors.ts';

/** Why a version cannot be had. `invalid` lies in its content, so trying again cannot help; `unavailable` may pass. */
export class DataError extends UserError {
  constructor(
    readonly kind: Failure['kind'],
    message: string,
    /** The least wait that the datarepo asked for. */
    readonly retryAfterMs: number = 0,
  ) {
    super(message);
  }
}

/** Any fault that is not known to lie in the content counts as `unavailable`. */
export function asDataError(error: unknown): DataError {
  return error instanceof DataError ? error : new DataError('unavailable', describeError(error));
}

export function corruptDownload(detail: string): DataError {
  return new DataError('unavailable', `The download is corrupt: ${detail}.`);
}
