import { setMaxListeners } from 'node:events';
import { join } from 'node:path';
import { PODS } from '../../api/pod.ts';
import { removeTree } from '../../data/deployer/files.ts';
import { hasStatus } from '../../kube/client.ts';
import { describeError } from '../../runtime/errors.ts';
import { sleep, untilAborted } from '../../runtime/time.ts';
import { timestamp } from '../api/objects.ts';
import type { Cluster } from '../cluster.ts';
import type { Supervisor } from '../process.ts';
import { ContainerRun, placeholder, type Task } from './container.ts';
import { type Launch, launchOf } from './launch.ts';
import { type FullContainer, type FullPod, runsAutoCrane } from './pod-spec.ts';
import { Volumes } from './volumes.ts';

/** What the pods of one kubelet share. */
export interface Host {
  cluster: Cluster;
  supervisor: Supervisor;
  /** The `autocrane` command. */
  command: string[];
  /** Overrides for every container, read at each start. */
  env: Record<string, string>;
  /** Aborts when the kubelet stops. */
  signal: AbortSignal;
}

const RETRY_MS = 500;
const KEPT_LINES = 5000;

/** One pod on the node, from its volumes to its deletion. */
export class PodRun {
  readonly volumes: Volumes;
  /** Why it has yet to start, such as a missing Secret. */
  problem?: string;
  private readonly init: ContainerRun[];
  private readonly regular: ContainerRun[];
  private readonly launches = new Map<string, Launch>();
  private readonly conditions = new Map<string, { type: string; status: string; lastTransitionTime: string }>();
  private readonly ending = new AbortController();
  private readonly startTime = timestamp();
  private readonly lifetime: Promise<void>;
  private phase = 'Pending';
  private isStale = false;
  private reporting?: Promise<void>;
  private removal?: Promise<void>;

  constructor(
    private readonly host: Host,
    /** As last seen. */
    public pod: FullPod,
    readonly address: string,
  ) {
    setMaxListeners(0, this.ending.signal);
    const { metadata, spec } = pod;
    const policy = spec.restartPolicy ?? 'Always';
    this.volumes = new Volumes(
      host.cluster,
      pod,
      join(host.cluster.dir, 'pods', `${metadata.name}-${metadata.uid?.slice(0, 8)}`),
    );
    this.init = (spec.initContainers ?? []).map((each) =>
      this.containerRun(each, each.restartPolicy ?? (policy === 'Never' ? policy : 'OnFailure'), !each.restartPolicy),
    );
    this.regular = spec.containers.map((each) => this.containerRun(each, policy, false));
    this.lifetime = this.live();
  }

  get containers(): ContainerRun[] {
    return [...this.init, ...this.regular];
  }

  container(name: string): ContainerRun {
    const found = this.containers.find(({ status }) => status.name === name);
    if (!found) throw new Error(`Pod ${this.pod.metadata.name} has no container ${name}.`);
    return found;
  }

  /** Stops its containers within the grace period, and then lets the object go. */
  async terminate(): Promise<void> {
    const { namespace, name, uid } = this.pod.metadata;
    this.ending.abort();
    await this.lifetime;
    const body = { gracePeriodSeconds: 0, preconditions: { uid } };
    await this.retrying(() => this.host.cluster.kube.delete(PODS, { namespace, name }, { body }));
  }

  /** Kills its containers and removes its files. Their logs stay. */
  remove(): Promise<void> {
    return (this.removal ??= this.destroy());
  }

  private async destroy(): Promise<void> {
    this.ending.abort();
    await Promise.all(this.containers.map((container) => container.kill()));
    await this.lifetime;
    await removeTree(this.volumes.dir);
  }

  private containerRun(spec: FullContainer, restartPolicy: string, isOneShot: boolean): ContainerRun {
    const isProcess = runsAutoCrane(spec);
    const spawn = (container: ContainerRun): Task => (isProcess ? this.spawn(spec, container) : placeholder(isOneShot));
    return new ContainerRun({
      spec,
      address: this.address,
      restartPolicy,
      isProcess,
      spawn,
      onChange: () => this.report(),
    });
  }

  private spawn(spec: FullContainer, { env: own, lines }: ContainerRun): Task {
    const { args = [], env } = this.launches.get(spec.name) ?? {};
    return this.host.supervisor.spawn({
      name: spec.name,
      command: [...this.host.command, ...args],
      env: { ...env, ...this.host.env, ...own, LISTEN_HOST: this.address },
      cwd: this.volumes.rootOf(spec),
      onLine: (line) => lines.push(line) > 2 * KEPT_LINES && lines.splice(0, KEPT_LINES),
    });
  }

  private async live(): Promise<void> {
    const { signal } = this.ending;
    while (!signal.aborted && !(await this.prepare())) await sleep(RETRY_MS, signal);
    const work = this.runContainers(signal);
    await Promise.race([work, untilAborted(signal)]);
    this.ending.abort();
    const graceMs =
      (this.pod.metadata.deletionGracePeriodSeconds ?? this.pod.spec.terminationGracePeriodSeconds ?? 30) * 1000;
    await Promise.all(this.regular.map((container) => container.terminate(graceMs)));
    for (const container of this.init.toReversed()) await container.terminate(graceMs);
    this.phase = (await work) ? 'Succeeded' : 'Failed';
    this.report();
    await this.reporting;
  }

  private async prepare(): Promise<boolean> {
    const { spec } = this.pod;
    const placed = { ...this.pod, status: { podIP: this.address } };
    try {
      const access = await this.volumes.prepare();
      for (const container of [...(spec.initContainers ?? []), ...spec.containers].filter(runsAutoCrane)) {
        const { args, env } = await launchOf(this.host.cluster.kube, placed, container, this.volumes.rootOf(container));
        this.launches.set(container.name, { args, env: { ...env, ...access } });
      }
      this.problem = undefined;
    } catch (error) {
      this.problem = describeError(error);
    }
    return this.problem === undefined;
  }

  private async runContainers(signal: AbortSignal): Promise<boolean> {
    for (const [index, container] of this.init.entries()) {
      const outcome = container.run(signal);
      if (this.pod.spec.initContainers?.[index]?.restartPolicy) await container.untilStarted(signal);
      else if (!(await outcome)) return false;
    }
    if (!signal.aborted) this.phase = 'Running';
    return (await Promise.all(this.regular.map((container) => container.run(signal)))).every(Boolean);
  }

  /** One write at a time, of the newest state. */
  private report(): void {
    this.isStale = true;
    this.reporting ??= (async () => {
      const { namespace, name, uid } = this.pod.metadata;
      do {
        await sleep(0);
        await this.retrying(() => {
          this.isStale = false;
          const patch = { metadata: { uid }, status: this.status() };
          return this.host.cluster.kube.patch(PODS, { namespace, name, subresource: 'status' }, patch, {
            signal: this.host.signal,
          });
        });
      } while (this.isStale && !this.host.signal.aborted);
      this.reporting = undefined;
    })();
  }

  private status(): object {
    const isSidecar = (_container: ContainerRun, index: number): unknown =>
      this.pod.spec.initContainers?.[index]?.restartPolicy;
    const ready = [...this.init.filter(isSidecar), ...this.regular].every(({ status }) => status.ready);
    const holds = { PodScheduled: true, Initialized: this.phase !== 'Pending', ContainersReady: ready, Ready: ready };
    for (const [type, value] of Object.entries(holds)) {
      const status = value ? 'True' : 'False';
      if (this.conditions.get(type)?.status !== status)
        this.conditions.set(type, { type, status, lastTransitionTime: timestamp() });
    }
    const others = this.pod.status?.conditions?.filter(({ type }) => !(type in holds)) ?? [];
    return structuredClone({
      phase: this.phase,
      startTime: this.startTime,
      podIP: this.address,
      podIPs: [{ ip: this.address }],
      conditions: [...others, ...this.conditions.values()],
      initContainerStatuses: this.init.map(({ status }) => ({
        ...status,
        ready: status.ready || status.state.terminated?.exitCode === 0,
      })),
      containerStatuses: this.regular.map(({ status }) => status),
    });
  }

  /** Until it works, or the pod is gone or replaced. */
  private async retrying(write: () => Promise<unknown>): Promise<void> {
    while (!this.host.signal.aborted) {
      try {
        await write();
        return;
      } catch (error) {
        if (hasStatus(error, 422)) this.problem = describeError(error);
        if (hasStatus(error, 404, 409, 422)) return;
        await sleep(RETRY_MS, this.host.signal);
      }
    }
  }
}
