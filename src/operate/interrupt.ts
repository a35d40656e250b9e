import { untilAborted } from '../runtime/time.ts';

/** As a shell reports a command that Ctrl-C ended. */
export const INTERRUPTED = 130;

/** For work that changes nothing, and may be waiting on standard input. */
export function interruptible(work: Promise<number | void>, signal: AbortSignal): Promise<number | void> {
  return Promise.race([work, untilAborted(signal).then(() => INTERRUPTED)]);
}
