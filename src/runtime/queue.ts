import { describeError } from './errors.ts';
import type { Logger } from './log.ts';
import { backoffMs, MAX_TIMER_MS } from './time.ts';

export interface QueueOptions {
  /** Handles one key. A throw retries it with backoff. */
  work: (key: string) => Promise<void>;
  concurrency: number;
  log: Logger;
  signal: AbortSignal;
}

/** Merges requests by key, and never works on one key twice at once. */
export class KeyedQueue {
  private readonly waiting = new Set<string>();
  private readonly running = new Set<string>();
  private readonly timers = new Map<string, { at: number; timer: NodeJS.Timeout }>();
  private readonly failures = new Map<string, number>();
  private scheduled = false;

  constructor(private readonly options: QueueOptions) {
    options.signal.addEventListener('abort', () => this.timers.forEach(({ timer }) => clearTimeout(timer)));
  }

  get depth(): number {
    return this.waiting.size;
  }

  add(key: string): void {
    this.waiting.add(key);
    this.schedule();
  }

  /** Of several delays for one key, the earliest holds. */
  addAfter(key: string, ms: number): void {
    const at = performance.now() + ms;
    const existing = this.timers.get(key);
    if (this.options.signal.aborted || (existing && existing.at <= at)) return;
    clearTimeout(existing?.timer);
    const fire = (): void => {
      this.timers.delete(key);
      this.add(key);
    };
    this.timers.set(key, { at, timer: setTimeout(fire, Math.min(Math.max(ms, 0), MAX_TIMER_MS)) });
  }

  /** Waiting one turn of the event loop merges a burst of watch events into one pass. */
  private schedule(): void {
    if (this.scheduled) return;
    this.scheduled = true;
    setImmediate(() => {
      this.scheduled = false;
      for (const key of this.waiting) {
        if (this.options.signal.aborted || this.running.size >= this.options.concurrency) return;
        if (!this.running.has(key)) void this.run(key);
      }
    });
  }

  private async run(key: string): Promise<void> {
    this.waiting.delete(key);
    this.running.add(key);
    try {
      await this.options.work(key);
      this.failures.delete(key);
    } catch (error) {
      const failures = (this.failures.get(key) ?? 0) + 1;
      this.failures.set(key, failures);
      if (!this.options.signal.aborted) this.options.log.warn({ key, error: describeError(error) }, 'will retry');
      this.addAfter(key, backoffMs(failures, 100, 15_000));
    } finally {
      this.running.delete(key);
      this.schedule();
    }
  }
}
