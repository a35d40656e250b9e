import type { Counter, Histogram, Metrics } from '../../runtime/metrics.ts';

export interface Instruments {
  fetches: Counter;
  fetchSeconds: Histogram;
  rebuilds: Counter;
}

/** The git metrics, which all mirrors share. */
export function gitInstruments(metrics: Metrics): Instruments {
  return {
    fetches: metrics.counter('git_fetches_total', 'Fetches of data repositories, by ok or the fault.', ['result']),
    fetchSeconds: metrics.histogram('git_fetch_seconds', 'How long fetches of data repositories took.'),
    rebuilds: metrics.counter('git_cache_rebuilds_total', 'Damaged mirrors that were thrown away and fetched again.'),
  };
}
