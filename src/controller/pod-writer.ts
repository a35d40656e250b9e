import pLimit from 'p-limit';
import { type Pod, PODS } from '../api/pod.ts';
import { hasStatus, type KubeClient } from '../kube/client.ts';
import type { Informer } from '../kube/informer.ts';
import { keyOf } from '../kube/resources.ts';
import type { Assignment } from '../rollout/assignments.ts';

/** Per source, so that a large rollout does not queue in front of another's rollback. */
const CONCURRENCY = 16;

async function forEach<T>(items: T[], work: (item: T) => Promise<void>): Promise<void> {
  const limit = pLimit(CONCURRENCY);
  await Promise.all(items.map((item) => limit(work, item)));
}

/** Writes assignments, and keeps the cache in step with them: a pod that seemed unassigned would be one canary too many. */
export class PodWriter {
  /** By source: pods whose cached state may be behind a write that failed, or whose answer was lost. */
  private readonly inDoubt = new Map<string, string[]>();

  constructor(
    private readonly kube: KubeClient,
    private readonly pods: Informer<Pod>,
  ) {}

  /** The cached pods that a decision was made on, to be taken before anything is awaited. */
  bind(namespace: string, assignments: Assignment[]): (Assignment & { seen: Pod })[] {
    return assignments.flatMap((assignment) => {
      const seen = this.pods.get(keyOf({ namespace, name: assignment.pod }));
      return seen ? [{ ...assignment, seen }] : [];
    });
  }

  /** Tries them all, then throws the first fault. A conflict is none: the next pass decides again. */
  async write(sourceKey: string, assignments: (Assignment & { seen: Pod })[]): Promise<void> {
    const faults: unknown[] = [];
    await forEach(assignments, async ({ seen, annotations, conditional }) => {
      const { uid, resourceVersion } = seen.metadata;
      try {
        const metadata = { uid, annotations, ...(conditional && { resourceVersion }) };
        this.pods.absorb(await this.kube.patch(PODS, seen.metadata, { metadata }));
      } catch (error) {
        if (!hasStatus(error, 404, 409)) faults.push(error);
        if (!hasStatus(error, 404, 403))
          this.inDoubt.set(sourceKey, [...(this.inDoubt.get(sourceKey) ?? []), seen.metadata.name]);
      }
    });
    if (faults.length > 0) throw faults[0];
  }

  async settleDoubts(sourceKey: string, namespace: string): Promise<void> {
    await this.reread(namespace, this.inDoubt.get(sourceKey) ?? []);
    this.inDoubt.delete(sourceKey);
  }

  async reread(namespace: string, names: string[]): Promise<void> {
    await forEach(names, async (name) => {
      const key = keyOf({ namespace, name });
      const cached = this.pods.get(key);
      const pod = await this.kube.get(PODS, { namespace, name });
      if (pod && pod.metadata.uid === cached?.metadata.uid) this.pods.absorb(pod);
      else if (cached) this.pods.discard(cached);
    });
  }
}
