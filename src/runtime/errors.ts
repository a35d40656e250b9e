/** A fault that the user can mend. Its message names the cause and the fix, and is printed without a stack. */
export class UserError extends Error {
  constructor(
    message: string,
    readonly exitCode: number = 1,
  ) {
    super(message);
  }
}

/** One line for a log, a condition or a terminal. */
export function describeError(error: unknown): string {
  // Node reports a refused dual-stack connection as an AggregateError with no message of its own.
  if (error instanceof AggregateError && !error.message) return describeError(error.errors[0]);
  return error instanceof Error ? error.message : String(error);
}

/** The `code` of a system error, such as ENOENT. */
export function errorCode(error: unknown): string | undefined {
  const code = (error as { code?: unknown } | null | undefined)?.code;
  return typeof code === 'string' ? code : undefined;
}
