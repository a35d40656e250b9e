import { isDeepStrictEqual } from 'node:util';
import { DATASOURCES, type DataSource, type Status } from '../api/datasource.ts';
import type { Owners } from '../gitops/owners/owners.ts';
import { hasStatus, type KubeClient } from '../kube/client.ts';
import type { Informer } from '../kube/informer.ts';
import { keyOf } from '../kube/resources.ts';
import { decide, type Decision } from '../rollout/decide.ts';
import { type Transition, transitionsBetween } from '../rollout/transitions.ts';
import type { Fleet } from './fleet.ts';
import type { GitWrites } from './git-writes.ts';
import type { PodWriter } from './pod-writer.ts';
import type { VersionFeeds } from './version-feeds.ts';

/** A stale watch shows in any sample, so a large step need not be read whole. */
const MAX_WITNESSES = 50;
/** A status that differs only in its progress counts is written no more often than this: of one source, and of any. */
const PROGRESS_INTERVAL_MS = { each: 1000, any: 200 };

export interface ReconcilerParts {
  kube: KubeClient;
  sources: Informer<DataSource>;
  fleet: Fleet;
  feeds: VersionFeeds;
  owners: Owners;
  gitWrites: GitWrites;
  podWriter: PodWriter;
  announce: (source: DataSource, transition: Transition) => void;
  wake: (sourceKey: string, afterMs: number) => void;
}

function withoutProgress({ message: _message, conditions, ...rest }: Status): object {
  return {
    ...rest,
    conditions: conditions?.map((each) => ({ ...each, message: each.reason === 'Progressing' ? '' : each.message })),
  };
}

/** Asks the rules what to do with one DataSource, and does it. */
export class Reconciler {
  private readonly storedAt = new Map<string, number>();
  private progressStoredAt = -Infinity;

  constructor(private readonly parts: ReconcilerParts) {}

  async reconcile(source: DataSource): Promise<void> {
    const { podWriter, gitWrites, wake } = this.parts;
    const { namespace } = source.metadata;
    const key = keyOf(source.metadata);
    await podWriter.settleDoubts(key, namespace);
    let decision = this.decide(source);
    if (decision.witnesses) {
      await podWriter.reread(namespace, decision.witnesses.slice(0, MAX_WITNESSES));
      decision = this.decide(source);
    }
    const assignments = podWriter.bind(namespace, decision.assignments);

    // The status goes first: it is what a restarted controller would act on.
    const stored = await this.storeStatus(source, decision.status);
    if (!stored) return;
    if (decision.wakeAt !== undefined) wake(key, decision.wakeAt - Date.now());
    if (decision.gitWrite) gitWrites.drive(stored, decision.gitWrite);
    const { annotations } = decision;
    const results = await Promise.allSettled([
      podWriter.write(key, assignments),
      annotations && this.annotate(stored, annotations),
    ]);
    for (const result of results) if (result.status === 'rejected') throw result.reason;
  }

  forget(sourceKey: string): void {
    this.storedAt.delete(sourceKey);
    this.parts.feeds.forget(sourceKey);
    this.parts.gitWrites.forget(sourceKey);
  }

  private decide(source: DataSource): Decision {
    const { fleet, feeds, owners, gitWrites } = this.parts;
    const reports = {
      versions: feeds.latest(source),
      writeResult: gitWrites.resultFor(source),
      owner: owners.report(source),
    };
    return decide({ source, ...fleet.of(keyOf(source.metadata)), ...reports }, Date.now());
  }

  /** Resolves to nothing when the decision was made on an object that has since changed. */
  private async storeStatus(source: DataSource, status: Status): Promise<DataSource | undefined> {
    const { kube, announce, wake } = this.parts;
    const key = keyOf(source.metadata);
    const before = source.status ?? {};
    if (isDeepStrictEqual(before, status)) return source;
    const isProgress = status.trial && isDeepStrictEqual(withoutProgress(before), withoutProgress(status));
    if (isProgress && !this.takeProgressTurn(key)) {
      wake(key, PROGRESS_INTERVAL_MS.each);
      return source;
    }
    const address = { ...source.metadata, subresource: 'status' };
    const stored = await this.unlessChanged(source, kube.replace(DATASOURCES, address, { ...source, status }));
    if (!stored) return undefined;
    this.storedAt.set(key, performance.now());
    for (const transition of transitionsBetween(before, status)) announce(stored, transition);
    return stored;
  }

  private takeProgressTurn(sourceKey: string): boolean {
    const now = performance.now();
    const { each, any } = PROGRESS_INTERVAL_MS;
    if (now < (this.storedAt.get(sourceKey) ?? -Infinity) + each || now < this.progressStoredAt + any) return false;
    this.progressStoredAt = now;
    return true;
  }

  private async annotate(source: DataSource, annotations: Record<string, string | null>): Promise<void> {
    const metadata = { resourceVersion: source.metadata.resourceVersion, annotations };
    await this.unlessChanged(source, this.parts.kube.patch(DATASOURCES, source.metadata, { metadata }));
  }

  /** Either way the cache learns the object's present state, which queues the next pass. */
  private async unlessChanged(source: DataSource, write: Promise<DataSource>): Promise<DataSource | undefined> {
    const { kube, sources } = this.parts;
    try {
      const written = await write;
      sources.absorb(written);
      return written;
    } catch (error) {
      if (!hasStatus(error, 404, 409)) throw error;
      const current = await kube.get(DATASOURCES, source.metadata);
      if (current) sources.absorb(current);
      return undefined;
    }
  }
}
