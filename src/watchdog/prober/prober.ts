import { isDeepStrictEqual } from 'node:util';
import { type DataSource, DATASOURCES } from '../../api/datasource.ts';
import { type Pod, PODS, slimPod } from '../../api/pod.ts';
import type { KubeClient } from '../../kube/client.ts';
import { Informer } from '../../kube/informer.ts';
import { keyOf } from '../../kube/resources.ts';
import type { Logger } from '../../runtime/log.ts';
import type { Counter, Metrics } from '../../runtime/metrics.ts';
import { KeyedQueue } from '../../runtime/queue.ts';
import type { Values } from '../../runtime/settings.ts';
import { type Edits, healthOf, statusPatch, updateWatchdogs } from '../status.ts';
import { type Check, checkOf, gapMs } from './evidence.ts';
import { findingEdits } from './findings.ts';
import { addressOf, declaredProbes } from './probes.ts';
import { ProbeRunner } from './runner.ts';
import type { proberSettings } from './settings.ts';
import { Target, type TargetContext } from './target.ts';

export interface ProberOptions {
  kube: KubeClient;
  log: Logger;
  metrics: Metrics;
  signal: AbortSignal;
  settings: Values<typeof proberSettings>;
}

const WRITERS = 16;
const CRD_RETRY_MS = 10_000;
/** From this many pods on, first rounds are spread over a whole interval. A small fleet is probed at once. */
const SPREAD_AT_PODS = 1000;
const INTERVAL_BUCKETS = [0.5, 0.9, 1.1, 1.5, 2, 4];

/** Probes pods and keeps their watchdogs and health labels true, until the signal aborts. */
export function startProber(options: ProberOptions): void {
  new Prober(options).start();
}

class Prober {
  private readonly targets = new Map<string, Target>();
  private readonly checks = new Map<string, Check>();
  private readonly pods: Informer<Pod>;
  private readonly writes: KeyedQueue;
  private readonly written: Counter;
  private readonly context: TargetContext;

  constructor(private readonly options: ProberOptions) {
    const { settings, metrics } = options;
    const intervalMs = settings.probeIntervalSeconds * 1000;
    const timeoutMs = settings.probeTimeoutSeconds * 1000;
    const buckets = INTERVAL_BUCKETS.map((share) => (share * intervalMs) / 1000);
    this.pods = new Informer({ ...options, resource: PODS, namespaces: settings.namespaces, slim: slimPod });
    this.writes = new KeyedQueue({ ...options, concurrency: WRITERS, work: (key) => this.write(key) });
    this.written = metrics.counter('watchdog_writes_total', 'Pod updates by the prober; flat while nothing changes.');
    this.context = {
      runner: new ProbeRunner({ ...options, timeoutMs, concurrency: settings.probeConcurrency }),
      checks: this.checks,
      intervalMs,
      gapMs: gapMs(intervalMs, timeoutMs),
      intervals: metrics.histogram('probe_interval_seconds', "Time between a pod's rounds of probes.", [], buckets),
      flush: ({ metadata }) => this.writes.add(keyOf(metadata)),
    };
    metrics.gauge('probed_pods', 'Running pods that declare probes.', [], (gauge) => gauge.set(this.targets.size));
  }

  start(): void {
    const { settings, signal } = this.options;
    const { namespaces } = settings;
    const sources = new Informer({ ...this.options, resource: DATASOURCES, namespaces, absentRetryMs: CRD_RETRY_MS });
    const subscriptions = [
      sources.subscribe((current, previous) => this.onSource(current, previous)),
      this.pods.subscribe((current, previous) => this.onPod(current, previous)),
    ];
    signal.addEventListener('abort', () => {
      for (const unsubscribe of subscriptions) unsubscribe();
      for (const target of this.targets.values()) target.stop();
    });
  }

  private onSource(current: DataSource | undefined, previous: DataSource | undefined): void {
    const { metadata } = (current ?? previous)!;
    const key = keyOf(metadata);
    const check = current && checkOf(current);
    if (!check) return void this.checks.delete(key);
    if (isDeepStrictEqual(check, this.checks.get(key))) return;
    this.checks.set(key, check);
    for (const [podKey, target] of this.targets) if (podKey.startsWith(`${metadata.namespace}/`)) target.schedule();
  }

  private onPod(current: Pod | undefined, previous: Pod | undefined): void {
    const key = keyOf((current ?? previous)!.metadata);
    this.retarget(key, current);
    // Other writers may leave a probe malformed or removed, or the label wrong.
    if (current && statusPatch(current, findingEdits(current, new Map(), Date.now()))) this.writes.add(key);
  }

  private retarget(key: string, pod: Pod | undefined): void {
    const target = this.targets.get(key);
    if (pod && target?.fits(pod)) return target.update(pod);
    target?.stop();
    this.targets.delete(key);
    const address = pod && addressOf(pod);
    const declared = pod && declaredProbes(pod);
    if (!pod || !address || !declared?.probes.length) return;
    const delayMs = Math.random() * this.context.intervalMs * Math.min(1, this.targets.size / SPREAD_AT_PODS);
    this.targets.set(key, new Target(this.context, pod, address, declared, delayMs));
  }

  private async write(key: string): Promise<void> {
    const known = this.pods.get(key);
    if (!known) return;
    const target = this.targets.get(key);
    let planned = target?.findings;
    const plan = (pod: Pod): Edits => {
      planned = target?.findings;
      // After a conflict the pod may be ahead of the cache: shutting down, or with other probes than were run.
      return target?.fits(pod) ? target.edits(pod, Date.now()) : findingEdits(pod, new Map(), Date.now());
    };
    const pod = await updateWatchdogs(this.options, known, plan);
    if (target && target.findings === planned) target.findings = undefined;
    if (!pod || pod === known) return;
    this.written.inc();
    this.pods.absorb(pod);
    const health = healthOf(pod);
    if (health !== healthOf(known) && [health, healthOf(known)].includes('error')) {
      this.options.log.info({ pod: key, health }, 'health changed');
    }
  }
}
