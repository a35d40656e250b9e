// Ways for many callers to share one piece of work.
import pLimit from 'p-limit';
import { sleep } from '../../runtime/time.ts';

/** Each call resolves after a run that began no earlier than the call. Calls during a run share the next one. */
export function coalesced(work: () => Promise<void>): () => Promise<void> {
  const oneAtATime = pLimit(1);
  let waiting: Promise<void> | undefined;
  return () =>
    (waiting ??= oneAtATime(() => {
      waiting = undefined;
      return work();
    }));
}

/** Spreads out a burst. Slow work gives up its place after `holdMs` and runs on, so it holds nobody up for long. */
export function turnstile(places: number, holdMs: number): <T>(work: () => Promise<T>) => Promise<T> {
  const limit = pLimit(places);
  return (work) =>
    new Promise((resolve, reject) => {
      void limit(() => within(holdMs, work().then(resolve, reject)));
    });
}

/** Waits for the work, but no longer than `ms`. */
export async function within(ms: number, work: Promise<unknown>): Promise<void> {
  const timer = new AbortController();
  await Promise.race([work, sleep(ms, timer.signal)]).finally(() => timer.abort());
}

/** The most recently used results, by key. Callers share one that is still being made. */
export class Memo<T> {
  private readonly entries = new Map<string, { result: Promise<T>; until: number }>();

  /** `keepMs` says how long a value, or an error, stays good. */
  constructor(
    private readonly size: number,
    private readonly keepMs: { value: (value: T) => number; error: (error: unknown) => number },
  ) {}

  /** Without making it. */
  peek(key: string): Promise<T> | undefined {
    return this.entries.get(key)?.result;
  }

  get(key: string, make: () => Promise<T>): Promise<T> {
    let entry = this.entries.get(key);
    if (!entry || entry.until <= performance.now()) {
      const made = (entry = { result: make(), until: Infinity });
      void made.result.then(this.keepMs.value, this.keepMs.error).then((ms) => (made.until = performance.now() + ms));
    }
    this.entries.delete(key);
    this.entries.set(key, entry);
    if (this.entries.size > this.size) this.entries.delete(this.entries.keys().next().value as string);
    return entry.result;
  }
}
