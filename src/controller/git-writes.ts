import type { DataSource, PinWrite } from '../api/datasource.ts';
import type { WriteResult } from '../api/reports.ts';
import type { Owners } from '../gitops/owners/owners.ts';
import type { PinWriter } from '../gitops/writeback/writer.ts';
import { keyOf } from '../kube/resources.ts';
import { backoffMs } from '../runtime/time.ts';

export interface GitWritesOptions {
  writer: PinWriter;
  owners: Owners;
  /** How often to look at a pull request, or at a commit that has yet to be synced. */
  pollMs: number;
  /** Asks for another pass over the DataSource. */
  wake: (sourceKey: string, afterMs: number) => void;
  signal: AbortSignal;
}

interface Progress {
  id: string;
  generation?: number;
  result?: WriteResult;
  failures: number;
  dueAt: number;
}

/** Runs pin writes beside the queue, so that a slow git server never delays a rollback. */
export class GitWrites {
  private readonly progress = new Map<string, Progress>();
  private readonly running = new Set<string>();

  constructor(private readonly options: GitWritesOptions) {}

  resultFor({ metadata, status }: DataSource): WriteResult | undefined {
    const progress = this.progress.get(keyOf(metadata));
    return progress && progress.id === status?.write?.id ? progress.result : undefined;
  }

  /** Starts an attempt if one is due. A withdrawal waits here for the bump that it takes back. */
  drive(source: DataSource, write: PinWrite): void {
    const key = keyOf(source.metadata);
    if (this.running.has(key)) return;
    const known = this.progress.get(key);
    const progress = known?.id === write.id ? known : { id: write.id, failures: 0, dueAt: 0 };
    const waitMs = progress.generation === source.metadata.generation ? progress.dueAt - performance.now() : 0;
    if (waitMs > 0) return this.options.wake(key, waitMs);
    this.progress.set(key, progress);
    this.running.add(key);
    void this.attempt(source, write, progress).finally(() => {
      this.running.delete(key);
      this.options.wake(key, 0);
    });
  }

  forget(sourceKey: string): void {
    this.progress.delete(sourceKey);
  }

  private async attempt(source: DataSource, write: PinWrite, progress: Progress): Promise<void> {
    const { writer, owners, pollMs, signal } = this.options;
    const result = await writer.sync(source, write, signal);
    const hasJustLanded = result.state === 'landed' && write.state !== 'Landed' && progress.result?.state !== 'landed';
    if (hasJustLanded && write.replaces.length > 0) void owners.refresh(source);
    progress.result = result;
    progress.generation = source.metadata.generation;
    progress.failures = result.state === 'blocked' ? progress.failures + 1 : 0;
    progress.dueAt =
      performance.now() + (progress.failures > 0 ? backoffMs(progress.failures, 1000, 4 * pollMs) : pollMs);
  }
}
