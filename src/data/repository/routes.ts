import { randomUUID } from 'node:crypto';
import type { SourceVersions } from '../../api/reports.ts';
import { keyOf } from '../../kube/resources.ts';
import { type Exchange, HttpError, reply, type Route } from '../../runtime/http.ts';
import { HEARTBEAT_MS } from '../protocol/client.ts';
import { REPLICA_HEADER } from '../protocol/versions.ts';
import { Access } from './access.ts';
import type { Archives } from './archives.ts';
import type { Context } from './settings.ts';
import type { Source } from './source.ts';
import type { Sources } from './sources.ts';
import { Transfers } from './transfer.ts';
import { feedVersions } from './version-feed.ts';

/** A token is checked when a feed opens, so a feed must not last for ever. */
const FEED_LIFETIME_MS = 30 * 60_000;

interface Address {
  namespace: string;
  name: string;
}

/** What pods, the orchestrator and people ask of the datarepo. */
export function sourceRoutes(context: Context, sources: Sources, archives: Archives): Route[] {
  const access = new Access(context);
  const transfers = new Transfers(context, archives);
  const replica = randomUUID();

  const route = (tail: string, handle: (address: Address, exchange: Exchange) => Promise<void> | void): Route => ({
    method: 'GET',
    path: new RegExp(`^/v1/sources/([a-z0-9-]{1,63})/([a-z0-9.-]{1,253})/${tail}$`),
    async handle(exchange) {
      const [namespace = '', name = ''] = exchange.params;
      await access.require(exchange.request, { namespace, name });
      await handle({ namespace, name }, exchange);
    },
  });

  return [
    route('trees/([^/]+)', async (address, exchange) => {
      await transfers.handle(await sources.get(address), exchange.params[2], exchange);
    }),
    route('versions', async (address, exchange) => {
      const source = await sources.get(address, Number(exchange.url.searchParams.get('generation')) || 0);
      streamVersions(source, exchange, replica, context.settings.staleAfterSeconds * 1000);
    }),
    route('static', ({ name }, { response }) => {
      if (!context.settings.sources?.some((source) => source.name === name)) {
        throw new HttpError(404, `DataRepo__Sources does not define ${name}.`);
      }
      reply(response, 200, { name });
    }),
    {
      method: 'GET',
      path: '/.manifest',
      async handle({ request, response }) {
        const mayRead = await access.authenticate(request);
        const listed: Record<string, object> = {};
        for (const source of sources.values()) {
          const { namespace, name } = source.object.metadata;
          if (namespace === '') listed[name] = summaryOf(source);
          else if (await mayRead(namespace)) listed[keyOf({ namespace, name })] = summaryOf(source);
        }
        reply(response, 200, { sources: listed });
      },
    },
  ];
}

/** From memory, so that no source can hold up the list. */
function summaryOf({ object, resolver, pin, fault }: Source): object {
  const fetchedAt = resolver?.mirror.fetchedAt;
  return {
    branch: resolver?.branch,
    head: resolver?.head?.answer,
    pin: pin?.question.answer,
    knownGood: object.status?.knownGood,
    fetchedAt: fetchedAt && new Date(fetchedAt).toISOString(),
    fetchError: resolver ? resolver.mirror.fetchError : fault,
  };
}

function streamVersions(source: Source, { url, response }: Exchange, replica: string, patienceMs: number): void {
  const pin = url.searchParams.get('pin') ?? undefined;
  if (response.destroyed) return;
  response.writeHead(200, { 'content-type': 'application/x-ndjson', [REPLICA_HEADER]: replica }).flushHeaders();
  const send = (versions: SourceVersions): void => void response.write(`${JSON.stringify(versions)}\n`);
  const { resolver } = source;
  const isResumed = url.searchParams.get('replica') === replica;
  const stopFeed = resolver && feedVersions(source, resolver, { pin, isResumed, patienceMs, send });
  if (!resolver) {
    const unavailable = { state: 'unavailable', message: source.fault } as const;
    send({ pin: pin ? unavailable : undefined, head: source.object.spec.follow && unavailable });
  }

  const heartbeat = setInterval(() => response.write('\n'), HEARTBEAT_MS);
  const lifetime = setTimeout(() => end(), FEED_LIFETIME_MS * (1 + Math.random()));
  // The caller connects again, and is then answered for the spec as it has become.
  const end = (): void => {
    clearInterval(heartbeat);
    clearTimeout(lifetime);
    stopFeed?.();
    source.off('respecified', end);
    response.off('close', end).end();
  };
  source.on('respecified', end);
  response.on('close', end);
}
