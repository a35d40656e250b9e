import { setMaxListeners } from 'node:events';
import { APPLIED, deploymentsOf, FAILED, STORE_LOCATION } from '../../api/deployments.ts';
import { annotationsUnder, type Pod, PODS, slimPod } from '../../api/pod.ts';
import type { KubeClient } from '../../kube/client.ts';
import type { podSettings } from '../../kube/connection.ts';
import { Informer } from '../../kube/informer.ts';
import { describeError } from '../../runtime/errors.ts';
import type { Logger } from '../../runtime/log.ts';
import type { Metrics } from '../../runtime/metrics.ts';
import type { Values } from '../../runtime/settings.ts';
import type { dataRepoClientSettings } from '../protocol/client.ts';
import { type Context, TIMINGS } from './context.ts';
import { Deployment, ownerOf } from './deployment.ts';
import type { RunJob } from './jobs.ts';
import { deployerMetrics } from './metrics.ts';
import { type Report, Reporter } from './report.ts';
import type { deployerSettings } from './settings.ts';
import { TreeStore } from './store.ts';
import { Volume } from './volume.ts';

export interface DeployerOptions {
  kube: KubeClient;
  log: Logger;
  metrics: Metrics;
  signal: AbortSignal;
  settings: Values<typeof deployerSettings & typeof dataRepoClientSettings & typeof podSettings>;
  run: RunJob;
  isInit?: boolean;
  timings?: Partial<typeof TIMINGS>;
}

/** Keeps one pod's data current, from one watch of that pod. */
export class Deployer {
  readonly pods: Informer<Pod>;
  private readonly context: Context;
  private readonly reporter: Reporter;
  private readonly startedAt = performance.now();
  private pod?: Pod;
  private site?: { location?: string; deployments: Map<string, Deployment>; stop: AbortController };
  private diskCheck?: Promise<boolean>;

  constructor({ kube, log, metrics, signal, settings, run, isInit = false, timings }: DeployerOptions) {
    const counters = deployerMetrics(metrics);
    this.context = { run, log, counters, settings, isInit, signal, timings: { ...TIMINGS, ...timings } };
    this.pods = new Informer({
      kube,
      log,
      signal,
      resource: PODS,
      namespaces: [settings.podNamespace ?? kube.namespace],
      fieldSelector: `metadata.name=${settings.podName}`,
      slim: slimPod,
    });
    const current = (): { pod: Pod; reports: Report[] } | undefined =>
      this.pod && { pod: this.pod, reports: this.reports(this.pod) };
    this.reporter = new Reporter({ kube, pods: this.pods, log, signal, current });
    this.pods.subscribe((pod) => pod && this.observe(pod));
    signal.addEventListener('abort', () => this.site?.stop.abort());

    metrics.gauge('datadeploy_in_sync', 'Whether the requested version is live.', ['name'], (gauge) => {
      for (const { name, isInSync } of this.wanted) gauge.set({ name }, Number(isInSync));
    });
    metrics.gauge('datadeploy_trees', 'Complete trees on disk.', ['name'], (gauge) => {
      for (const { name, trees } of this.wanted) gauge.set({ name }, trees);
    });
  }

  get hasReported(): boolean {
    return this.reporter.isDone;
  }

  /** Why the app should not start yet. */
  async startObstacles(): Promise<string[]> {
    if (this.pod) return this.wanted.flatMap(({ startObstacle }) => startObstacle ?? []);
    if (this.pods.fault !== undefined && (await (this.diskCheck ??= this.isAllOnDisk()))) return [];
    return [this.describeUnseen()];
  }

  /** What has been out of sync for too long. */
  watchdogErrors(): string[] {
    if (this.pod) return this.wanted.flatMap(({ watchdogError }) => watchdogError ?? []);
    return performance.now() - this.startedAt > this.context.timings.outOfSyncMs ? [this.describeUnseen()] : [];
  }

  /** Sweeps now, for a process that will not stay to do it later. */
  async tidy(): Promise<void> {
    for (const deployment of this.site?.deployments.values() ?? []) await deployment.tidy();
  }

  private get wanted(): Deployment[] {
    return [...(this.site?.deployments.values() ?? [])].filter(({ isWanted }) => isWanted);
  }

  private describeUnseen(): string {
    const { fault } = this.pods;
    return fault === undefined
      ? 'The pod has not been seen. Check Pod__Name and Pod__Namespace.'
      : describeError(fault);
  }

  private reports(pod: Pod): Report[] {
    const reported = [APPLIED, FAILED].flatMap((prefix) => annotationsUnder(pod, prefix).map(([name]) => name));
    return [...new Set([...reported, ...this.wanted.map(({ name }) => name)])].map(
      (name) => this.site?.deployments.get(name)?.report ?? { name, applied: null, failed: null },
    );
  }

  private observe(pod: Pod): void {
    const { settings, log } = this.context;
    if (this.pod && this.pod.metadata.uid !== pod.metadata.uid) {
      this.site?.stop.abort();
      return log.warn("another pod has taken this pod's name; ignoring it");
    }
    this.pod = pod;
    const location = pod.metadata.annotations?.[STORE_LOCATION]?.trim() || settings.location;
    const volume = (): Volume => new Volume(location, settings.root);
    const names = deploymentsOf(pod).map(({ name }) => name);
    if (!this.site || this.site.location !== location) {
      this.site?.stop.abort();
      this.site = { location, deployments: new Map(), stop: new AbortController() };
      setMaxListeners(0, this.site.stop.signal);
      names.push(...leftovers(volume, pod));
    }
    const { deployments, stop } = this.site;
    for (const deployment of deployments.values()) deployment.update(pod);
    for (const name of names) {
      if (deployments.has(name)) continue;
      const context = { ...this.context, log: log.child({ name }), signal: stop.signal };
      deployments.set(name, new Deployment(name, pod, volume, context, () => this.reporter.sync()));
    }
    this.reporter.sync();
  }

  /** With the API out of reach, the volume alone says which data deployments there are. */
  private async isAllOnDisk(): Promise<boolean> {
    const { settings, log, run, signal } = this.context;
    try {
      const volume = new Volume(settings.location, settings.root);
      const stores = volume.names().map((name) => new TreeStore(volume, name, log, run));
      const trees = await Promise.all(stores.map((store) => store.checkedLive(signal)));
      return trees.length > 0 && trees.every(Boolean);
    } catch {
      return false;
    }
  }
}

/** What this workload once put on the volume. A volume that cannot be read is reported by each delivery. */
function leftovers(volume: () => Volume, pod: Pod): string[] {
  try {
    return volume().names(ownerOf(pod));
  } catch {
    return [];
  }
}
