import type { Counter, Histogram, Metrics } from '../../runtime/metrics.ts';

export interface DeployerMetrics {
  bytes: Counter;
  swaps: Counter;
  failures: Counter;
  seconds: Histogram;
}

export function deployerMetrics(metrics: Metrics): DeployerMetrics {
  return {
    bytes: metrics.counter('datadeploy_received_bytes_total', 'Bytes received from the datarepo.', ['name']),
    swaps: metrics.counter('datadeploy_swaps_total', 'Swaps, by where the tree came from: disk or network.', [
      'name',
      'from',
    ]),
    failures: metrics.counter(
      'datadeploy_failures_total',
      'Failed attempts, by kind: invalid, unavailable or reload.',
      ['name', 'kind'],
    ),
    seconds: metrics.histogram('datadeploy_delivery_seconds', 'From seeing a request to its tree being live.', [
      'name',
    ]),
  };
}
