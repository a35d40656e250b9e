import { keyOf } from '../../kube/resources.ts';
import type { Stored } from './objects.ts';

export interface Change {
  table: string;
  version: number;
  /** For a deletion: its last state, with the deletion's version. */
  object: Stored;
  previous?: Stored;
  deleted: boolean;
  /** `object`, serialised once for all watchers. */
  json?: string;
}

/** How many changes a watch can be behind before it gets 410, at the least. */
const HISTORY = 10_000;

/** What etcd and the watch cache do: objects by table, under one version counter, with their recent changes. */
export class Store {
  version = 1;
  /** Watches from before this version have expired. */
  oldest = 0;
  private readonly tables = new Map<string, Map<string, Stored>>();
  private readonly watchers = new Map<string, Set<(change: Change) => void>>();
  private history: Change[] = [];

  get(table: string, namespace: string | undefined, name: string): Stored | undefined {
    return this.tables.get(table)?.get(keyOf({ namespace, name }));
  }

  list(table: string, namespace?: string): Stored[] {
    const all = [...(this.tables.get(table)?.values() ?? [])];
    return namespace === undefined ? all : all.filter(({ metadata }) => metadata.namespace === namespace);
  }

  tableNames(): string[] {
    return [...this.tables.keys()];
  }

  put(table: string, object: Stored): Stored {
    return this.record(table, object, false);
  }

  remove(table: string, object: Stored): Stored {
    return this.record(table, object, true);
  }

  changesSince(table: string, version: number): Change[] {
    return this.history
      .slice(Math.max(0, version - this.version + this.history.length))
      .filter((change) => change.table === table);
  }

  /** With a name, only changes to objects of that name: ten thousand sidecars must not each see every pod. */
  watch(table: string, name: string | undefined, watcher: (change: Change) => void): () => void {
    const key = `${table}/${name ?? ''}`;
    const watchers = this.watchers.get(key) ?? new Set();
    this.watchers.set(key, watchers.add(watcher));
    return () => watchers.delete(watcher);
  }

  /** Expires every version handed out so far. */
  compact(): void {
    this.history = [];
    this.oldest = ++this.version;
  }

  private record(table: string, next: Stored, deleted: boolean): Stored {
    const objects = this.tables.get(table) ?? new Map<string, Stored>();
    const key = keyOf(next.metadata);
    const object = { ...next, metadata: { ...next.metadata, resourceVersion: String(++this.version) } };
    const change = { table, version: this.version, object, previous: objects.get(key), deleted };
    if (deleted) objects.delete(key);
    else this.tables.set(table, objects.set(key, object));
    if (this.history.push(change) > 2 * HISTORY) {
      this.history = this.history.slice(-HISTORY);
      this.oldest = this.version - HISTORY;
    }
    for (const name of ['', object.metadata.name]) {
      for (const watcher of this.watchers.get(`${table}/${name}`) ?? []) watcher(change);
    }
    return object;
  }
}
