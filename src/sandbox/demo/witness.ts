import { type DataSource, DATASOURCES, type Status, type Version } from '../../api/datasource.ts';
import { APPLIED, parseApplied, parseRequest, REQUEST } from '../../api/deployments.ts';
import { statusesOf } from '../../api/pod.ts';
import { errorsOf } from '../../api/watchdogs.ts';
import { EVENTS, type Notice } from '../../kube/events.ts';
import { Informer } from '../../kube/informer.ts';
import { keyOf } from '../../kube/resources.ts';
import { createLogger } from '../../runtime/log.ts';
import type { FullPod } from '../kubelet/pod-spec.ts';
import type { App } from '../world/app.ts';
import type { World } from '../world/world.ts';

export interface NumberedVersion extends Version {
  /** From 1, in the order of appearance. */
  number: number;
}

export interface Alarm {
  pod: string;
  /** On the clock of `performance.now`. */
  at: number;
}

/** Watches the app's pods and DataSource, and remembers what no later look could show. */
export class Witness {
  readonly versions: NumberedVersion[] = [];
  /** The first watchdog error on any pod, since this was last cleared. */
  alarm?: Alarm;
  private readonly sources: Informer<DataSource>;
  private readonly reached = new Map<string, Set<string>>();

  constructor(
    { cluster: { kube }, kubelet }: World,
    private readonly app: App,
    signal: AbortSignal,
    onEvent: (event: Notice) => void,
  ) {
    const watch = { kube, namespaces: [app.namespace], log: createLogger('demo', 'silent'), signal };
    this.sources = new Informer({ ...watch, resource: DATASOURCES });
    this.sources.subscribe(() => {
      const { knownGood, target, pin, head } = this.status;
      for (const version of [knownGood, pin, target, head]) if (version) this.name(version);
    });
    const events = new Informer({ ...watch, resource: EVENTS, fieldSelector: `involvedObject.name=${app.name}` });
    events.subscribe((event, earlier) => event && !earlier && onEvent(event));
    kubelet.pods.subscribe((pod) => pod?.metadata.namespace === app.namespace && this.note(pod));
  }

  get source(): DataSource | undefined {
    return this.sources.get(keyOf(this.app.address));
  }

  get status(): Status {
    return this.source?.status ?? {};
  }

  get restarts(): number {
    return this.app.pods
      .flatMap(({ object }) => statusesOf(object))
      .reduce((sum, each) => sum + (each.restartCount ?? 0), 0);
  }

  clearAlarm(): void {
    this.alarm = undefined;
  }

  /** Gives the version a number, unless its commit has one. The same content keeps its number. */
  name({ commit, hash }: Version): void {
    if (this.versions.some((each) => each.commit === commit)) return;
    const highest = Math.max(0, ...this.versions.map(({ number }) => number));
    this.versions.push({ commit, hash, number: this.find(hash)?.number ?? highest + 1 });
  }

  /** By its hash, or by the start of its commit. */
  find(id: string | undefined): NumberedVersion | undefined {
    return id ? this.versions.find(({ commit, hash }) => hash === id || commit.startsWith(id)) : undefined;
  }

  /** The pods that were ever asked to take the version, reported it, or are found with it on disk. */
  everReached(version: Version): string[] {
    return [...new Set([...(this.reached.get(version.hash) ?? []), ...this.app.holders(version)])].toSorted();
  }

  private note(pod: FullPod): void {
    const { name, annotations = {} } = pod.metadata;
    const marks = [
      parseRequest(annotations[REQUEST + this.app.name]),
      parseApplied(annotations[APPLIED + this.app.name]),
    ];
    for (const { hash } of marks.filter((mark) => mark !== undefined)) {
      this.reached.set(hash, (this.reached.get(hash) ?? new Set<string>()).add(name));
    }
    if (errorsOf(pod).length > 0) this.alarm ??= { pod: name, at: performance.now() };
  }
}
