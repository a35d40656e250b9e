import { bumpMode, type DataSource, type PinWrite, type Version } from '../../api/datasource.ts';
import type { WriteResult } from '../../api/reports.ts';
import { loadCredentials } from '../../git/credentials.ts';
import { GitError } from '../../git/errors.ts';
import { checkPath, checkRef } from '../../git/names.ts';
import { Remotes } from '../../git/remote.ts';
import type { KubeClient } from '../../kube/client.ts';
import { keyOf } from '../../kube/resources.ts';
import { describeError } from '../../runtime/errors.ts';
import type { Logger } from '../../runtime/log.ts';
import type { Histogram, Metrics } from '../../runtime/metrics.ts';
import { Clones } from './clones.ts';
import { commitDirectly } from './direct.ts';
import { Refusal } from './refusal.ts';

export interface PinWriterOptions {
  kube: KubeClient;
  log: Logger;
  metrics: Metrics;
  signal: AbortSignal;
  /** Throws when leadership may be lost. It is called before each push and each write to GitHub. */
  guard: () => void;
  allowedHosts: string[];
}

function blocked(error: unknown): WriteResult {
  const reason = error instanceof Refusal ? error.reason : error instanceof GitError ? error.fault : 'WriteFailed';
  return { state: 'blocked', reason, message: describeError(error) };
}

/** Moves pins in GitOps repositories. What it has done is read back from git and GitHub, never remembered. */
export class PinWriter {
  private readonly remotes: Remotes;
  private readonly clones: Clones;
  private readonly seconds: Histogram;

  constructor(private readonly options: PinWriterOptions) {
    this.remotes = new Remotes(options.allowedHosts);
    this.clones = new Clones(options.signal);
    this.seconds = options.metrics.histogram(
      'pin_write_seconds',
      'Attempts to write a pin to git, or to check on one, by their result.',
      ['mode', 'result'],
    );
  }

  /** Takes the write as far as it can go now. It never rejects, and may be repeated at will. */
  async sync(source: DataSource, write: PinWrite, signal: AbortSignal): Promise<WriteResult> {
    const stopTimer = this.seconds.startTimer();
    const result = await this.attempt(source, write, signal).catch(blocked);
    stopTimer({ mode: bumpMode(source.spec), result: result.state });
    const isNews = result.state !== write.state.toLowerCase() && result.state !== 'overtaken' && !signal.aborted;
    const level = !isNews ? 'debug' : result.state === 'blocked' ? 'warn' : 'info';
    this.options.log[level](
      { source: keyOf(source.metadata), write: write.id, ...result },
      `pin write ${result.state}`,
    );
    return result;
  }

  async reportStatus(
    _source: DataSource,
    _version: Version,
    _state: 'pending' | 'success' | 'failure',
    _description: string,
  ): Promise<void> {}

  private async attempt({ metadata, spec }: DataSource, write: PinWrite, signal: AbortSignal): Promise<WriteResult> {
    const { kube, guard } = this.options;
    const { namespace, name } = metadata;
    const { mode = 'Annotation', url, branch, file, field, secretRef } = spec.bump ?? {};
    if (write.replaces.length === 0 && mode !== 'PullRequest') return { state: 'landed' };
    if (mode !== 'Commit' || url === undefined || file === undefined) {
      throw new Refusal('BumpNotConfigured', 'Writing to git needs bump.mode, bump.url and bump.file.');
    }
    const address = { namespace, name, field, file: checkPath(file) };
    const base = branch === undefined ? undefined : checkRef(branch);
    const remote = await this.remotes.open(url, await loadCredentials(kube, namespace, secretRef, signal));
    return commitDirectly(this.clones, { write, address, branch: base, access: { remote, signal, guard } });
  }
}
