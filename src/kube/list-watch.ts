import type { Readable } from 'node:stream';
import { describeError } from '../runtime/errors.ts';
import type { Logger } from '../runtime/log.ts';
import { backoffMs, sleep } from '../runtime/time.ts';
import { ApiError, hasStatus, type KubeClient, type Selection } from './client.ts';
import { type KubeObject, type Resource, resourcePath } from './resources.ts';

export interface ListWatchOptions<T> {
  kube: KubeClient;
  resource: Resource<T>;
  log: Logger;
  signal: AbortSignal;
  /** A watch this silent is taken for dead. A healthy one gets a bookmark each minute. */
  silenceMs?: number;
  /** For a kind whose CRD may be missing: it then reads as empty, and is looked for again after this long. */
  absentRetryMs?: number;
  /** Cuts an object down to what is needed before it is kept. */
  slim?: (object: T) => T;
}

export interface Sink<T> {
  replace(objects: T[]): void;
  put(object: T): void;
  remove(object: T): void;
  /** Nothing means that the watch is open again. */
  failed(error: unknown): void;
}

type WatchEvent<T> =
  | { type: 'ADDED' | 'MODIFIED' | 'DELETED' | 'BOOKMARK'; object: T }
  | { type: 'ERROR'; object: { code: number; message: string } };

const SILENCE_MS = 90_000;
/** A watch that ends sooner than this is failing, even when it ends politely. */
const HEALTHY_WATCH_MS = 1000;
/** A restored or replaced server may never answer an old resource version. */
const RELIST_AFTER_FAILURES = 3;

/** Lists, then watches, for as long as the signal allows. It never throws: every fault is retried. */
export async function listWatch<T extends KubeObject>(
  options: ListWatchOptions<T>,
  selection: Selection,
  sink: Sink<T>,
): Promise<void> {
  const { resource, log, signal, absentRetryMs } = options;
  const cursor: { version?: string } = {};
  let failures = 0;
  while (!signal.aborted) {
    const started = performance.now();
    let retryAfterMs = 0;
    try {
      cursor.version ??= await list(options, selection, sink);
      await watch(options, selection, sink, cursor);
    } catch (error) {
      if (signal.aborted) return;
      if (hasStatus(error, 404, 410) || failures >= RELIST_AFTER_FAILURES) cursor.version = undefined;
      if (absentRetryMs !== undefined && hasStatus(error, 404)) {
        sink.replace([]);
        await sleep(absentRetryMs, signal);
        continue;
      }
      sink.failed(error);
      if (error instanceof ApiError) retryAfterMs = error.retryAfterMs;
      log[hasStatus(error, 410) ? 'debug' : 'warn']({ kind: resource.kind, error: describeError(error) }, 'watch lost');
    }
    failures = performance.now() - started > HEALTHY_WATCH_MS ? 0 : failures + 1;
    await sleep(Math.max(retryAfterMs, backoffMs(failures + 1, 50, 10_000)), signal);
  }
}

async function list<T>(options: ListWatchOptions<T>, selection: Selection, sink: Sink<T>): Promise<string> {
  const { kube, resource, signal, slim } = options;
  const objects: T[] = [];
  let version = '';
  for await (const page of kube.pages(resource, selection, { signal })) {
    for (const item of page.items) objects.push(slim ? slim(item) : item);
    version = page.metadata.resourceVersion;
  }
  sink.replace(objects);
  return version;
}

async function watch<T extends KubeObject>(
  { kube, resource, signal, slim, silenceMs = SILENCE_MS }: ListWatchOptions<T>,
  { namespace, ...selectors }: Selection,
  sink: Sink<T>,
  cursor: { version?: string },
): Promise<void> {
  const query = {
    ...selectors,
    watch: 'true',
    allowWatchBookmarks: 'true',
    resourceVersion: cursor.version,
    timeoutSeconds: String(Math.round(1800 * (1 + Math.random()))),
  };
  const response = await kube.open('GET', resourcePath(resource, { namespace }), {
    query,
    signal,
    timeoutMs: silenceMs,
  });
  sink.failed(undefined);
  // Silence may also be a server, restored from a backup, that waits for a version it has yet to reach.
  response.once('timeout', () => (cursor.version = undefined));
  for await (const line of lines(response)) {
    const event = JSON.parse(line) as WatchEvent<T>;
    if (event.type === 'ERROR')
      throw new ApiError(event.object.code === 504 ? 410 : event.object.code, event.object.message);
    cursor.version = event.object.metadata.resourceVersion;
    if (event.type === 'DELETED') sink.remove(event.object);
    else if (event.type !== 'BOOKMARK') sink.put(slim ? slim(event.object) : event.object);
  }
}

export async function* lines(response: Readable): AsyncGenerator<string> {
  let partial = '';
  for await (const chunk of response.setEncoding('utf8') as AsyncIterable<string>) {
    const parts = (partial + chunk).split('\n');
    partial = parts.pop() ?? '';
    yield* parts.filter(Boolean);
  }
}
