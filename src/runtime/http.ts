import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import { createServer as createSecureServer } from 'node:https';
import type { AddressInfo } from 'node:net';
import { describeError, UserError } from './errors.ts';
import type { Logger } from './log.ts';
import type { Metrics } from './metrics.ts';
import { integer, type Settings, text, type Values } from './settings.ts';

export const listenSettings = {
  listenHost: {
    flag: 'listen-host',
    variable: 'LISTEN_HOST',
    help: 'The address to listen on. Default: all interfaces.',
    parse: text,
  },
  listenPort: {
    flag: 'listen-port',
    variable: 'LISTEN_PORT',
    help: 'The port to listen on; 0 takes a free one.',
    fallback: '8080',
    parse: integer(0, 65535),
  },
} satisfies Settings;

/** Thrown by a route to answer with this status and message. */
export class HttpError extends Error {
  constructor(
    readonly status: number,
    message: string,
    readonly headers: Record<string, string> = {},
  ) {
    super(message);
  }
}

export interface Exchange {
  request: IncomingMessage;
  response: ServerResponse;
  url: URL;
  /** The groups that the route's pattern captured, still URL-encoded. */
  params: string[];
}

export interface Route {
  method: 'GET' | 'POST';
  path: string | RegExp;
  handle: (exchange: Exchange) => void | Promise<void>;
}

export interface ServeOptions {
  settings: Values<typeof listenSettings>;
  log: Logger;
  metrics: Metrics;
  /** Closes the server and its connections. */
  signal: AbortSignal;
  routes?: Route[];
  tls?: { cert: string | Buffer; key: string | Buffer };
}

export function reply(response: ServerResponse, status: number, body: string | object): void {
  const isText = typeof body === 'string';
  response.writeHead(status, { 'content-type': isText ? 'text/plain; charset=utf-8' : 'application/json' });
  response.end(isText ? body : JSON.stringify(body));
}

export async function readBody(message: IncomingMessage, limitBytes: number = Infinity): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  // Leaving the socket open lets the refusal reach the sender.
  for await (const chunk of message.iterator({ destroyOnReturn: false }) as AsyncIterable<Buffer>) {
    size += chunk.length;
    if (size > limitBytes) {
      throw new HttpError(413, `The body is over the limit of ${limitBytes} bytes.`, { connection: 'close' });
    }
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

/** Serves the routes, with /ping and /metrics. Resolves to the port once it listens. */
export async function serve({ settings, log, metrics, signal, routes = [], tls }: ServeOptions): Promise<number> {
  const all: Route[] = [
    ...routes,
    { method: 'GET', path: '/ping', handle: ({ response }) => reply(response, 200, 'ok') },
    { method: 'GET', path: '/metrics', handle: async ({ response }) => reply(response, 200, await metrics.render()) },
  ];
  const listener = (request: IncomingMessage, response: ServerResponse): void => {
    dispatch(all, request, response).catch((error: unknown) => fail(response, error, log));
  };
  const server = tls ? createSecureServer(tls, listener) : createServer(listener);
  server.keepAliveTimeout = 65_000;
  try {
    await once(server.listen(settings.listenPort, settings.listenHost), 'listening');
  } catch (error) {
    throw new UserError(`Cannot listen: ${describeError(error)}. Set LISTEN_PORT or LISTEN_HOST to a free address.`);
  }
  signal.addEventListener('abort', () => server.close().closeAllConnections(), { once: true });
  const { port } = server.address() as AddressInfo;
  log.info({ port }, 'listening');
  return port;
}

async function dispatch(routes: Route[], request: IncomingMessage, response: ServerResponse): Promise<void> {
  const url = URL.parse(`http://localhost${request.url ?? '/'}`);
  if (!url) throw new HttpError(400, 'The request target is not a path.');
  const method = request.method === 'HEAD' ? 'GET' : request.method;
  const allowed: string[] = [];
  for (const route of routes) {
    const match = typeof route.path === 'string' ? route.path === url.pathname && [''] : route.path.exec(url.pathname);
    if (!match) continue;
    if (route.method === method) return route.handle({ request, response, url, params: match.slice(1) });
    allowed.push(route.method);
  }
  if (allowed.length > 0) throw new HttpError(405, `Use ${allowed.join(' or ')}.`, { allow: allowed.join(', ') });
  throw new HttpError(404, 'Not found.');
}

function fail(response: ServerResponse, error: unknown, log: Logger): void {
  if (!(error instanceof HttpError)) log.warn({ error: describeError(error) }, 'request failed');
  // Cutting the connection is the only way left to say that a started body is incomplete.
  if (response.headersSent) return void response.destroy();
  if (!(error instanceof HttpError)) return reply(response, 500, 'Internal error; see the log.');
  for (const [name, value] of Object.entries(error.headers)) response.setHeader(name, value);
  reply(response, error.status, error.message);
}
