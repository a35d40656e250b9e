import pLimit from 'p-limit';
import { type Pod, PODS } from '../api/pod.ts';
import { hasStatus, type KubeClient } from '../kube/client.ts';
import type { Informer } from '../kube/informer.ts';
import { keyOf } from '../kube/resources.ts';
import type { Assignment } from '../rollout/assignments.ts';

/** Requests under way in one lane, over all sources. */
const CONCURRENCY = 16;
/** A pass moves no more pods forward after this long, so that a failure is seen while a large step is still filling. */
const FORWARD_MS = 250;

type Bound = Assignment & { seen: Pod };

/** Sources take turns in a lane, and between them keep it full. */
class Lane {
  private readonly limit = pLimit(CONCURRENCY);
  private sources = 0;

  /** Works through the items, or as many as it starts on within `forMs`. */
  async run<T>(items: T[], work: (item: T) => Promise<void>, forMs: number = Infinity): Promise<void> {
    const until = performance.now() + forMs;
    const workers = Math.min(items.length, Math.max(2, Math.floor(CONCURRENCY / ++this.sources)));
    let next = 0;
    const worker = async (): Promise<void> => {
      do await this.limit(work, items[next++] as T);
      while (next < items.length && performance.now() < until);
    };
    await Promise.all(Array.from({ length: workers }, worker)).finally(() => this.sources--);
  }
}

/** Writes assignments, and keeps the cache in step with them: a pod that seemed unassigned would be one canary too many. */
export class PodWriter {
  /** By source: pods whose cached state may be behind a write that failed, or whose answer was lost. */
  private readonly inDoubt = new Map<string, string[]>();
  /** Going back, and new pods, never queue behind a rollout. */
  private readonly lanes = { back: new Lane(), forward: new Lane(), reads: new Lane() };

  constructor(
    private readonly kube: KubeClient,
    private readonly pods: Informer<Pod>,
  ) {}

  /** The cached pods that a decision was made on, to be taken before anything is awaited. */
  bind(namespace: string, assignments: Assignment[]): Bound[] {
    return assignments.flatMap((assignment) => {
      const seen = this.pods.get(keyOf({ namespace, name: assignment.pod }));
      return seen ? [{ ...assignment, seen }] : [];
    });
  }

  /** Throws the first fault at the end. A conflict is none: each write queues a pass, which decides on the rest. */
  async write(sourceKey: string, assignments: Bound[]): Promise<void> {
    const faults: unknown[] = [];
    const patch = async ({ seen, annotations, conditional }: Bound): Promise<void> => {
      const { uid, resourceVersion } = seen.metadata;
      try {
        const metadata = { uid, annotations, ...(conditional && { resourceVersion }) };
        this.pods.absorb(await this.kube.patch(PODS, seen.metadata, { metadata }));
      } catch (error) {
        if (!hasStatus(error, 404, 409)) faults.push(error);
        if (!hasStatus(error, 404, 403))
          this.inDoubt.set(sourceKey, [...(this.inDoubt.get(sourceKey) ?? []), seen.metadata.name]);
      }
    };
    const back = assignments.filter(({ conditional }) => !conditional);
    const forward = assignments.filter(({ conditional }) => conditional);
    await this.lanes.back.run(back, patch);
    await this.lanes.forward.run(forward, patch, FORWARD_MS);
    if (faults.length > 0) throw faults[0];
  }

  async settleDoubts(sourceKey: string, namespace: string): Promise<void> {
    await this.reread(namespace, this.inDoubt.get(sourceKey) ?? []);
    this.inDoubt.delete(sourceKey);
  }

  async reread(namespace: string, names: string[]): Promise<void> {
    await this.lanes.reads.run(names, async (name) => {
      const key = keyOf({ namespace, name });
      const cached = this.pods.get(key);
      const pod = await this.kube.get(PODS, { namespace, name });
      if (pod && pod.metadata.uid === cached?.metadata.uid) this.pods.absorb(pod);
      else if (cached) this.pods.discard(cached);
    });
  }
}
