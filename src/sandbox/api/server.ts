import type { IncomingMessage, ServerResponse } from 'node:http';
import { describeError } from '../../runtime/errors.ts';
import { HttpError, readBody, reply } from '../../runtime/http.ts';
import { selfSignedCertificate } from '../certificate.ts';
import { Listener } from '../listener.ts';
import { discover } from './discovery.ts';
import { CRD_TABLE } from './kinds.ts';
import { badRequest, isJson, type Json, Refusal } from './objects.ts';
import { describeDenial, isAllowed } from './rbac.ts';
import { type Access, type Operation, parseAccess } from './request.ts';
import { noSuchPath, Resources } from './resources.ts';
import { wantsTable } from './tables.ts';

export interface LoggedRequest extends Access {
  user: string;
  /** Absent until it is answered. */
  status?: number;
}

export type RequestFilter = Partial<LoggedRequest> | ((request: LoggedRequest) => boolean);

export interface Fault {
  status: number;
  /** Default: until the function that `fail` returns is called. */
  times?: number;
  retryAfterSeconds?: number;
  when?: RequestFilter;
}

const BOOKMARK_MS = 60_000;
const MAX_BODY_BYTES = 3 * 2 ** 20;

function matches(request: LoggedRequest, filter: RequestFilter = {}): boolean {
  if (typeof filter === 'function') return filter(request);
  return Object.entries(filter).every(([key, value]) => request[key as keyof LoggedRequest] === value);
}

async function readJson(request: IncomingMessage): Promise<Json> {
  try {
    const body: unknown = JSON.parse((await readBody(request, MAX_BODY_BYTES)).toString() || '{}');
    if (isJson(body)) return body;
  } catch (error) {
    if (error instanceof HttpError) throw new Refusal(error.status, 'RequestEntityTooLarge', error.message);
  }
  throw badRequest('the sandbox reads only JSON objects: use `kubectl apply`, or `kubectl patch --type merge`');
}

/** A small Kubernetes API over TLS on loopback, in this process, with faults on demand. */
export class ApiServer {
  /** Every request for a resource, oldest first. Empty it to count afresh. */
  readonly requests: LoggedRequest[] = [];
  /** Off for a long run, where the log would only grow. */
  logsRequests = true;
  /** Awaited before a request is served, to hold it or to win a race against it. */
  before?: (request: LoggedRequest) => unknown;
  /** Where `kubectl logs` gets a container's output. */
  readLog?: (namespace: string, pod: string, container?: string) => string[] | undefined;
  private readonly certificate = selfSignedCertificate();
  private readonly resources = new Resources();
  private readonly faults = new Set<Fault>();
  private readonly bookmarks = setInterval(() => this.sendBookmarks(), BOOKMARK_MS).unref();
  private readonly listener = new Listener((request, response) => {
    this.handle(request, response).catch((error: unknown) => {
      const refusal = error instanceof Refusal ? error : new Refusal(500, 'InternalError', describeError(error));
      if (response.headersSent) response.destroy();
      else reply(response, refusal.code, refusal);
    });
  }, this.certificate);
  private silent?: Promise<void>;

  static async start(): Promise<ApiServer> {
    const server = new ApiServer();
    const { store, reads } = server.resources;
    store.watch(CRD_TABLE, undefined, ({ deleted, object }) => {
      for (const { table, response } of reads.watches) if (deleted && table === object.metadata.name) response.end();
    });
    await server.online();
    return server;
  }

  get url(): string {
    return this.listener.url;
  }

  get ca(): string {
    return this.certificate.cert;
  }

  get adminToken(): string {
    return this.resources.tokens.admin;
  }

  get connections(): number {
    return this.listener.connections;
  }

  get openWatches(): number {
    return this.resources.reads.watches.size;
  }

  count(filter?: RequestFilter): number {
    return this.requests.filter((request) => matches(request, filter)).length;
  }

  /** Answers matching requests with an error, and changes nothing. */
  fail(fault: Fault): () => void {
    const active = { ...fault };
    this.faults.add(active);
    return () => this.faults.delete(active);
  }

  resetWatches(): void {
    for (const { response } of this.resources.reads.watches) response.destroy();
  }

  /** Open watches stay connected and never send again, as when a network drops packets. New ones work. */
  silenceWatches(): void {
    for (const watch of this.resources.reads.watches) watch.mute();
  }

  /** Answers no new request, until the returned function is called. */
  hang(): () => void {
    let release = (): void => undefined;
    this.silent = new Promise((resolve) => (release = resolve));
    return release;
  }

  sendBookmarks(): void {
    for (const watch of this.resources.reads.watches) watch.bookmark();
  }

  /** Any watch or paged list that resumes from before now gets 410. */
  compact(): void {
    this.resources.store.compact();
  }

  offline(): Promise<void> {
    return this.listener.close();
  }

  online(): Promise<void> {
    return this.listener.open();
  }

  /** As with the real server, objects survive and the watch history does not. */
  async restart(whileDown?: () => Promise<unknown>): Promise<void> {
    await this.offline();
    this.compact();
    await whileDown?.();
    await this.online();
  }

  stop(): Promise<void> {
    clearInterval(this.bookmarks);
    return this.offline();
  }

  private async handle(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const { store, kinds, tokens, reads } = this.resources;
    const url = new URL(`https://sandbox${request.url}`);
    const { user } = tokens.review(request.headers.authorization?.replace(/^Bearer /, '') ?? '');
    if (!user) throw new Refusal(401, 'Unauthorized', 'Unauthorized');
    const access = parseAccess(request.method ?? '', url);
    if (!access) {
      if (/^\/(ready|live|health)z$/.test(url.pathname)) return reply(response, 200, 'ok');
      const document = discover(kinds.all(), url.pathname);
      if (!document) throw noSuchPath();
      return reply(response, 200, document);
    }
    const logged: LoggedRequest = { ...access, user: user.username };
    if (this.logsRequests) this.requests.push(logged);
    try {
      const body = request.method === 'GET' ? {} : await readJson(request);
      await this.silent;
      await this.before?.(logged);
      this.injectFault(logged, response);
      if (!isAllowed(store, user, access)) throw new Refusal(403, 'Forbidden', describeDenial(user, access));
      const kind = kinds.find(access.apiVersion, access.resource);
      if (!kind || (access.namespace && !kind.namespaced)) throw noSuchPath();
      const contentType = request.headers['content-type']?.split(';')[0] ?? '';
      const operation = {
        ...access,
        kind,
        user,
        query: url.searchParams,
        contentType,
        body,
        asTable: wantsTable(request.headers.accept),
      };
      if (access.subresource === 'log') reply(response, 200, this.logOf(operation));
      else if (access.verb !== 'watch')
        reply(response, access.verb === 'create' ? 201 : 200, this.resources.perform(operation));
      else if (!request.socket.destroyed) reads.watch(operation, response);
      logged.status = response.statusCode;
    } catch (error) {
      logged.status = error instanceof Refusal ? error.code : 500;
      throw error;
    }
  }

  private logOf({ namespace = '', name = '', query }: Operation): string {
    const lines = this.readLog?.(namespace, name, query.get('container') ?? undefined);
    if (!lines) throw badRequest(`pod ${name} has run no such container`);
    const tail = Number(query.get('tailLines') ?? lines.length);
    return lines
      .slice(Math.max(0, lines.length - tail))
      .map((line) => `${line}\n`)
      .join('');
  }

  private injectFault(request: LoggedRequest, response: ServerResponse): void {
    for (const fault of this.faults) {
      if (!matches(request, fault.when)) continue;
      if (fault.times !== undefined && --fault.times <= 0) this.faults.delete(fault);
      if (fault.retryAfterSeconds) response.setHeader('retry-after', fault.retryAfterSeconds);
      throw new Refusal(fault.status, fault.status === 429 ? 'TooManyRequests' : 'Injected', 'an injected fault');
    }
  }
}
