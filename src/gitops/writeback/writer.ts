import { bumpMode, type DataSource, type PinWrite, type Spec, type Version } from '../../api/datasource.ts';
import type { WriteResult } from '../../api/reports.ts';
import { loadCredentials } from '../../git/credentials.ts';
import { GitError } from '../../git/errors.ts';
import { isKnownGitHub } from '../../git/github-api.ts';
import { checkPath, checkRef } from '../../git/names.ts';
import { Remotes } from '../../git/remote.ts';
import { parseGitUrl } from '../../git/url.ts';
import type { KubeClient } from '../../kube/client.ts';
import { keyOf } from '../../kube/resources.ts';
import { describeError } from '../../runtime/errors.ts';
import type { Logger } from '../../runtime/log.ts';
import type { Histogram, Metrics } from '../../runtime/metrics.ts';
import type { Access } from './clone.ts';
import { Clones } from './clones.ts';
import { type DataCommits, listDataCommits } from './data-commits.ts';
import { commitDirectly } from './direct.ts';
import { GitHub } from './github.ts';
import { propose } from './propose.ts';
import { Refusal } from './refusal.ts';
import { Statuses, type StatusState } from './statuses.ts';
import type { Job } from './survey.ts';

const DATA_COMMITS_MS = 20_000;

type Repository = NonNullable<Spec['git']>;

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
  private readonly github = new GitHub();
  private readonly statuses: Statuses;
  private readonly seconds: Histogram;

  constructor(private readonly options: PinWriterOptions) {
    this.remotes = new Remotes(options.allowedHosts);
    this.clones = new Clones(options.signal);
    this.statuses = new Statuses(this.github, options.signal);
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

  /** Sets a commit status, if the data is on GitHub and its Secret has a token or an App. It never rejects. */
  async reportStatus(source: DataSource, version: Version, state: StatusState, description: string): Promise<void> {
    const { kube, log, signal, guard } = this.options;
    const { metadata, spec } = source;
    const { url, secretRef } = spec.git ?? {};
    if (url === undefined || !secretRef) return;
    const open = async (): Promise<Access | undefined> => {
      const credentials = await loadCredentials(kube, metadata.namespace, secretRef, signal);
      const isUsable = (credentials.token ?? credentials.app) && isKnownGitHub(parseGitUrl(url), credentials);
      return isUsable ? { remote: await this.remotes.open(url, credentials), signal, guard } : undefined;
    };
    const sourceKey = keyOf(metadata);
    await this.statuses.post({ sourceKey, version, state, description }, open).catch((error: unknown) => {
      if (!signal.aborted) log.warn({ source: sourceKey, error: describeError(error) }, 'cannot set a commit status');
    });
  }

  private async attempt(source: DataSource, write: PinWrite, signal: AbortSignal): Promise<WriteResult> {
    const { namespace, name } = source.metadata;
    const { mode = 'Annotation', url, branch, file, field, secretRef, skipCI = true } = source.spec.bump ?? {};
    if (write.replaces.length === 0 && mode !== 'PullRequest') return { state: 'landed' };
    if (mode === 'Annotation' || url === undefined || file === undefined) {
      throw new Refusal('BumpNotConfigured', 'Writing to git needs bump.mode, bump.url and bump.file.');
    }
    const job: Job = {
      write,
      address: { namespace, name, field, file: checkPath(file) },
      branch: branch === undefined ? undefined : checkRef(branch),
      access: await this.open(namespace, { url, secretRef }, signal),
    };
    const { clones, github } = this;
    if (mode === 'Commit') return commitDirectly(clones, job, skipCI);
    return propose(job, { clones, github, dataCommits: () => this.dataCommits(source, write, signal) });
  }

  /** A pull request does not wait for the data repository: without it, the body names only the two ends. */
  private async dataCommits(
    { metadata, spec }: DataSource,
    write: PinWrite,
    signal: AbortSignal,
  ): Promise<DataCommits> {
    if (!spec.git) return { commits: [] };
    try {
      const access = await this.open(metadata.namespace, spec.git, signal);
      return await listDataCommits({ ...access, timeoutMs: DATA_COMMITS_MS }, spec.git.path ?? '', write);
    } catch (error) {
      this.options.log.warn({ source: keyOf(metadata), error: describeError(error) }, 'cannot list the data commits');
      return { commits: [] };
    }
  }

  private async open(namespace: string, { url, secretRef }: Repository, signal: AbortSignal): Promise<Access> {
    const { kube, guard } = this.options;
    const credentials = await loadCredentials(kube, namespace, secretRef, signal);
    return { remote: await this.remotes.open(url, credentials), signal, guard };
  }
}
