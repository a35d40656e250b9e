import { hasStatus, type KubeClient } from '../../kube/client.ts';
import { Informer, type Listener } from '../../kube/informer.ts';
import { type KubeObject, type Resource, resourcePath } from '../../kube/resources.ts';
import { describeError } from '../../runtime/errors.ts';
import type { Logger } from '../../runtime/log.ts';
import { sleep } from '../../runtime/time.ts';

/** Rollouts do not need these kinds, so a list that hangs must not hold the start up. */
const FIRST_LIST_MS = 15_000;

export interface OptionalCacheOptions<Raw, T> {
  kube: KubeClient;
  log: Logger;
  signal: AbortSignal;
  resource: Resource<Raw>;
  digest: (object: Raw) => T;
  /** Tried one by one when the kind may not be listed across the cluster. */
  fallbackNamespaces: string[];
  recheckMs: number;
  listener: Listener<T>;
}

/** A cache of a kind that may not be installed, or not be ours to read. It is then empty and quiet, until that changes. */
export class OptionalCache<Raw, T extends KubeObject> {
  /** Resolves after the first look, whatever that found. */
  readonly synced: Promise<void>;
  private current?: { scopes: string[]; informer: Informer<T>; stop: AbortController };

  constructor(private readonly options: OptionalCacheOptions<Raw, T>) {
    options.signal.addEventListener('abort', () => this.current?.stop.abort(), { once: true });
    this.synced = this.adjust();
    void this.synced.then(() => this.keepAdjusted());
  }

  get(key: string): T | undefined {
    return this.current?.informer.get(key);
  }

  /** Takes in the server's answer to a write. */
  absorb(object: Raw): void {
    this.current?.informer.absorb(object as unknown as T);
  }

  private async keepAdjusted(): Promise<void> {
    const { signal, recheckMs } = this.options;
    while (!signal.aborted) {
      await sleep(recheckMs, signal);
      const isComplete = this.current?.scopes.includes('*') && !this.current.informer.fault;
      if (!isComplete && !signal.aborted) await this.adjust();
    }
  }

  private async adjust(): Promise<void> {
    const { log, resource, signal } = this.options;
    try {
      const scopes = await this.readableScopes();
      if (signal.aborted || scopes.join() === (this.current?.scopes.join() ?? '')) return;
      log.info({ kind: resource.kind, namespaces: scopes }, scopes.length > 0 ? 'watching' : 'no longer readable');
      await this.watch(scopes);
    } catch (error) {
      // An unreachable server is no news here: the controller's own watches report it.
      log.debug({ kind: resource.kind, error: describeError(error) }, 'cannot tell whether the kind is readable');
    }
  }

  private async watch(scopes: string[]): Promise<void> {
    const { kube, log, resource, digest, recheckMs, listener } = this.options;
    const previous = this.current;
    this.current = undefined;
    previous?.stop.abort();
    for (const object of previous?.informer.values() ?? []) listener(undefined, object);
    if (scopes.length === 0) return;
    const stop = new AbortController();
    // The informer sees only digests, apart from what it passes to `slim`.
    const informer = new Informer<T>({
      kube,
      log,
      signal: stop.signal,
      namespaces: scopes,
      absentRetryMs: recheckMs,
      resource: resource as unknown as Resource<T>,
      slim: digest as unknown as (object: T) => T,
    });
    this.current = { scopes, informer, stop };
    informer.subscribe(listener);
    await Promise.race([informer.synced, sleep(FIRST_LIST_MS, stop.signal)]);
  }

  private async readableScopes(): Promise<string[]> {
    const everywhere = await this.access(undefined);
    if (everywhere !== 'forbidden') return everywhere === 'readable' ? ['*'] : [];
    const { fallbackNamespaces } = this.options;
    const answers = await Promise.all(fallbackNamespaces.map((namespace) => this.access(namespace)));
    return fallbackNamespaces.filter((_, index) => answers[index] === 'readable');
  }

  private async access(namespace: string | undefined): Promise<'readable' | 'forbidden' | 'absent'> {
    const { kube, resource, signal } = this.options;
    try {
      await kube.request('GET', resourcePath(resource, { namespace }), { query: { limit: '1' }, signal });
      return 'readable';
    } catch (error) {
      if (!hasStatus(error, 403, 404)) throw error;
      return error.status === 403 ? 'forbidden' : 'absent';
    }
  }
}
