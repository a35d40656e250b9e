import { randomInt } from 'node:crypto';
import { setMaxListeners } from 'node:events';
import { PODS } from '../../api/pod.ts';
import { hasStatus } from '../../kube/client.ts';
import { Informer } from '../../kube/informer.ts';
import { keyOf, type Resource } from '../../kube/resources.ts';
import { createLogger } from '../../runtime/log.ts';
import { sleep } from '../../runtime/time.ts';
import type { Cluster } from '../cluster.ts';
import { canListen, Supervisor } from '../process.ts';
import { waitFor } from '../wait.ts';
import { type Host, PodRun } from './pod.ts';
import type { FullPod } from './pod-spec.ts';

export interface KubeletOptions {
  cluster: Cluster;
  /** The `autocrane` command, such as node and the bundle's path. */
  command: string[];
  /** Overrides for every container. */
  env?: Record<string, string>;
  /** Default: all. */
  namespaces?: string[];
  /** Puts every pod on 127.0.0.1, where their ports must differ. Default: only if the system has no other address. */
  sharesAddress?: boolean;
}

const NODE_NAME = 'stand-in';
const BINDINGS: Resource = { apiVersion: 'v1', kind: 'Binding', plural: 'pods' };

/**
 * A stand-in for the scheduler and the kubelet. It takes every pod that has no node, runs its AutoCrane containers
 * as local processes on the pod's own loopback address, and treats all other containers as running and ready.
 */
export class Kubelet {
  /** Overrides for every container, from its next start on. No cluster DNS name resolves here. */
  readonly env: Record<string, string>;
  readonly pods: Informer<FullPod>;
  private readonly host: Host;
  private readonly stopping = new AbortController();
  /** The latest run of each pod name. It stays after the pod has gone, for its logs. */
  private readonly runs = new Map<string, PodRun>();
  private readonly removals = new Set<Promise<void>>();
  private addresses = 0;

  private constructor(
    { cluster, command, env, namespaces = ['*'] }: KubeletOptions,
    /** The second and third byte of the first pod's address, or nothing for 127.0.0.1. */
    private readonly block: number | undefined,
  ) {
    const { signal } = this.stopping;
    setMaxListeners(0, signal);
    this.env = { DataRepo__Url: 'http://127.0.0.1:1', ...env };
    this.host = { cluster, command, env: this.env, signal, supervisor: new Supervisor() };
    const log = createLogger('kubelet', 'error');
    this.pods = new Informer({ kube: cluster.kube, resource: PODS as Resource<FullPod>, namespaces, log, signal });
    this.pods.subscribe((pod, previous) => this.handle(pod, previous));
  }

  static async start(options: KubeletOptions): Promise<Kubelet> {
    // Linux routes all of 127/8 to loopback; macOS only 127.0.0.1.
    const sharesAddress = options.sharesAddress ?? !(await canListen('127.1.0.1', 0));
    // A random block keeps kubelets that run at once apart, and clear of the services' 127.200/16.
    const kubelet = new Kubelet(options, sharesAddress ? undefined : randomInt(1 << 8, 190 << 8));
    await kubelet.pods.synced;
    return kubelet;
  }

  /** Waits until the pod has reached this node. */
  pod(namespace: string, name: string, uid?: string): Promise<PodRun> {
    return waitFor(`pod ${name} to be scheduled`, () => {
      const run = this.runs.get(keyOf({ namespace, name }));
      return (uid ?? run?.pod.metadata.uid) === run?.pod.metadata.uid && run;
    });
  }

  /** Every pod that has run here, deleted ones included. */
  all(namespace?: string): PodRun[] {
    return [...this.runs.values()].filter(
      ({ pod }) => (namespace ?? pod.metadata.namespace) === pod.metadata.namespace,
    );
  }

  /** A container's output; by default that of the pod's last one. */
  logOf(namespace: string, pod: string, container?: string): string[] | undefined {
    const containers = this.runs.get(keyOf({ namespace, name: pod }))?.containers;
    return containers?.findLast(({ status }) => (container ?? status.name) === status.name)?.lines;
  }

  /** Kills every process, and leaves the pod objects as they are. */
  async stop(): Promise<void> {
    this.stopping.abort();
    for (const run of this.runs.values()) this.remove(run);
    await Promise.all(this.removals);
  }

  private handle(pod: FullPod | undefined, previous: FullPod | undefined): void {
    const { metadata } = pod ?? previous ?? {};
    if (!metadata || this.stopping.signal.aborted) return;
    const known = this.runs.get(keyOf(metadata));
    let run = known?.pod.metadata.uid === metadata.uid ? known : undefined;
    if (!pod) return run && this.remove(run);
    if (!pod.spec.nodeName && !previous) return void this.bind(pod);
    if (pod.spec.nodeName !== NODE_NAME) return;
    if (!run) this.runs.set(keyOf(metadata), (run = new PodRun(this.host, pod, this.nextAddress())));
    run.pod = pod;
    if (metadata.deletionTimestamp && !previous?.metadata.deletionTimestamp) void run.terminate();
  }

  private remove(run: PodRun): void {
    this.removals.add(run.remove());
  }

  private nextAddress(): string {
    if (this.block === undefined) return '127.0.0.1';
    const index = this.addresses++;
    const block = this.block + Math.floor(index / 250);
    return `127.${block >> 8}.${block & 0xff}.${(index % 250) + 1}`;
  }

  private async bind({ metadata: { namespace, name, uid } }: FullPod): Promise<void> {
    const { signal } = this.stopping;
    const binding = { metadata: { name, uid }, target: { kind: 'Node', name: NODE_NAME } };
    while (!signal.aborted) {
      try {
        await this.host.cluster.kube.create(BINDINGS, { namespace, name, subresource: 'binding' }, binding, { signal });
        return;
      } catch (error) {
        if (hasStatus(error, 404, 409)) return;
        await sleep(500, signal);
      }
    }
  }
}
