import { DATASOURCES, type DataSource } from '../api/datasource.ts';
import { type Pod, PODS, slimPod } from '../api/pod.ts';
import { DataRepoClient } from '../data/protocol/client.ts';
import { Owners } from '../gitops/owners/owners.ts';
import { PinWriter } from '../gitops/writeback/writer.ts';
import { OperatorCondition } from '../install/operator-condition.ts';
import type { KubeClient } from '../kube/client.ts';
import { recordEvent } from '../kube/events.ts';
import { Informer } from '../kube/informer.ts';
import type { Term } from '../kube/lease.ts';
import { keyOf } from '../kube/resources.ts';
import { isInTrial } from '../rollout/cohort.ts';
import type { Transition } from '../rollout/transitions.ts';
import type { Logger } from '../runtime/log.ts';
import type { Metrics } from '../runtime/metrics.ts';
import { KeyedQueue } from '../runtime/queue.ts';
import type { Values } from '../runtime/settings.ts';
import { untilAborted } from '../runtime/time.ts';
import { startEvictor } from '../watchdog/eviction/evictor.ts';
import { Fleet, sourcesOf } from './fleet.ts';
import { GitWrites } from './git-writes.ts';
import type { RolloutMetrics } from './metrics.ts';
import { PodWriter } from './pod-writer.ts';
import { Reconciler } from './reconciler.ts';
import type { controllerSettings } from './settings.ts';
import { staticSourceQueue } from './static-sources.ts';
import { VersionFeeds } from './version-feeds.ts';

/** High, so that a rollback waits for no other source's pass. The pod writer is what limits the load. */
const CONCURRENT_SOURCES = 256;

export interface ControllerOptions {
  kube: KubeClient;
  log: Logger;
  metrics: Metrics;
  rolloutMetrics: RolloutMetrics;
  settings: Values<typeof controllerSettings>;
}

function holdUpgrades(sources: Informer<DataSource>, condition: OperatorCondition): void {
  const report = (): void => condition.report([...sources.values()].some(({ status }) => status?.trial?.stepStartedAt));
  report();
  sources.subscribe(report);
}

/** Runs for one term of leadership. Every cache starts empty, so nothing is decided on what an earlier term saw. */
export async function lead(options: ControllerOptions, { signal, guard }: Term): Promise<void> {
  const { log, metrics, rolloutMetrics, settings } = options;
  const { namespaces } = settings;
  const kube = options.kube.guarded(guard);
  const common = { kube, log, signal };

  const work = async (key: string): Promise<void> => {
    await started;
    const source = sources.get(key);
    if (signal.aborted) return;
    if (source) return rolloutMetrics.timePass(() => reconciler.reconcile(source));
    reconciler.forget(key);
    missing.add(key);
  };
  const queue = new KeyedQueue({ work, concurrency: CONCURRENT_SOURCES, log, signal });
  const changed = (key: string): void => queue.add(key);
  const wake = (key: string, afterMs: number): void => queue.addAfter(key, afterMs);

  const sources = new Informer({ ...common, namespaces, resource: DATASOURCES });
  const pods = new Informer({ ...common, namespaces, resource: PODS, slim: slimPod });
  const owners = new Owners({ ...common, namespaces, onChange: changed });
  const started = Promise.all([sources.synced, pods.synced, owners.synced]);
  const fleet = new Fleet(pods, changed);
  sources.subscribe((current, previous) => {
    const source = current ?? previous;
    if (source) changed(keyOf(source.metadata));
  });

  const dataRepo = new DataRepoClient(settings);
  const missing = staticSourceQueue({ ...common, dataRepo, sources, fleet });
  const writer = new PinWriter({ ...common, metrics, guard, allowedHosts: settings.gitAllowedHosts });
  const announce = (source: DataSource, transition: Transition): void => {
    const { verdict, message } = transition;
    rolloutMetrics.count(source, transition);
    void recordEvent(common, DATASOURCES, source, transition);
    if (verdict) void writer.reportStatus(source, verdict.version, verdict.state, message);
  };
  const reconciler = new Reconciler({
    kube,
    sources,
    fleet,
    owners,
    feeds: new VersionFeeds(dataRepo, changed, signal),
    gitWrites: new GitWrites({ writer, owners, wake, signal, pollMs: settings.bumpPollSeconds * 1000 }),
    podWriter: new PodWriter(kube, pods),
    announce,
    wake,
  });

  const isUnderTrial = (pod: Pod): boolean =>
    sourcesOf(pod).some((name) => {
      const key = keyOf({ namespace: pod.metadata.namespace, name });
      const state = fleet.stateOf(key, pod.metadata.name);
      const status = sources.get(key)?.status ?? {};
      // A dependent pod reads whatever its node was given, so any running trial may be its trouble.
      return state ? isInTrial(state, status) : status.trial !== undefined;
    });

  await started;
  if (signal.aborted) return;
  startEvictor({ ...common, metrics, pods, settings, isUnderTrial });
  holdUpgrades(sources, new OperatorCondition({ ...common, settings }));
  rolloutMetrics.view = { sources: () => sources.values(), fleet, queueDepth: () => queue.depth };
  await untilAborted(signal);
  rolloutMetrics.view = undefined;
}
