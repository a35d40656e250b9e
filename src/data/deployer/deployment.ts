import {
  APPLIED,
  type Applied,
  type DataRequest,
  deploymentsOf,
  FAILED,
  type Failure,
  KEEP,
  parseFailure,
  parseRequest,
  REQUEST,
} from '../../api/deployments.ts';
import { type Pod, workloadOf } from '../../api/pod.ts';
import { describeError } from '../../runtime/errors.ts';
import { backoffMs, sleep } from '../../runtime/time.ts';
import type { Notification } from './app-call.ts';
import { App } from './app.ts';
import type { Context } from './context.ts';
import { faultOf } from './faults.ts';
import { isSameFailure, type Report } from './report.ts';
import { Shelf } from './shelf.ts';
import type { Tree } from './slot.ts';
import { TreeStore } from './store.ts';
import type { Volume } from './volume.ts';

/** A fault that passes within these tries is not worth a pod write, nor the end of a trial. */
const QUIET_TRIES = 4;
const LONGEST_RETRY_AFTER_MS = 300_000;

export function ownerOf(pod: Pod): string {
  return `${pod.metadata.namespace}/${workloadOf(pod) ?? `Pod/${pod.metadata.name}`}`;
}

/** Brings one `<location>/NAME` to the version that the pod's request names. */
export class Deployment {
  private readonly app: App;
  private readonly createdAt = performance.now();
  private shelf?: Shelf;
  /** Absent once the pod no longer has this data deployment. */
  private source?: string;
  private request?: DataRequest;
  /** The last hash that the orchestrator named as known good. */
  private knownGood?: string;
  /** The last hash that was downloaded again because its files had been modified. */
  private mended?: string;
  private attempt?: AbortController;
  /** How the current request has fared. Nothing while it is under way. */
  private outcome?: 'live' | Failure;
  private applied?: Applied | null;
  private outOfSyncSince? = performance.now();

  constructor(
    readonly name: string,
    private pod: Pod,
    private readonly volume: () => Volume,
    private readonly context: Context,
    private readonly onChange: () => void,
  ) {
    this.app = new App(context, () => this.pod, onChange);
    context.signal.addEventListener('abort', () => {
      this.attempt?.abort();
      this.app.stop();
    });
    // A restart must not give a refused version a try that the orchestrator did not ask for.
    const failed = parseFailure(this.annotation(FAILED));
    const isRefused = failed?.kind === 'invalid' && failed.hash === parseRequest(this.annotation(REQUEST))?.hash;
    this.restart(isRefused ? failed : undefined);
  }

  get isWanted(): boolean {
    return this.source !== undefined;
  }

  get trees(): number {
    return this.shelf?.store.size ?? 0;
  }

  get isInSync(): boolean {
    return this.outOfSyncSince === undefined;
  }

  get report(): Report {
    const { name, outcome, applied } = this;
    if (!this.isWanted) return { name, applied: null, failed: null };
    return { name, applied, failed: outcome === 'live' ? (this.app.reloadFailure ?? null) : outcome };
  }

  /** Why the app should not start yet, if anything. */
  get startObstacle(): string | undefined {
    const { isInit, timings } = this.context;
    if (!this.shelf?.store.live) return this.describe();
    // The tree may be an earlier pod's, on a volume that outlived it: this pod's own request comes first.
    const hasHadData = this.outcome !== undefined || (!isInit && this.annotation(APPLIED) !== undefined);
    const isUnasked = !this.request && performance.now() - this.createdAt > timings.requestPatienceMs;
    return hasHadData || isUnasked ? undefined : this.describe();
  }

  /** Set once it has been out of sync for too long. */
  get watchdogError(): string | undefined {
    const since = this.outOfSyncSince ?? Infinity;
    return performance.now() - since > this.context.timings.outOfSyncMs ? this.describe() : undefined;
  }

  update(pod: Pod): void {
    const [request, keep, failed] = [REQUEST, KEEP, FAILED].map((prefix) => this.annotation(prefix));
    this.pod = pod;
    this.knownGood = keep ?? this.knownGood;
    const isRetried =
      typeof this.outcome === 'object' && isSameFailure(parseFailure(failed), this.outcome) && !this.annotation(FAILED);
    if (isRetried || request !== this.annotation(REQUEST) || this.source !== this.declaredSource) this.restart();
    else if (keep !== this.annotation(KEEP) && this.outcome === 'live') this.shelf?.tidySoon();
  }

  async tidy(): Promise<void> {
    await this.shelf?.tidy();
  }

  private get declaredSource(): string | undefined {
    return deploymentsOf(this.pod).find(({ name }) => name === this.name)?.source;
  }

  private annotation(prefix: string): string | undefined {
    return this.pod.metadata.annotations?.[prefix + this.name];
  }

  private describe(): string {
    if (typeof this.outcome === 'object') return `${this.name}: ${this.outcome.message}`;
    if (this.request) return `${this.name}: ${this.request.hash} is on its way.`;
    return `${this.name}: waiting for the orchestrator to request a version of the DataSource ${this.source}.`;
  }

  /** The attempt under way is not waited for, so that going back is never behind a download. */
  private restart(refusal?: Failure): void {
    this.attempt?.abort();
    this.shelf?.pause();
    this.source = this.declaredSource;
    this.request = this.isWanted ? parseRequest(this.annotation(REQUEST)) : undefined;
    this.outcome = refusal;
    if (this.request) this.outOfSyncSince ??= performance.now();
    void this.pursue((this.attempt = new AbortController()).signal);
  }

  private async pursue(signal: AbortSignal): Promise<void> {
    const { timings, counters, log } = this.context;
    const { name, request } = this;
    const since = performance.now();
    for (let tries = 1; !signal.aborted; tries++) {
      try {
        await this.converge(since, signal);
        break;
      } catch (cause) {
        if (signal.aborted) return;
        const { kind, message, retryAfterMs, isBusy } = faultOf(cause);
        counters.failures.inc({ name, kind });
        const waitMs =
          Math.min(retryAfterMs, LONGEST_RETRY_AFTER_MS) +
          backoffMs(tries, timings.firstRetryMs, timings.longestRetryMs);
        const retryInMs = kind === 'invalid' ? undefined : Math.round(waitMs);
        log.warn({ hash: request?.hash, kind, error: message, retryInMs }, 'delivery failed');
        const isQueued = isBusy && performance.now() - since < timings.busyPatienceMs;
        if (request && (kind === 'invalid' || (tries > QUIET_TRIES && !isQueued))) {
          this.outcome = { hash: request.hash, kind, message };
          this.onChange();
        }
        if (kind === 'invalid') break;
        await sleep(waitMs, signal);
      }
    }
    if (signal.aborted) return;
    this.shelf?.tidySoon();
    this.onChange();
  }

  private async converge(since: number, signal: AbortSignal): Promise<void> {
    const { name, request } = this;
    const { counters, log } = this.context;
    const volume = this.volume();
    const shelf = (this.shelf ??= this.openShelf(volume));
    const { store } = shelf;
    if (!this.isWanted) {
      this.app.stop();
      return store.swap(undefined);
    }
    volume.claim(name, ownerOf(this.pod));
    const found = request && (await store.find(request.hash, signal));
    const onDisk = found?.isModified && found === store.live ? undefined : found;
    const live = await store.checkedLive(signal);
    signal.throwIfAborted();
    if (!live && !onDisk && this.applied !== null) {
      this.applied = null;
      this.onChange();
    }
    if (!request && live) this.outOfSyncSince = undefined;
    if (!request || (typeof this.outcome === 'object' && this.outcome.kind === 'invalid')) return;

    const tree = onDisk ?? (await shelf.download(request, signal));
    const notification = this.notificationOf(tree, request);
    const isFirst = !live || (!this.applied && this.annotation(APPLIED) === undefined);
    const isNeeded = isFirst || tree.hash === this.knownGood;
    if (!store.wasLive(tree.hash)) await this.app.validate(notification, isNeeded, signal);
    signal.throwIfAborted();
    // Before the swap: a watchdog error that is older than this time is not held against the version.
    const at = Date.now();
    if (tree !== store.live) {
      store.swap(tree);
      if (live?.isModified && live.hash === tree.hash) live.note({ damaged: true });
      const from = onDisk ? 'disk' : 'network';
      const ms = Math.round(performance.now() - since);
      counters.swaps.inc({ name, from });
      counters.seconds.observe({ name }, ms / 1000);
      log.info({ hash: tree.hash, commit: request.commit, from, ms }, 'live');
    }
    if (tree.record.reloadPending && (tree !== live || !this.applied)) this.announce(tree, notification, isFirst);
    this.applied = { hash: request.hash, commit: request.commit, at };
    this.outcome = 'live';
    this.outOfSyncSince = undefined;
  }

  /** Once for each version: with an app that writes into its data, it could go on for ever. */
  private mend({ hash }: Tree): void {
    if (this.outcome !== 'live' || this.mended === hash) return;
    this.mended = hash;
    this.restart();
  }

  private announce(tree: Tree, notification: Notification, isFirst: boolean): void {
    this.app
      .reload(notification, isFirst)
      .then((isAcknowledged) => isAcknowledged && tree.note({ reloadPending: false }))
      .catch((error: unknown) => this.context.log.warn({ error: describeError(error) }, 'cannot record the reload'));
  }

  private notificationOf({ path, relativePath }: Tree, { hash, commit }: DataRequest): Notification {
    return { name: this.name, source: this.source ?? '', hash, commit, path, relativePath };
  }

  private openShelf(volume: Volume): Shelf {
    const { run, log, counters, settings, timings, isInit, signal } = this.context;
    return new Shelf({
      store: new TreeStore(volume, this.name, log, run),
      settings,
      run,
      log,
      signal,
      settleMs: timings.settleMs,
      keepsSpare: !isInit,
      onModified: (tree) => this.mend(tree),
      onBytes: (bytes) => counters.bytes.inc({ name: this.name }, bytes),
      policy: () => ({
        wanted: this.isWanted ? [this.request?.hash, this.annotation(KEEP)] : [],
        keepPrevious: this.isWanted,
        graceMs: settings.graceSeconds * 1000,
      }),
    });
  }
}
