import { type Pod, PODS } from '../../api/pod.ts';
import { hasStatus, type KubeClient } from '../../kube/client.ts';
import type { Informer } from '../../kube/informer.ts';
import { keyOf } from '../../kube/resources.ts';
import { describeError } from '../../runtime/errors.ts';
import type { Logger } from '../../runtime/log.ts';
import type { Metrics } from '../../runtime/metrics.ts';
import { KeyedQueue } from '../../runtime/queue.ts';
import type { Values } from '../../runtime/settings.ts';
import type { Edits } from '../status.ts';
import { Ledger } from './ledger.ts';
import { Pacer } from './pacer.ts';
import { exemptionOf, noteEdits, type Patient } from './patient.ts';
import { Reporter } from './reporter.ts';
import type { evictionSettings } from './settings.ts';
import { Ward, wardKeyOf } from './ward.ts';

export { evictionSettings } from './settings.ts';

export interface EvictorOptions {
  kube: KubeClient;
  log: Logger;
  metrics: Metrics;
  signal: AbortSignal;
  pods: Informer<Pod>;
  settings: Values<typeof evictionSettings>;
  isUnderTrial: (pod: Pod) => boolean;
}

/** Merges the events of a busy workload into one pass. */
const SETTLE_MS = 50;
/** For what changes with no pod event: a trial's end, a lost watch, a new budget, the size of a workload. */
const RECHECK_MS = { first: 500, cap: 15_000 };

/** Evicts pods whose watchdogs stay in error, until the signal aborts. A healthy fleet costs it no timer or request. */
export function startEvictor(options: EvictorOptions): void {
  void options.pods.synced.then(() => options.signal.aborted || new Evictor(options).start());
}

class Evictor {
  private readonly wards = new Map<string, Ward>();
  private readonly passes: KeyedQueue;
  private readonly notes: KeyedQueue;
  private readonly ledger: Ledger;
  private readonly reporter: Reporter;
  private readonly pacer: Pacer;

  constructor(private readonly options: EvictorOptions) {
    this.passes = new KeyedQueue({ ...options, concurrency: 4, work: (key) => this.pass(key) });
    this.notes = new KeyedQueue({ ...options, concurrency: 4, work: (key) => this.writeNotes(key) });
    this.ledger = new Ledger(options);
    this.reporter = new Reporter(options, () =>
      [...this.wards.values()].flatMap((ward) => [...ward.patients.values()]),
    );
    this.pacer = new Pacer({ ...options, ledger: this.ledger, reporter: this.reporter });
  }

  start(): void {
    const { pods, signal, log } = this.options;
    const unsubscribe = pods.subscribe((current, previous) => this.onPod(current, previous));
    signal.addEventListener('abort', () => {
      unsubscribe();
      this.wards.clear();
    });
    // Outages that ended while there was no leader are struck out.
    this.ledger.load().then(
      () => [...this.ledger.keys()].forEach((key) => this.passes.add(key)),
      (error: unknown) => signal.aborted || log.warn({ error: describeError(error) }, 'cannot read past evictions'),
    );
  }

  private onPod(current: Pod | undefined, previous: Pod | undefined): void {
    const [key, previousKey] = [current && wardKeyOf(current), previous && wardKeyOf(previous)];
    if (previous && previousKey && previousKey !== key) this.change(previousKey, (ward) => ward.remove(previous));
    if (!current || !key) return;
    this.change(key, (ward) => ward.put(current, Date.now()));
    if (this.noteEditsOf(current)) this.notes.add(keyOf(current.metadata));
  }

  private change(key: string, apply: (ward: Ward) => void): void {
    const ward = this.wards.get(key) ?? new Ward();
    apply(ward);
    if (ward.isEmpty) this.wards.delete(key);
    else this.wards.set(key, ward);
    if (ward.patients.size > 0 || this.ledger.get(key)) this.passes.addAfter(key, SETTLE_MS);
  }

  private noteEditsOf(pod: Pod): Edits | undefined {
    if (this.options.settings.evictionDryRun || pod.metadata.deletionTimestamp) return undefined;
    const edits = noteEdits(pod, this.wards.get(wardKeyOf(pod))?.patients.get(pod.metadata.name)?.notes);
    return Object.keys(edits).length > 0 ? edits : undefined;
  }

  private async writeNotes(key: string): Promise<void> {
    const { kube, pods, signal } = this.options;
    const pod = pods.get(key);
    const annotations = pod && this.noteEditsOf(pod);
    if (!annotations) return;
    const { namespace, name, resourceVersion } = pod.metadata;
    try {
      pods.absorb(
        await kube.patch(PODS, { namespace, name }, { metadata: { resourceVersion, annotations } }, { signal }),
      );
    } catch (error) {
      // The change that won is on its way through the watch, and brings the pod here again.
      if (!hasStatus(error, 404, 409)) throw error;
    }
  }

  private async pass(key: string): Promise<void> {
    const ward = this.wards.get(key) ?? new Ward();
    // A cache that is behind may show an error that has cleared, or hide an eviction.
    if (this.options.pods.fault !== undefined) return this.passes.addAfter(key, this.recheckMs);
    const due: Patient[] = [];
    for (const patient of ward.patients.values()) if (await this.triage(key, patient)) due.push(patient);
    if (due.length === 0) return this.pacer.settle(key, ward);
    if (Date.now() < ward.retryAt) return this.passes.addAfter(key, ward.retryAt - Date.now());
    await this.pacer.evict(key, ward, due);
    this.passes.addAfter(key, ward.refusals > 0 ? ward.retryAt - Date.now() : this.recheckMs);
  }

  private get recheckMs(): number {
    return Math.min(Math.max(this.options.settings.evictAfterSeconds * 1000, RECHECK_MS.first), RECHECK_MS.cap);
  }

  /** Whether the pod is to be evicted now. If not, it says why or sets the time for another look. */
  private async triage(key: string, patient: Patient): Promise<boolean> {
    const { settings, isUnderTrial } = this.options;
    const now = Date.now();
    const exemption = exemptionOf(patient.pod, isUnderTrial(patient.pod));
    patient.excuse(exemption !== undefined && exemption.cause !== 'NoController', now);
    const waitMs = patient.dueAt(settings.evictAfterSeconds * 1000) - now;
    if (waitMs > 0) {
      patient.hold = undefined;
      this.passes.addAfter(key, exemption ? Math.min(waitMs, this.recheckMs) : waitMs);
      return false;
    }
    if (!exemption && !settings.evictionDryRun) return true;
    await this.reporter.held(patient, exemption ?? { cause: 'DryRun', message: 'this is a dry run' });
    this.passes.addAfter(key, this.recheckMs);
    return false;
  }
}
