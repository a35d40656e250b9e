import { describeError } from '../runtime/errors.ts';
import { sleep } from '../runtime/time.ts';

export interface WaitOptions {
  timeoutMs?: number;
  intervalMs?: number;
  signal?: AbortSignal;
}

type Truthy<T> = Exclude<T, false | '' | 0 | null | undefined>;

/** Resolves to the first truthy answer. A check that throws is tried again, and its error explains a timeout. */
export async function waitFor<T>(
  what: string,
  check: () => T | Promise<T>,
  { timeoutMs = 120_000, intervalMs = 50, signal }: WaitOptions = {},
): Promise<Truthy<T>> {
  const deadline = performance.now() + timeoutMs;
  for (let cause = ''; ; await sleep(intervalMs, signal)) {
    signal?.throwIfAborted();
    try {
      const answer = await check();
      if (answer) return answer as Truthy<T>;
    } catch (error) {
      cause = `: ${describeError(error)}`;
    }
    if (performance.now() > deadline) throw new Error(`Waited ${timeoutMs / 1000} s in vain for ${what}${cause}`);
  }
}
