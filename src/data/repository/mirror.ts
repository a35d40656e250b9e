import { setMaxListeners } from 'node:events';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import pLimit from 'p-limit';
import { checkHost } from '../../git/allowed-hosts.ts';
import type { Credentials } from '../../git/credentials.ts';
import { hasFault } from '../../git/errors.ts';
import type { Remote, Remotes } from '../../git/remote.ts';
import type { Git } from '../../git/runner.ts';
import { isSameServer, parseGitUrl } from '../../git/url.ts';
import { describeError, errorCode } from '../../runtime/errors.ts';
import { backoffMs, MAX_TIMER_MS } from '../../runtime/time.ts';
import { ALL_REFS, Clone, REMOTE_HEAD } from './clone.ts';
import type { Instruments } from './instruments.ts';
import { LfsStore } from './lfs-store.ts';
import { ObjectReader } from './objects.ts';
import type { Context } from './settings.ts';
import { coalesced } from './sharing.ts';

export interface MirrorOptions {
  context: Context;
  instruments: Instruments;
  remotes: Remotes;
  /** Shared by all mirrors, so that a restart does not start every fetch at once. */
  inTurn: <T>(work: () => Promise<T>) => Promise<T>;
  /** Should free what it can, for the next attempt. */
  onDiskFull: () => void;
  key: string;
  dir: string;
  url: string;
  credentials: () => Promise<Credentials>;
}

export interface Follower {
  intervalMs: number;
  /** The file of this repository in which its pin is kept, if any. */
  bumpFile?: string;
  /** Called after every fetch, whether it worked or not. */
  onFetch: () => void;
}

const DISK_FULL = "The datarepo's cache disk is full: give DataRepo__SourcePath a larger volume.";
const LEAST_INTERVAL_MS = 100;
const MAX_PACKS = 50;
const GROWTH_ALLOWANCE_BYTES = 64 * 2 ** 20;

/** One remote repository as one tenant may see it: its clone, kept current and sound, and its LFS content. */
export class Mirror {
  readonly key: string;
  readonly url: string;
  readonly git: Git;
  readonly lfs: LfsStore;
  readonly signal: AbortSignal;
  readonly followers = new Set<Follower>();
  /** Replaced only when it changes. */
  refs: ReadonlyMap<string, string> = new Map();
  defaultBranch?: string;
  fetchError?: string;
  /** The wall-clock time of the last fetch that worked. */
  fetchedAt?: number;
  /** Fetches now, or right after the fetch that is running. It never throws: see `fetchError`. */
  readonly refresh = coalesced(() => this.write(() => this.fetchRefs()));

  private readonly clone: Clone;
  private readonly write = pLimit(1);
  private readonly closing = new AbortController();
  private readonly opened: Promise<void>;
  private readonly repair = coalesced(() => this.write(() => this.rebuildIfUnsound()));
  private latest?: { startedAt: number; done: Promise<void> };
  private finishedFetchStartedAt = -Infinity;
  private failures = 0;
  private compactedBytes?: number;
  private timer?: NodeJS.Timeout;

  constructor(private readonly options: MirrorOptions) {
    ({ key: this.key, url: this.url } = options);
    this.signal = this.closing.signal;
    setMaxListeners(0, this.signal);
    this.clone = new Clone(join(options.dir, 'git'), options.context.settings, this.signal);
    this.git = this.clone.git;
    this.lfs = new LfsStore(join(options.dir, 'lfs'));
    // A failure here comes up again in the first fetch, which reports it.
    this.opened = this.write(() => options.inTurn(() => this.clone.prepare().then(() => this.loadRefs()))).catch(
      () => undefined,
    );
  }

  /** Polls for as long as it has followers, at the shortest of their intervals. */
  follow(follower: Follower): () => void {
    const intervalBefore = this.intervalMs;
    this.followers.add(follower);
    if (!this.latest || intervalBefore === Infinity) void this.refresh();
    else if (follower.intervalMs < intervalBefore) this.schedule(this.intervalMs);
    return () => this.followers.delete(follower);
  }

  /** Resolves once a fetch that began no earlier than `time` (of `performance.now()`) has ended. */
  fetchedSince(time: number): Promise<void> {
    if (this.finishedFetchStartedAt >= time) return Promise.resolve();
    return this.latest && this.latest.startedAt >= time ? this.latest.done : this.refresh();
  }

  /** Runs `work` on the clone; if that proves damaged, once more after it has been repaired. */
  async read<T>(work: (objects: ObjectReader) => Promise<T>): Promise<T> {
    await this.opened;
    const attempt = (): Promise<T> => {
      const objects = new ObjectReader(this.git, this.signal);
      return work(objects).finally(() => objects.close());
    };
    try {
      return await attempt();
    } catch (error) {
      if (!hasFault(error, 'CloneDamaged')) throw error;
      await this.recover();
      return attempt();
    }
  }

  async recover(): Promise<void> {
    await this.repair();
    await this.refresh();
  }

  /** Throws unless it is a git URL that the allow-list admits. */
  checkUrl(url: string): void {
    checkHost(this.options.context.settings.gitAllowedHosts, parseGitUrl(url));
  }

  /** This repository, or another that its content names. The credentials go only to the same server. */
  async remote(url: string = this.url): Promise<Remote> {
    const [home, target] = [parseGitUrl(this.url), parseGitUrl(url)];
    const credentials = await this.options.credentials();
    const isOtherDoor = home.host === target.host && [home.protocol, target.protocol].sort().join() === 'https,ssh';
    const isTrusted = isSameServer(home, target) || isOtherDoor;
    return this.options.remotes.open(url, isTrusted ? credentials : { ca: credentials.ca });
  }

  /** Fetches a commit that no branch or tag of ours reaches, such as a submodule's. */
  async fetchCommit(commit: string, url: string = this.url): Promise<void> {
    const remote = await this.remote(url);
    const fetch = (...refspecs: string[]): Promise<void> => this.write(() => this.clone.fetch(remote, refspecs));
    try {
      await fetch(`+${commit}:refs/kept/${commit}`);
    } catch (error) {
      if (!hasFault(error, 'RefNotFound')) throw error;
      // Some servers give out only what they advertise.
      if (url !== this.url) await fetch('+refs/heads/*:refs/submodules/heads/*', '+refs/tags/*:refs/submodules/tags/*');
    }
  }

  /** Whether fetches have piled up, or force-pushes may have left much behind. */
  async needsCompacting(): Promise<boolean> {
    const { count, bytes } = await this.clone.packs();
    this.compactedBytes ??= bytes;
    const most = Math.min(
      2 * this.compactedBytes + GROWTH_ALLOWANCE_BYTES,
      this.options.context.settings.maxMirrorBytes,
    );
    return count > MAX_PACKS || (count > 1 && bytes > most);
  }

  async compact(keep: string[]): Promise<void> {
    const found = await this.read((objects) => objects.describe(keep));
    await this.write(() => this.clone.compact(found.flatMap((info) => (info?.type === 'commit' ? info.id : []))));
    this.compactedBytes = (await this.clone.packs()).bytes;
  }

  close(): void {
    this.closing.abort();
    clearTimeout(this.timer);
  }

  async delete(): Promise<void> {
    this.close();
    await this.write(() => rm(this.options.dir, { recursive: true, force: true, maxRetries: 3 }));
  }

  private get intervalMs(): number {
    return Math.max(Math.min(...[...this.followers].map(({ intervalMs }) => intervalMs)), LEAST_INTERVAL_MS);
  }

  private schedule(ms: number): void {
    clearTimeout(this.timer);
    if (this.signal.aborted || this.followers.size === 0) return;
    this.timer = setTimeout(() => this.followers.size > 0 && void this.refresh(), Math.min(ms, MAX_TIMER_MS));
  }

  private fetchRefs(): Promise<void> {
    if (this.signal.aborted) return Promise.resolve();
    const startedAt = performance.now();
    const done = this.options
      .inTurn(() => this.fetchAndRepair())
      .then(
        () => this.succeeded(),
        (error: unknown) => this.failed(error),
      )
      .then(() => {
        this.options.instruments.fetchSeconds.observe((performance.now() - startedAt) / 1000);
        this.finishedFetchStartedAt = startedAt;
        for (const follower of this.followers) follower.onFetch();
      });
    this.latest = { startedAt, done };
    return done;
  }

  private async fetchAndRepair(): Promise<void> {
    const remote = await this.remote();
    const fetch = (): Promise<void> => this.clone.fetch(remote, ALL_REFS).then(() => this.loadRefs());
    try {
      await fetch();
    } catch (error) {
      const isUnexplained = hasFault(error, 'GitFailed');
      const [, format] = /mismatched algorithms: client \w+; server (sha1|sha256)/.exec(describeError(error)) ?? [];
      if (format) await this.clone.reset(format as 'sha1' | 'sha256');
      else if (hasFault(error, 'CloneDamaged') || (isUnexplained && this.failures === 0)) await this.rebuildIfUnsound();
      else throw error;
      await fetch();
    }
    await this.nameDefaultBranch(remote);
  }

  private async rebuildIfUnsound(): Promise<void> {
    if (await this.clone.isSound()) return;
    this.options.context.log.warn({ url: this.url }, 'the cached repository is damaged; rebuilding it');
    this.options.instruments.rebuilds.inc();
    await this.clone.reset();
    this.refs = new Map();
  }

  private async loadRefs(): Promise<void> {
    const refs = await this.clone.refs();
    if (refs.size !== this.refs.size || [...refs].some(([name, id]) => this.refs.get(name) !== id)) this.refs = refs;
  }

  /** A fetch gives HEAD's commit but not its branch. The remote is asked only when several branches could be it. */
  private async nameDefaultBranch(remote: Remote): Promise<void> {
    const head = this.refs.get(REMOTE_HEAD);
    const names = [...this.refs].flatMap(([ref, id]) => (id === head && /^refs\/heads\/(.*)/.exec(ref)?.[1]) || []);
    if (names.length <= 1) this.defaultBranch = names[0];
    if (names.length <= 1 || names.includes(this.defaultBranch ?? '')) return;
    const listing = await this.git.text(['ls-remote', '--symref', '--', remote.url, 'HEAD'], {
      remote,
      signal: this.signal,
    });
    this.defaultBranch = /^ref: refs\/heads\/(\S+)\tHEAD$/m.exec(listing)?.[1];
  }

  private succeeded(): void {
    if (this.fetchError) this.options.context.log.info({ url: this.url }, 'git answers again');
    this.options.instruments.fetches.inc({ result: 'ok' });
    [this.failures, this.fetchError, this.fetchedAt] = [0, undefined, Date.now()];
    this.schedule(this.intervalMs * (0.9 + Math.random() / 10));
  }

  private failed(error: unknown): void {
    if (this.signal.aborted) return;
    // Curl says how long it tried, which would make each retry a new status.
    const cause = describeError(error).replace(/ after \d+ ms/, '');
    const isFull = hasFault(error, 'DiskFull') || errorCode(error) === 'ENOSPC';
    const message = isFull ? DISK_FULL : cause;
    if (isFull) this.options.onDiskFull();
    if (message !== this.fetchError) this.options.context.log.warn({ url: this.url, error: cause }, 'fetch failed');
    this.options.instruments.fetches.inc({ result: (error as { fault?: string }).fault ?? 'Error' });
    this.fetchError = message;
    const isCostly = hasFault(error, 'TooLarge', 'RateLimited');
    const capMs = isCostly || isFull ? 600_000 : Math.min(Math.max(2 * this.intervalMs, 2000), 60_000);
    this.schedule(backoffMs(++this.failures, isCostly ? 30_000 : 1000, capMs));
  }
}
