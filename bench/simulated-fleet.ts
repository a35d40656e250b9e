import pLimit from 'p-limit';
import { DATASOURCES, type DataSource } from '../src/api/datasource.ts';
import { APPLIED, deploymentsOf, formatApplied, parseRequest, REQUEST } from '../src/api/deployments.ts';
import { containersOf, type Pod, PODS, slimPod } from '../src/api/pod.ts';
import { formatWatchdog, PROBED, WATCHDOG } from '../src/api/watchdogs.ts';
import type { KubeClient } from '../src/kube/client.ts';
import { Informer } from '../src/kube/informer.ts';
import { keyOf } from '../src/kube/resources.ts';
import { createLogger } from '../src/runtime/log.ts';
import { KeyedQueue } from '../src/runtime/queue.ts';
import { appPod } from '../src/sandbox/world/manifests.ts';

/** Pods without processes. Each gets the writes that its sidecar and the prober would make. */
export class SimulatedFleet {
  private readonly pods: Informer<Pod>;
  private readonly sources: Informer<DataSource>;
  private readonly keysBySource = new Map<string, string[]>();

  constructor(
    private readonly kube: KubeClient,
    readonly namespace: string,
    signal: AbortSignal,
  ) {
    const common = { kube, log: createLogger('bench', 'warn'), signal, namespaces: [namespace] };
    const queue = new KeyedQueue({ ...common, concurrency: 32, work: (key) => this.respond(key) });
    this.pods = new Informer({ ...common, resource: PODS, slim: slimPod });
    this.sources = new Informer({ ...common, resource: DATASOURCES });
    this.pods.subscribe((pod) => pod && queue.add(keyOf(pod.metadata)));
    this.sources.subscribe((source) => {
      if (source?.status?.trial?.probeCheck)
        this.keysBySource.get(source.metadata.name)?.forEach((key) => queue.add(key));
    });
  }

  async addPods(source: string, count: number): Promise<void> {
    const { kube, namespace } = this;
    const names = Array.from({ length: count }, (_, index) => `${source}-${index}`);
    this.keysBySource.set(
      source,
      names.map((name) => keyOf({ namespace, name })),
    );
    const add = async (name: string): Promise<void> => {
      const pod = appPod({ namespace, name }, source, false);
      const startedAt = new Date(0).toISOString();
      Object.assign(pod.metadata.annotations ?? {}, { [`${WATCHDOG}app`]: formatWatchdog('info', 0, 'ok') });
      // A node of their own keeps the kubelet stand-in from running them.
      await kube.create(
        PODS,
        { namespace },
        { ...pod, spec: { ...pod.spec, nodeName: 'simulated', serviceAccountName: 'default' } },
      );
      const [sidecar, app] = containersOf(pod).map(({ name }) => ({
        name,
        ready: true,
        started: true,
        restartCount: 0,
        state: { running: { startedAt } },
      }));
      const conditions = [{ type: 'Ready', status: 'True', lastTransitionTime: startedAt }];
      const status = { phase: 'Running', conditions, initContainerStatuses: [sidecar], containerStatuses: [app] };
      await kube.patch(PODS, { namespace, name, subresource: 'status' }, { status });
    };
    const limit = pLimit(16);
    await Promise.all(names.map((name) => limit(add, name)));
  }

  /** Every source has it as known good, and has been served. */
  isSettledOn(commit: string): boolean {
    const done = [...this.sources.values()].filter(
      ({ status }) => status?.served && status.knownGood?.commit === commit && !status.trial,
    );
    return (
      done.length === this.keysBySource.size &&
      [...this.pods.values()].every(
        (pod) =>
          this.newsOf(pod) === undefined &&
          Object.values(pod.metadata.annotations ?? {}).some((value) => value.includes(commit)),
      )
    );
  }

  private newsOf(pod: Pod): Record<string, string> | undefined {
    const { annotations = {} } = pod.metadata;
    const name = deploymentsOf(pod)[0]?.name ?? '';
    const request = parseRequest(annotations[REQUEST + name]);
    if (!request) return undefined;
    if (!annotations[APPLIED + name]?.startsWith(request.hash))
      return { [APPLIED + name]: formatApplied({ ...request, at: Date.now() }) };
    const { trial, target } = this.sources.get(keyOf({ namespace: this.namespace, name }))?.status ?? {};
    const token = target?.hash === request.hash ? trial?.probeCheck?.token : undefined;
    return token && annotations[PROBED + name] !== token ? { [PROBED + name]: token } : undefined;
  }

  private async respond(key: string): Promise<void> {
    const pod = this.pods.get(key);
    const annotations = pod && this.newsOf(pod);
    if (annotations) this.pods.absorb(await this.kube.patch(PODS, pod.metadata, { metadata: { annotations } }));
  }
}
