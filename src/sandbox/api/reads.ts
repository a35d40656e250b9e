import { randomUUID } from 'node:crypto';
import type { ServerResponse } from 'node:http';
import { keyOf } from '../../kube/resources.ts';
import { type Json, Refusal, type Stored } from './objects.ts';
import type { Operation } from './request.ts';
import { selection } from './selectors.ts';
import type { Change, Store } from './store.ts';
import { presented, tableOf } from './tables.ts';

export interface OpenWatch {
  table: string;
  response: ServerResponse;
  bookmark(): void;
  /** Sends nothing more, but keeps the connection. */
  mute(): void;
}

/** Paged lists that may be in progress at once. */
const SNAPSHOTS = 256;

/** Lists and watches. */
export class Reads {
  readonly watches = new Set<OpenWatch>();
  private readonly snapshots = new Map<string, { version: number; rest: Stored[] }>();

  constructor(private readonly store: Store) {}

  select({ kind, namespace, name, query }: Operation): Stored[] {
    const candidates =
      name && namespace ? [this.store.get(kind.id, namespace, name) ?? []].flat() : this.store.list(kind.id);
    const matching = candidates.filter(selection(kind.id, namespace, query));
    return matching.sort((a, b) => (keyOf(a.metadata) < keyOf(b.metadata) ? -1 : 1));
  }

  /** Every page shows the objects as they were at the first. */
  list(operation: Operation): Json {
    const { kind, query } = operation;
    const token = query.get('continue');
    const snapshot = token ? this.snapshots.get(token) : { version: this.store.version, rest: this.select(operation) };
    if (!snapshot || snapshot.version < this.store.oldest)
      throw new Refusal(410, 'Expired', 'The continue parameter is too old.');
    const { version, rest } = snapshot;
    const limit = Number(query.get('limit')) || rest.length;
    const next = rest.length > limit ? randomUUID() : undefined;
    if (next) this.snapshots.set(next, { version, rest: rest.slice(limit) });
    if (this.snapshots.size > SNAPSHOTS) this.snapshots.delete(this.snapshots.keys().next().value ?? '');
    // The real server names the kind of a list's items only for custom resources.
    const typed = kind.schema ? { apiVersion: kind.apiVersion } : { apiVersion: undefined, kind: undefined };
    const items = rest.slice(0, limit).map((item) => ({ ...item, ...typed }));
    const metadata = { resourceVersion: String(version), continue: next };
    if (operation.asTable) return tableOf(kind, items, metadata);
    return { apiVersion: kind.apiVersion, kind: `${kind.kind}List`, metadata, items };
  }

  watch(operation: Operation, response: ServerResponse): void {
    const { kind, namespace, name, query } = operation;
    const selects = selection(kind.id, namespace, query);
    const send = (type: string, json: string): unknown =>
      response.writableEnded || response.write(`{"type":"${type}","object":${json}}\n`);
    const encode = (object: Stored): string => JSON.stringify(presented(operation, object));
    const relay = (change: Change): void => {
      const was = change.previous !== undefined && selects(change.previous);
      const is = !change.deleted && selects(change.object);
      if (!was && !is) return;
      const json = operation.asTable ? encode(change.object) : (change.json ??= encode(change.object));
      send(is ? (was ? 'MODIFIED' : 'ADDED') : 'DELETED', json);
    };
    const bookmark = (annotations?: Record<string, string>): void => {
      const metadata = { resourceVersion: String(this.store.version), annotations };
      send('BOOKMARK', JSON.stringify({ apiVersion: kind.apiVersion, kind: kind.kind, metadata }));
    };
    response.writeHead(200, { 'content-type': 'application/json' }).flushHeaders();
    // A streaming list starts with what exists, whatever its version, and marks the end of that with a bookmark.
    const isStreamingList = query.get('sendInitialEvents') === 'true';
    const from = isStreamingList ? 0 : Number(query.get('resourceVersion'));
    if (from && from < this.store.oldest) {
      send(
        'ERROR',
        JSON.stringify(new Refusal(410, 'Expired', `too old resource version: ${from} (${this.store.oldest})`)),
      );
      return void response.end();
    }
    if (from) this.store.changesSince(kind.id, from).forEach(relay);
    else for (const object of this.select(operation)) send('ADDED', encode(object));
    if (isStreamingList) bookmark({ 'k8s.io/initial-events-end': 'true' });

    const unwatch = this.store.watch(kind.id, name, relay);
    const seconds = Number(query.get('timeoutSeconds'));
    const timer = seconds ? setTimeout(() => response.end(), seconds * 1000) : undefined;
    let wantsBookmarks = query.get('allowWatchBookmarks') === 'true';
    const open: OpenWatch = {
      table: kind.id,
      response,
      bookmark: () => {
        if (wantsBookmarks) bookmark();
      },
      mute: () => {
        wantsBookmarks = false;
        clearTimeout(timer);
        unwatch();
      },
    };
    this.watches.add(open);
    response.once('close', () => {
      open.mute();
      this.watches.delete(open);
    });
  }
}
