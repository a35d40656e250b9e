import { setTimeout as delay } from 'node:timers/promises';

/** Longer timers overflow and fire at once. */
export const MAX_TIMER_MS = 2 ** 31 - 1;

/** Waits, but returns early, and without an error, when the signal aborts. */
export async function sleep(ms: number, signal?: AbortSignal): Promise<void> {
  await delay(Math.min(Math.max(ms, 0), MAX_TIMER_MS), undefined, { signal }).catch(() => undefined);
}

/** The wait after this many failures in a row: doubling, capped, and jittered so that a fleet does not retry in step. */
export function backoffMs(failures: number, firstMs: number, capMs: number): number {
  return Math.min(capMs, firstMs * 2 ** Math.max(0, failures - 1)) * (0.5 + Math.random() / 2);
}

export function untilAborted(signal: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    if (signal.aborted) resolve();
    else signal.addEventListener('abort', () => resolve(), { once: true });
  });
}
