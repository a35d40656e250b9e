import { EventEmitter } from 'node:events';
import { type DataSource, DATASOURCES } from '../../api/datasource.ts';
import { hasStatus } from '../../kube/client.ts';
import { Informer } from '../../kube/informer.ts';
import { keyOf } from '../../kube/resources.ts';
import { describeError } from '../../runtime/errors.ts';
import { HttpError } from '../../runtime/http.ts';
import type { Archives } from './archives.ts';
import type { Mirrors } from './mirrors.ts';
import type { Context } from './settings.ts';
import { within } from './sharing.ts';
import { Source } from './source.ts';

/** How long a request waits for our watch to see what its sender has already seen. */
const CATCH_UP_MS = 5000;
const REFUSAL_CHECK_MS = 100;

/** Every DataSource in the served namespaces, and each of DataRepo__Sources under the namespace ''. */
export class Sources {
  /** Until then, a source that is not here may still exist. */
  isSynced = false;
  private readonly informer?: Informer<DataSource>;
  /** Emits a DataSource's key when it changes. */
  private readonly changes = new EventEmitter().setMaxListeners(0);
  private readonly sources = new Map<string, Source>();

  constructor(
    private readonly context: Context,
    private readonly mirrors: Mirrors,
    private readonly archives: Archives,
  ) {
    const { kube, log, signal, settings, metrics } = context;
    for (const { name } of settings.sources ?? []) {
      this.put({ metadata: { namespace: '', name }, spec: { follow: {} } });
    }
    this.informer = kube && new Informer({ kube, log, signal, resource: DATASOURCES, namespaces: settings.namespaces });
    this.informer?.subscribe((current, previous) => (current ? this.put(current) : previous && this.remove(previous)));

    const help = 'When each source was last fetched without a fault; 0 for never.';
    metrics.gauge('git_last_fetch_timestamp_seconds', help, ['namespace', 'name'], (gauge) => {
      for (const { object, resolver } of this.sources.values()) {
        const { namespace, name } = object.metadata;
        gauge.set({ namespace, name }, (resolver?.mirror.fetchedAt ?? 0) / 1000);
      }
    });
  }

  /**
   * Resolves once every DataSource is known. The original needed no access to the cluster, so with DataRepo__Sources
   * it also resolves when the list is refused.
   */
  async ready(): Promise<void> {
    const { informer } = this;
    if (!informer) return;
    const synced = informer.synced.then(() => (this.isSynced = true));
    if (!this.context.settings.sources?.length) return synced.then(() => undefined);
    while (!this.isSynced && !hasStatus(informer.fault, 403, 404)) await within(REFUSAL_CHECK_MS, synced);
  }

  values(): Source[] {
    return [...this.sources.values()];
  }

  /** The source, at this generation or a later one. */
  async get(address: { namespace: string; name: string }, generation: number = 0): Promise<Source> {
    const key = keyOf(address);
    const { kube, settings } = this.context;
    if (!kube || (!this.isSynced && !this.sources.has(key))) {
      const why = kube ? describeError(this.informer?.fault) : 'it has no access to a cluster';
      throw new HttpError(503, `The datarepo cannot list DataSources: ${why}`);
    }
    const served = settings.namespaces?.length ? settings.namespaces : [kube.namespace];
    if (!served.includes('*') && !served.includes(address.namespace)) {
      throw new HttpError(404, `The datarepo does not serve ${address.namespace}: add it to AutoCrane__Namespaces.`);
    }
    const isCaughtUp = (): boolean => (this.sources.get(key)?.object.metadata.generation ?? -1) >= generation;
    if (!isCaughtUp()) {
      let listener = (): unknown => undefined;
      const caughtUp = new Promise<void>((resolve) => (listener = () => isCaughtUp() && resolve()));
      this.changes.on(key, listener);
      await within(CATCH_UP_MS, caughtUp);
      this.changes.off(key, listener);
    }
    const source = this.sources.get(key);
    if (!source) throw new HttpError(404, `There is no DataSource ${key}.`);
    if (isCaughtUp()) return source;
    throw new HttpError(503, `This replica has yet to see generation ${generation} of ${key}.`, { 'retry-after': '1' });
  }

  private put(object: DataSource): void {
    const key = keyOf(object.metadata);
    const source = this.sources.get(key);
    if (source) source.update(object);
    else this.sources.set(key, new Source(this.context, this.mirrors, this.archives, object));
    this.changes.emit(key);
  }

  private remove({ metadata }: DataSource): void {
    this.sources.get(keyOf(metadata))?.close();
    this.sources.delete(keyOf(metadata));
  }
}
