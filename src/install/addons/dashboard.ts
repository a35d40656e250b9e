import { type Addon, metadataOf } from './addon.ts';

interface Panel {
  title: string;
  expr: string;
  legend: string;
  type?: 'timeseries' | 'state-timeline' | 'stat';
  unit?: string;
}

const CHOSEN = 'namespace=~"$namespace",name=~"$name"';
const SOURCE = '{{namespace}}/{{name}}';
const datasource = { type: 'prometheus', uid: '${datasource}' };

const rate = (title: string, metric: string, label: string, unit: string = 'ops'): Panel => ({
  title,
  expr: `sum by (${label}) (rate(autocrane_${metric}[$__rate_interval]))`,
  legend: `{{${label}}}`,
  unit,
});

const slowest = (title: string, metric: string): Panel => ({
  title: `${title}, 95th percentile`,
  expr: `histogram_quantile(0.95, sum by (le) (rate(autocrane_${metric}_bucket[$__rate_interval])))`,
  legend: 'p95',
  unit: 's',
});

export const PANELS: Panel[] = [
  { title: 'Leading orchestrators', type: 'stat', expr: 'sum(autocrane_leader)', legend: 'leaders' },
  {
    title: 'Stalled DataSources',
    type: 'stat',
    expr: `sum(autocrane_datasource_condition{type="Stalled",${CHOSEN}})`,
    legend: 'stalled',
  },
  { title: 'Probed pods', type: 'stat', expr: 'max(autocrane_probed_pods)', legend: 'pods' },
  {
    title: 'Phase',
    type: 'state-timeline',
    expr: `max by (namespace, name, phase) (autocrane_datasource_phase{${CHOSEN}})`,
    legend: `${SOURCE} {{phase}}`,
  },
  { title: 'Pods by version', expr: `sum by (version) (autocrane_datasource_pods{${CHOSEN}})`, legend: '{{version}}' },
  {
    title: 'Gates in the last hour',
    expr: `sum by (result) (increase(autocrane_gates_total{${CHOSEN}}[1h]))`,
    legend: '{{result}}',
  },
  {
    title: 'Time since the last fetch',
    expr: `time() - (max by (namespace, name) (autocrane_git_last_fetch_timestamp_seconds{${CHOSEN}}) > 0)`,
    legend: SOURCE,
    unit: 's',
  },
  rate('Git fetches', 'git_fetches_total', 'result'),
  slowest('Git fetch', 'git_fetch_seconds'),
  rate('Transfers', 'transfers_total', 'result'),
  rate('Bytes sent to pods', 'transfer_bytes_total', 'kind', 'Bps'),
  slowest('Transfer', 'transfer_seconds'),
  rate('Probes', 'probes_total', 'result'),
  rate('Evictions', 'evictions_total', 'result'),
  { title: 'Evictions held', expr: 'sum by (reason) (autocrane_eviction_held_pods)', legend: '{{reason}}' },
  { title: 'Queue depth', expr: 'sum(autocrane_queue_depth)', legend: 'DataSources' },
  slowest('Pass over a DataSource', 'reconcile_seconds'),
  slowest('Write to the GitOps repository', 'pin_write_seconds'),
];

const choice = (name: string, series: string): object => ({
  name,
  type: 'query',
  datasource,
  query: `label_values(${series}, ${name})`,
  refresh: 2,
  multi: true,
  includeAll: true,
  allValue: '.*',
  current: { text: 'All', value: '$__all' },
});

const model = {
  uid: 'autocrane',
  title: 'AutoCrane',
  schemaVersion: 39,
  time: { from: 'now-6h', to: 'now' },
  refresh: '30s',
  templating: {
    list: [
      { name: 'datasource', label: 'Prometheus', type: 'datasource', query: 'prometheus' },
      choice('namespace', 'autocrane_datasource_phase'),
      choice('name', 'autocrane_datasource_phase{namespace=~"$namespace"}'),
    ],
  },
  panels: PANELS.map(({ title, expr, legend, type = 'timeseries', unit = 'short' }, index) => ({
    id: index + 1,
    type,
    title,
    datasource,
    gridPos: { x: (index % 3) * 8, y: Math.floor(index / 3) * 8, w: 8, h: 8 },
    fieldConfig: { defaults: { unit }, overrides: [] },
    targets: [{ refId: 'A', datasource, expr, legendFormat: legend }],
  })),
};

const metadata = metadataOf('dashboard');

export const dashboard: Addon = {
  summary: "A Grafana dashboard, in a ConfigMap that Grafana's sidecar finds by its label.",
  configMap: {
    metadata: { ...metadata, labels: { ...metadata.labels, grafana_dashboard: '1' } },
    files: { 'autocrane.json': `${JSON.stringify(model, undefined, 2)}\n` },
  },
};
