export interface Alert {
  alert: string;
  expr: string;
  for?: string;
  labels: { severity: 'critical' | 'warning' };
  annotations: { summary: string };
}

const SOURCE = '{{ $labels.namespace }}/{{ $labels.name }}';

function alert(
  name: string,
  severity: Alert['labels']['severity'],
  rule: Pick<Alert, 'expr' | 'for'>,
  summary: string,
): Alert {
  return { alert: `AutoCrane${name}`, ...rule, labels: { severity }, annotations: { summary } };
}

/** Without the pod's labels, so that a change of leader does not start the wait again. */
const condition = (type: string): string =>
  `max by (namespace, name, reason) (autocrane_datasource_condition{type="${type}"})`;

/** A series appears with its first count, which increase() does not see. */
const happened = (series: string): string =>
  `(increase(${series}[15m]) > 0 or (${series} unless ${series} offset 15m))`;

export const ALERTS: Alert[] = [
  alert(
    'NoLeader',
    'critical',
    { expr: 'absent(autocrane_leader == 1)', for: '5m' },
    'No orchestrator leads: new pods get no data, and a bad version is not taken back.',
  ),
  alert(
    'DataRepoDown',
    'critical',
    { expr: 'absent(autocrane_archive_cache_bytes)', for: '5m' },
    'No datarepo answers: new pods cannot fetch their data.',
  ),
  alert(
    'ProberDown',
    'warning',
    { expr: 'absent(autocrane_probed_pods)', for: '10m' },
    'No prober answers: no step passes on pods that declare probes.',
  ),
  alert(
    'Stalled',
    'warning',
    { expr: `${condition('Stalled')} == 1`, for: '10m' },
    `The pin of ${SOURCE} does not roll out: {{ $labels.reason }}.`,
  ),
  alert(
    'SourceUnavailable',
    'warning',
    { expr: `${condition('SourceAvailable')} == 0`, for: '15m' },
    `The data repository of ${SOURCE} cannot be read: {{ $labels.reason }}.`,
  ),
  alert(
    'PinNotSynced',
    'warning',
    { expr: `${condition('PinSynced')} == 0`, for: '2h' },
    `A bump of ${SOURCE} has yet to reach the cluster: {{ $labels.reason }}.`,
  ),
  alert(
    'VersionRejected',
    'warning',
    { expr: `sum by (namespace, name) ${happened('autocrane_gates_total{result="failed"}')}` },
    `A version of ${SOURCE} failed its trial and was taken back.`,
  ),
  alert(
    'PodsWithoutData',
    'warning',
    { expr: 'max by (namespace, name) (autocrane_datasource_pods{version="none"}) > 0', for: '30m' },
    `Running pods have no version of ${SOURCE}.`,
  ),
  alert(
    'EvictionHeld',
    'warning',
    { expr: 'sum by (reason) (autocrane_eviction_held_pods) > 0', for: '30m' },
    'Pods with a watchdog in error are not being evicted: {{ $labels.reason }}.',
  ),
  alert(
    'ReconcileErrors',
    'warning',
    { expr: 'sum(rate(autocrane_reconcile_seconds_count{result="error"}[10m])) > 0', for: '20m' },
    "The orchestrator's passes keep failing; its log says why.",
  ),
];
