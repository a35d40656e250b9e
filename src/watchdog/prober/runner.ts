import { setImmediate as nextTurn } from 'node:timers/promises';
import pLimit, { type LimitFunction } from 'p-limit';
import type { Logger } from '../../runtime/log.ts';
import type { Counter, Metrics } from '../../runtime/metrics.ts';
import type { Probe } from './probes.ts';
import { type Outcome, ProbeClient } from './request.ts';

export interface RunnerOptions {
  timeoutMs: number;
  concurrency: number;
  log: Logger;
  metrics: Metrics;
  signal: AbortSignal;
}

const WARN_EVERY_MS = 60_000;
/** Short turns of the event loop let writes and watches through when there are more probes than CPU. */
const STARTS_PER_TURN = 32;

/** Bounds the probes in flight. Those that last timed out queue apart, so that they wait only for each other. */
export class ProbeRunner {
  private readonly client: ProbeClient;
  private readonly lanes: Record<'answering' | 'hanging', LimitFunction>;
  private readonly starts = pLimit(STARTS_PER_TURN);
  private readonly hanging = new WeakSet<Probe>();
  private readonly results: Counter;
  private warnedAt = -Infinity;

  constructor(private readonly options: RunnerOptions) {
    const { timeoutMs, concurrency, metrics, signal } = options;
    this.client = new ProbeClient(timeoutMs);
    this.lanes = { answering: pLimit(concurrency), hanging: pLimit(concurrency) };
    this.results = metrics.counter(
      'probes_total',
      "Probes made, by healthy, failed, timeout, or void for the prober's own faults.",
      ['result'],
    );
    signal.addEventListener('abort', () => {
      for (const queue of [...Object.values(this.lanes), this.starts]) queue.clearQueue();
      this.client.close();
    });
  }

  async run(host: string, probe: Probe): Promise<Outcome> {
    const lane = this.lanes[this.hanging.has(probe) ? 'hanging' : 'answering'];
    const outcome = await lane(async () => {
      await this.starts(nextTurn);
      return this.client.get(host, probe);
    });
    if (outcome.result === 'timeout') this.hanging.add(probe);
    else if (outcome.result === 'void') this.warn(outcome.detail);
    else this.hanging.delete(probe);
    this.results.inc({ result: outcome.result });
    return outcome;
  }

  private warn(cause: string): void {
    if (performance.now() - this.warnedAt < WARN_EVERY_MS) return;
    this.warnedAt = performance.now();
    this.options.log.warn({ cause }, "probes are being discarded; check the prober's CPU, open files and network");
  }
}
