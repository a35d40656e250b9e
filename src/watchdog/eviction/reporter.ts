import { PODS } from '../../api/pod.ts';
import type { KubeClient } from '../../kube/client.ts';
import { recordEvent } from '../../kube/events.ts';
import type { Logger } from '../../runtime/log.ts';
import type { Counter, Metrics } from '../../runtime/metrics.ts';
import type { Hold, Patient } from './patient.ts';

/** The API server drops an Event after an hour. */
const REPEAT_MS = 55 * 60_000;

const HOLDS: Record<Hold['cause'], { reason: string; result?: string }> = {
  UnderTrial: { reason: 'EvictionSkipped' },
  DataUnavailable: { reason: 'EvictionSkipped' },
  NoController: { reason: 'EvictionSkipped' },
  OneAtATime: { reason: 'EvictionDeferred' },
  DisruptionBudget: { reason: 'EvictionBlocked', result: 'blocked' },
  DryRun: { reason: 'EvictionDryRun', result: 'dry_run' },
  Failed: { reason: 'EvictionFailed', result: 'failed' },
};

/** Tells of evictions and of what holds them up, once per pod and cause however often they are tried. */
export class Reporter {
  private readonly evictions: Counter;

  constructor(
    private readonly context: { kube: KubeClient; log: Logger; metrics: Metrics },
    patients: () => Patient[],
  ) {
    const { metrics } = context;
    this.evictions = metrics.counter(
      'evictions_total',
      'Evictions, by evicted, blocked, failed or dry_run. Retries are not counted.',
      ['result'],
    );
    metrics.gauge('eviction_held_pods', 'Pods due for eviction that are held, by reason.', ['reason'], (gauge) => {
      for (const { hold } of patients()) if (hold) gauge.inc({ reason: hold.cause });
    });
  }

  async evicted(patient: Patient): Promise<void> {
    patient.hold = undefined;
    this.evictions.inc({ result: 'evicted' });
    const message = `${patient.diagnosis}. The pod was evicted.`;
    await recordEvent(this.context, PODS, patient.pod, { type: 'Warning', reason: 'WatchdogEvicted', message });
  }

  async held(patient: Patient, hold: Hold): Promise<void> {
    patient.hold = hold;
    if (!patient.shouldTell(hold.cause, Date.now(), REPEAT_MS)) return;
    const { reason, result } = HOLDS[hold.cause];
    if (result) this.evictions.inc({ result });
    const message = `${patient.diagnosis}. The pod is not evicted: ${hold.message.replace(/\.$/, '')}.`;
    await recordEvent(this.context, PODS, patient.pod, { type: 'Warning', reason, message });
  }
}
