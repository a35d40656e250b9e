import { describeError } from '../runtime/errors.ts';
import { untilAborted } from '../runtime/time.ts';
import { listWatch, type ListWatchOptions, type Sink } from './list-watch.ts';
import { keyOf, type KubeObject } from './resources.ts';

export interface InformerOptions<T> extends ListWatchOptions<T> {
  /** A list, or `['*']` for all. Default: the client's namespace. */
  namespaces?: string[];
  labelSelector?: string;
  fieldSelector?: string;
}

/** `current` is absent for a deletion, `previous` for an addition. A name reused with a new UID is one of each. */
export type Listener<T> = (current: T | undefined, previous: T | undefined) => void;

/** A cache of one kind, kept current by watches from the moment it is made. Its objects must not be changed. */
export class Informer<T extends KubeObject> {
  /** Resolves once every namespace has been listed, or the signal has aborted. */
  readonly synced: Promise<void>;
  private readonly objects = new Map<string, T>();
  private readonly listeners = new Set<Listener<T>>();
  private readonly faults = new Map<string, unknown>();

  constructor(private readonly options: InformerOptions<T>) {
    const { kube, labelSelector, fieldSelector, signal } = options;
    const named = options.namespaces?.length ? options.namespaces : [kube.namespace];
    const scopes = named.includes('*') ? [undefined] : [...new Set(named)];
    const listed = scopes.map(
      (namespace) =>
        new Promise<void>((resolve) => {
          void listWatch(options, { namespace, labelSelector, fieldSelector }, this.sink(namespace, resolve));
        }),
    );
    this.synced = Promise.race([Promise.all(listed), untilAborted(signal)]).then(() => undefined);
  }

  /** Why the cache may be behind the server, while a watch is down. */
  get fault(): unknown {
    return this.faults.values().next().value;
  }

  /** By `keyOf`. */
  get(key: string): T | undefined {
    return this.objects.get(key);
  }

  values(): IterableIterator<T> {
    return this.objects.values();
  }

  /** Tells the listener of what is already cached, then of each change, until the returned function is called. */
  subscribe(listener: Listener<T>): () => void {
    this.listeners.add(listener);
    for (const object of this.objects.values()) listener(object, undefined);
    return () => this.listeners.delete(listener);
  }

  /** Takes in the answer to a write or a read, so that the next pass does not act on the state before it. */
  absorb(object: T): void {
    const cached = this.objects.get(keyOf(object.metadata));
    if (cached && cached.metadata.uid === object.metadata.uid) this.putIfNewer(this.options.slim?.(object) ?? object);
  }

  /** Drops an object that a read has shown to be gone, ahead of the watch. */
  discard({ metadata }: T): void {
    if (this.objects.get(keyOf(metadata))?.metadata.uid === metadata.uid) this.remove(keyOf(metadata));
  }

  private sink(namespace: string | undefined, listed: () => void): Sink<T> {
    const failed = (error: unknown): void => {
      if (error === undefined) this.faults.delete(namespace ?? '');
      else this.faults.set(namespace ?? '', error);
    };
    const replace = (objects: T[]): void => {
      const present = new Set(objects.map(({ metadata }) => keyOf(metadata)));
      for (const [key, { metadata }] of this.objects) {
        if ((namespace ?? metadata.namespace) === metadata.namespace && !present.has(key)) this.remove(key);
      }
      // A list is the truth even when its versions are lower, as after a restore from backup.
      for (const object of objects) this.put(object);
      failed(undefined);
      listed();
    };
    return {
      replace,
      failed,
      put: (object) => this.putIfNewer(object),
      remove: ({ metadata }) => this.remove(keyOf(metadata)),
    };
  }

  private putIfNewer(object: T): void {
    const cached = this.objects.get(keyOf(object.metadata));
    if (!cached || Number(cached.metadata.resourceVersion) < Number(object.metadata.resourceVersion)) this.put(object);
  }

  private put(object: T): void {
    const key = keyOf(object.metadata);
    if (this.objects.get(key)?.metadata.uid !== object.metadata.uid) this.remove(key);
    const previous = this.objects.get(key);
    if (previous && previous.metadata.resourceVersion === object.metadata.resourceVersion) return;
    this.objects.set(key, object);
    this.notify(object, previous);
  }

  private remove(key: string): void {
    const previous = this.objects.get(key);
    if (this.objects.delete(key)) this.notify(undefined, previous);
  }

  private notify(current: T | undefined, previous: T | undefined): void {
    for (const listener of this.listeners) {
      try {
        listener(current, previous);
      } catch (error) {
        // One object that a listener cannot digest must not end the watch for all.
        this.options.log.error({ kind: this.options.resource.kind, error: describeError(error) }, 'listener failed');
      }
    }
  }
}
