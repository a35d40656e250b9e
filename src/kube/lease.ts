import { randomBytes } from 'node:crypto';
import { setMaxListeners } from 'node:events';
import { hostname } from 'node:os';
import { describeError, UserError } from '../runtime/errors.ts';
import type { Logger } from '../runtime/log.ts';
import { sleep } from '../runtime/time.ts';
import { hasStatus, type KubeClient } from './client.ts';
import type { KubeObject, Resource } from './resources.ts';

export interface Lease extends KubeObject {
  spec?: {
    holderIdentity?: string;
    leaseDurationSeconds?: number;
    acquireTime?: string;
    renewTime?: string;
    leaseTransitions?: number;
  };
}

export const LEASES: Resource<Lease> = { apiVersion: 'coordination.k8s.io/v1', kind: 'Lease', plural: 'leases' };

/** One stretch of leadership. */
export interface Term {
  signal: AbortSignal;
  /** Throws once the lease may have passed on. It reads the clock, so it also stops a process that was frozen. */
  guard: () => void;
}

export interface ElectionOptions {
  kube: KubeClient;
  log: Logger;
  signal: AbortSignal;
  name: string;
  durationSeconds: number;
}

/** The server parses exactly six fractional digits. */
const microTime = (): string => new Date().toISOString().replace('Z', '000Z');

/** Leader election on a Lease. Expiry is judged by this process's own clock alone, so clocks need not agree. */
export class Election {
  private readonly identity = `${hostname()}_${randomBytes(4).toString('hex')}`;
  private readonly durationMs: number;
  private held?: Lease;
  private safeUntil = 0;
  private observed = { version: '', at: 0 };
  private lastRoundAt = performance.now();

  constructor(private readonly options: ElectionOptions) {
    this.durationMs = options.durationSeconds * 1000;
  }

  get isLeader(): boolean {
    return performance.now() < this.safeUntil;
  }

  /** False when the loop has stopped turning, which only a restart mends. An unreachable API does not stop it. */
  get isAlive(): boolean {
    return performance.now() - this.lastRoundAt < 60_000 + 3 * this.durationMs;
  }

  /** Calls `lead` for each term until the signal aborts, then hands the lease over. If `lead` fails, so does this. */
  async run(lead: (term: Term) => Promise<void>): Promise<void> {
    const { signal, log } = this.options;
    while (!signal.aborted) {
      await this.round();
      if (!this.isLeader) {
        await sleep(this.durationMs / 7.5, signal);
        continue;
      }
      log.info({ identity: this.identity }, 'became leader');
      const ended = new AbortController();
      setMaxListeners(0, ended.signal);
      const guard = (): void => {
        if (!this.isLeader) ended.abort();
        if (ended.signal.aborted) throw new UserError('This process is no longer the leader.');
      };
      const renewing = this.renewUntilLost(ended.signal).finally(() => ended.abort());
      await Promise.all([lead({ signal: ended.signal, guard }), renewing]).finally(() => ended.abort());
      log.info('stopped leading');
    }
    await this.release();
  }

  private async renewUntilLost(term: AbortSignal): Promise<void> {
    const { signal } = this.options;
    for (;;) {
      // A renewal that failed is tried again soon, while the term can still be saved.
      await sleep(this.durationMs / (this.held ? 5 : 30), signal);
      if (signal.aborted || term.aborted || !this.isLeader) return;
      await this.round();
      if (!this.isLeader) return;
    }
  }

  private async round(): Promise<void> {
    const started = performance.now();
    this.lastRoundAt = started;
    try {
      this.held = await this.claim();
      // The last third is the margin in which a write that is under way lands before anyone takes over.
      this.safeUntil = this.held ? started + (this.durationMs * 2) / 3 : 0;
    } catch (error) {
      this.held = undefined;
      if (!hasStatus(error, 409)) this.options.log.warn({ error: describeError(error) }, 'cannot reach the lease');
    }
  }

  private async claim(): Promise<Lease | undefined> {
    const { kube, name, durationSeconds } = this.options;
    const address = { namespace: kube.namespace, name };
    const call = { timeoutMs: Math.max(1000, this.durationMs / 3), retryThrottled: false };
    const lease = this.held ?? (await kube.get(LEASES, address, call));
    const isOurs = lease?.spec?.holderIdentity === this.identity;
    if (lease && !isOurs && !this.hasExpired(lease)) return undefined;

    const taken = { acquireTime: microTime(), leaseTransitions: lease ? (lease.spec?.leaseTransitions ?? 0) + 1 : 0 };
    const renewed = { holderIdentity: this.identity, leaseDurationSeconds: durationSeconds, renewTime: microTime() };
    const spec = { ...(isOurs ? lease.spec : taken), ...renewed };
    if (lease) return kube.replace(LEASES, address, { metadata: lease.metadata, spec }, call);
    return kube.create(LEASES, { namespace: kube.namespace }, { metadata: { name }, spec }, call);
  }

  private hasExpired({ metadata, spec }: Lease): boolean {
    const version = metadata.resourceVersion ?? '';
    if (version !== this.observed.version) this.observed = { version, at: performance.now() };
    return !spec?.holderIdentity || performance.now() - this.observed.at > (spec.leaseDurationSeconds ?? 0) * 1000;
  }

  /** Spares the next leader the wait. */
  private async release(): Promise<void> {
    const { kube, name, log } = this.options;
    this.safeUntil = 0;
    if (!this.held) return;
    const vacated = { metadata: this.held.metadata, spec: { ...this.held.spec, holderIdentity: '' } };
    await kube
      .replace(LEASES, { namespace: kube.namespace, name }, vacated, { timeoutMs: 2000, retryThrottled: false })
      .catch((error: unknown) => log.warn({ error: describeError(error) }, 'lease not released; it will expire'));
  }
}
