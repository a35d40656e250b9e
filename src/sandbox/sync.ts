import { loadAll } from 'js-yaml';
import { DATASOURCES } from '../api/datasource.ts';
import type { KubeObject } from '../kube/resources.ts';
import { describeError } from '../runtime/errors.ts';
import { sleep } from '../runtime/time.ts';
import type { Cluster } from './cluster.ts';
import type { Repo } from './git/repo.ts';
import { waitFor } from './wait.ts';

const POLL_MS = 200;

/** A stand-in for Argo CD or Flux: it applies the DataSources in a GitOps repository whenever its branch moves. */
export class SyncStandIn {
  /** The commit that was last applied. */
  revision?: string;
  /** Why the newest commit is not applied yet. */
  problem?: string;
  /** Told of each new problem. */
  onProblem?: (problem: string) => void;
  private isHeld = false;
  private applying: Promise<void> = Promise.resolve();
  private readonly stopping = new AbortController();

  constructor(
    private readonly cluster: Cluster,
    private readonly repo: Repo,
    /** For documents that name none. */
    private readonly namespace: string,
  ) {
    void this.poll();
  }

  /** Applies nothing more until `release`, like a manual sync policy. */
  hold(): Promise<void> {
    this.isHeld = true;
    return this.applying;
  }

  release(): void {
    this.isHeld = false;
  }

  /** Resolves once the branch's head has been applied. */
  async synced(): Promise<void> {
    await waitFor('the sync stand-in', async () => {
      if (this.revision === (await this.repo.tip())) return true;
      throw new Error(this.problem ?? (this.isHeld ? 'it is held' : 'it is still applying'));
    });
  }

  stop(): Promise<void> {
    this.stopping.abort();
    return this.applying;
  }

  private async poll(): Promise<void> {
    for (const { signal } = this.stopping; !signal.aborted; await sleep(POLL_MS, signal)) {
      if (!this.isHeld) await (this.applying = this.apply());
    }
  }

  private async apply(): Promise<void> {
    try {
      const head = await this.repo.tip();
      if (!head || head === this.revision) return;
      for (const path of (await this.repo.paths(head)).filter((each) => /\.ya?ml$/.test(each))) {
        const documents = loadAll(await this.repo.read(path, head)) as (KubeObject | null)[];
        const sources = documents.filter((each): each is KubeObject => each?.kind === DATASOURCES.kind);
        await this.cluster.apply(sources, this.namespace, 'sync-stand-in');
      }
      this.revision = head;
      this.problem = undefined;
    } catch (error) {
      const problem = describeError(error);
      if (problem !== this.problem) this.onProblem?.(problem);
      this.problem = problem;
    }
  }
}
