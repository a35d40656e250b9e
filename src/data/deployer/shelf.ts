import type { DataRequest } from '../../api/deployments.ts';
import { describeError } from '../../runtime/errors.ts';
import { MAX_TIMER_MS } from '../../runtime/time.ts';
import { isDiskFull } from './faults.ts';
import type { RetentionPolicy } from './retention.ts';
import type { Tree } from './slot.ts';
import { Stager, type StagerOptions } from './stager.ts';
import type { TreeStore } from './store.ts';

const RETRY_MS = 60_000;

export interface ShelfOptions extends StagerOptions {
  /** What to keep, asked at each sweep. */
  policy: () => Omit<RetentionPolicy<unknown>, 'live'>;
  /** The pause between a swap and the upkeep after it, in which the app and the node's other pods have the disk. */
  settleMs: number;
  keepsSpare: boolean;
  signal: AbortSignal;
}

/** A store with its upkeep: sweeping, and the spare tree. Once that is done it holds no timer. */
export class Shelf {
  readonly store: TreeStore;
  private readonly stager: Stager;
  private timer?: NodeJS.Timeout;
  private running?: AbortController;

  constructor(private readonly options: ShelfOptions) {
    this.store = options.store;
    this.stager = new Stager(options);
    options.signal.addEventListener('abort', () => {
      this.pause();
      this.stager.dropSpare();
    });
  }

  /** Leaves the disk to a delivery. */
  pause(): void {
    clearTimeout(this.timer);
    this.running?.abort();
  }

  tidySoon(): void {
    this.tidyIn(this.options.settleMs * (1 + Math.random() / 2));
  }

  /** Never throws. */
  async tidy(): Promise<void> {
    const { policy, keepsSpare, log } = this.options;
    this.pause();
    const { signal } = (this.running = new AbortController());
    try {
      if (!this.store.live) this.stager.dropSpare();
      // Sweeping first makes room for the spare; the spare that it replaces is rubbish afterwards.
      const nextAt = await this.store.sweep(policy(), signal);
      if (keepsSpare) await this.stager.prepareSpare(signal);
      await this.store.emptyRubbish(signal);
      signal.throwIfAborted();
      if (nextAt !== undefined) this.tidyIn(nextAt - Date.now());
      else if (!policy().keepPrevious) this.store.removeIfEmpty();
    } catch (error) {
      if (signal.aborted) return;
      log.warn({ error: describeError(error) }, 'upkeep of the volume failed; will retry');
      await this.store.emptyRubbish(signal).catch(() => undefined);
      this.tidyIn(RETRY_MS);
    }
  }

  /** Sweeps before each download, so that neither a run of requests nor a run of crashes can pile trees up. */
  async download(request: DataRequest, signal: AbortSignal): Promise<Tree> {
    const sweep = (keepPrevious: boolean): Promise<unknown> =>
      this.store.sweep({ ...this.options.policy(), keepPrevious }, signal).catch((error: unknown) => {
        if (!signal.aborted) this.options.log.warn({ error: describeError(error) }, 'cannot sweep the volume');
      });
    await sweep(true);
    try {
      return await this.stager.download(request, signal);
    } catch (error) {
      if (!signal.aborted) await sweep(!isDiskFull(error));
      throw error;
    }
  }

  private tidyIn(ms: number): void {
    clearTimeout(this.timer);
    if (!this.options.signal.aborted) this.timer = setTimeout(() => void this.tidy(), Math.min(ms, MAX_TIMER_MS));
  }
}
