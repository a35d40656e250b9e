import type { DataSource } from '../api/datasource.ts';
import { keyOf } from '../kube/resources.ts';
import type { Transition } from '../rollout/transitions.ts';
import type { Gauge, Metrics } from '../runtime/metrics.ts';
import type { Fleet } from './fleet.ts';

/** What a leader lets its metrics see. */
export interface LeaderView {
  sources: () => Iterable<DataSource>;
  fleet: Fleet;
  queueDepth: () => number;
}

const SOURCE = ['namespace', 'name'];

/** Made once a process. The gauges are empty while it is not the leader, so that replicas do not count twice. */
export class RolloutMetrics {
  view?: LeaderView;

  constructor(private readonly metrics: Metrics) {
    const perSource =
      (fill: (gauge: Gauge, labels: Record<string, string>, source: DataSource) => void) => (gauge: Gauge) => {
        for (const source of this.view?.sources() ?? [])
          fill(gauge, { namespace: source.metadata.namespace, name: source.metadata.name }, source);
      };
    metrics.gauge(
      'datasource_phase',
      '1 for the phase that a DataSource is in.',
      [...SOURCE, 'phase'],
      perSource((gauge, labels, { status }) => gauge.set({ ...labels, phase: status?.phase ?? 'Unknown' }, 1)),
    );
    metrics.gauge(
      'datasource_condition',
      "1 when a DataSource's condition is True, else 0.",
      [...SOURCE, 'type', 'reason'],
      perSource((gauge, labels, source) => {
        for (const { type, reason, status } of source.status?.conditions ?? [])
          gauge.set({ ...labels, type, reason }, Number(status === 'True'));
      }),
    );
    metrics.gauge(
      'datasource_pods',
      'Running pods by the version that they have applied: known_good, target, other or none.',
      [...SOURCE, 'version'],
      perSource((gauge, labels, { metadata, status }) => {
        const counts = { known_good: 0, target: 0, other: 0, none: 0 };
        for (const { active, applied } of this.view?.fleet.of(keyOf(metadata)).pods ?? []) {
          if (!active) continue;
          if (!applied) counts.none++;
          else if (applied.hash === status?.knownGood?.hash) counts.known_good++;
          else counts[applied.hash === status?.target?.hash ? 'target' : 'other']++;
        }
        for (const [version, count] of Object.entries(counts)) gauge.set({ ...labels, version }, count);
      }),
    );
    metrics.gauge(
      'rollout_started_timestamp_seconds',
      'When the running trial began. Absent without one.',
      SOURCE,
      perSource((gauge, labels, { status }) => {
        if (status?.trial) gauge.set(labels, Date.parse(status.trial.startedAt) / 1000);
      }),
    );
    metrics.gauge('queue_depth', 'DataSources that wait for a pass.', [], (gauge) =>
      gauge.set(this.view?.queueDepth() ?? 0),
    );
  }

  count({ metadata: { namespace, name } }: DataSource, { outcome, reason }: Transition): void {
    const rollouts = this.metrics.counter('rollouts_total', 'Ended trials and moves of the known good version.', [
      ...SOURCE,
      'outcome',
    ]);
    const gates = this.metrics.counter('gates_total', 'Step gates by result: passed, failed or inconclusive.', [
      ...SOURCE,
      'result',
    ]);
    if (outcome) rollouts.inc({ namespace, name, outcome });
    const result = GATE_RESULTS[reason];
    if (result) gates.inc({ namespace, name, result });
  }

  async timePass(pass: () => Promise<void>): Promise<void> {
    const stop = this.metrics
      .histogram('reconcile_seconds', 'Passes over a DataSource, by result: ok or error.', ['result'])
      .startTimer();
    try {
      await pass();
      stop({ result: 'ok' });
    } catch (error) {
      stop({ result: 'error' });
      throw error;
    }
  }
}

const GATE_RESULTS: Record<string, string | undefined> = {
  StepPassed: 'passed',
  Promoted: 'passed',
  Rejected: 'failed',
  Inconclusive: 'inconclusive',
};
