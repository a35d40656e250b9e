import http, { type IncomingMessage } from 'node:http';
import https from 'node:https';
import { describeError, errorCode, UserError } from '../runtime/errors.ts';
import { readBody } from '../runtime/http.ts';
import type { Values } from '../runtime/settings.ts';
import { sleep } from '../runtime/time.ts';
import { type Connection, type kubeSettings, loadConnection } from './connection.ts';
import { type Address, type Resource, resourcePath } from './resources.ts';

const FIELD_MANAGER = 'autocrane';
const REQUEST_TIMEOUT_MS = 30_000;
const THROTTLE_RETRIES = 3;
const PAGE_SIZE = 500;

/** The server's refusal, or with `status` 0 a failure to reach it. */
export class ApiError extends UserError {
  constructor(
    readonly status: number,
    message: string,
    /** The server's Status object. */
    readonly body: { reason?: string; details?: { causes?: { reason?: string; message?: string }[] } } = {},
    readonly retryAfterMs: number = 0,
  ) {
    super(message);
  }
}

export function hasStatus(error: unknown, ...statuses: number[]): error is ApiError {
  return error instanceof ApiError && statuses.includes(error.status);
}

export interface Call {
  query?: Record<string, string | undefined>;
  body?: unknown;
  contentType?: string;
  signal?: AbortSignal;
  /** How long the server may stay silent. */
  timeoutMs?: number;
  /** Set to false where 429 is an answer, as for an eviction, and not throttling. */
  retryThrottled?: boolean;
}

export interface Selection {
  namespace?: string;
  labelSelector?: string;
  fieldSelector?: string;
}

export interface Page<T> {
  items: T[];
  metadata: { resourceVersion: string; continue?: string };
}

/** A proxy in front of the server may answer with anything. */
function parseStatus(text: string): ApiError['body'] & { message?: string } {
  try {
    return { ...(JSON.parse(text) as object) };
  } catch {
    return {};
  }
}

export async function connect(settings: Values<typeof kubeSettings>): Promise<KubeClient> {
  return new KubeClient(await loadConnection(settings));
}

/** A thin JSON client over kept-alive connections. */
export class KubeClient {
  private readonly transport: typeof http | typeof https;

  constructor(
    private readonly connection: Connection,
    private readonly guard?: () => void,
    private readonly agent?: http.Agent,
  ) {
    this.transport = connection.server.startsWith('http:') ? http : https;
    this.agent ??= new this.transport.Agent({ keepAlive: true });
  }

  get namespace(): string {
    return this.connection.namespace;
  }

  /** The same connections, but `guard` may stop any write by throwing: a deposed leader must change nothing. */
  guarded(guard: () => void): KubeClient {
    return new KubeClient(this.connection, guard, this.agent);
  }

  /** A client with connections of its own, for requests that must not queue behind a burst of others. */
  apart(): KubeClient {
    return new KubeClient(this.connection, this.guard);
  }

  /** Resolves to nothing when the object does not exist. */
  async get<T>(resource: Resource<T>, address: Address, call?: Call): Promise<T | undefined> {
    try {
      return await this.request<T>('GET', resourcePath(resource, address), call);
    } catch (error) {
      if (hasStatus(error, 404)) return undefined;
      throw error;
    }
  }

  async list<T>(resource: Resource<T>, selection: Selection = {}, call?: Call): Promise<T[]> {
    const items: T[] = [];
    for await (const page of this.pages(resource, selection, call)) items.push(...page.items);
    return items;
  }

  async *pages<T>(resource: Resource<T>, { namespace, ...selectors }: Selection, call?: Call): AsyncGenerator<Page<T>> {
    let next: string | undefined;
    do {
      const query = { ...selectors, limit: String(PAGE_SIZE), continue: next };
      const page = await this.request<Page<T>>('GET', resourcePath(resource, { namespace }), { ...call, query });
      yield page;
      next = page.metadata.continue;
    } while (next);
  }

  create<T>(resource: Resource<T>, address: Address, object: object, call?: Call): Promise<T> {
    const body = { apiVersion: resource.apiVersion, kind: resource.kind, ...object };
    return this.write('POST', resourcePath(resource, address), { ...call, body });
  }

  replace<T>(resource: Resource<T>, address: Address, object: object, call?: Call): Promise<T> {
    const body = { apiVersion: resource.apiVersion, kind: resource.kind, ...object };
    return this.write('PUT', resourcePath(resource, address), { ...call, body });
  }

  /** A JSON merge patch: null removes a key, and `metadata.resourceVersion` makes it conditional (409). */
  patch<T>(resource: Resource<T>, address: Address, body: object, call?: Call): Promise<T> {
    const contentType = 'application/merge-patch+json';
    return this.write('PATCH', resourcePath(resource, address), { contentType, ...call, body });
  }

  async delete(resource: Resource<unknown>, address: Address, call?: Call): Promise<void> {
    await this.request('DELETE', resourcePath(resource, address), call);
  }

  async request<T>(method: string, path: string, call: Call = {}): Promise<T> {
    for (let attempt = 0; ; attempt++) {
      try {
        return await this.readJson<T>(await this.open(method, path, call));
      } catch (error) {
        if (!hasStatus(error, 429) || call.retryThrottled === false || attempt === THROTTLE_RETRIES) throw error;
        await sleep(error.retryAfterMs || 1000, call.signal);
      }
    }
  }

  /** Resolves once a successful response starts, leaving its body to the caller. */
  async open(method: string, path: string, call: Call = {}): Promise<IncomingMessage> {
    const response = await this.send(method, path, call).catch((error: unknown) => {
      throw error instanceof UserError ? error : this.unreachable(error);
    });
    const status = response.statusCode ?? 0;
    if (status >= 200 && status < 300) return response;
    const text = (await readBody(response).catch(() => '')).toString();
    const body = parseStatus(text);
    const message = body.message ?? `${method} ${path} answered ${status} ${text.slice(0, 200).trim()}`;
    throw new ApiError(status, message, body, Number(response.headers['retry-after']) * 1000 || 0);
  }

  /** Flux removes fields that kubectl's managers own, so writes carry a name of their own. */
  private write<T>(method: string, path: string, call: Call): Promise<T> {
    return this.request(method, path, { ...call, query: { fieldManager: FIELD_MANAGER, ...call.query } });
  }

  private async readJson<T>(response: IncomingMessage): Promise<T> {
    try {
      return JSON.parse((await readBody(response)).toString()) as T;
    } catch (error) {
      throw this.unreachable(error);
    }
  }

  private unreachable(error: unknown): ApiError {
    return new ApiError(0, `Cannot reach the Kubernetes API at ${this.connection.server}: ${describeError(error)}`);
  }

  private async send(method: string, path: string, call: Call): Promise<IncomingMessage> {
    const url = new URL(this.connection.server.replace(/\/$/, '') + path);
    for (const [name, value] of Object.entries(call.query ?? {})) if (value) url.searchParams.set(name, value);
    const credentials = await this.connection.credentials();
    const body = call.body === undefined ? undefined : Buffer.from(JSON.stringify(call.body));
    const headers = {
      ...(credentials.headers as http.OutgoingHttpHeaders),
      accept: 'application/json',
      'user-agent': FIELD_MANAGER,
      ...(body && { 'content-type': call.contentType ?? 'application/json', 'content-length': body.length }),
    };
    const timeout = call.timeoutMs ?? REQUEST_TIMEOUT_MS;
    const options = { agent: this.agent, ...credentials, method, headers, timeout, signal: call.signal };
    if (method !== 'GET') this.guard?.();
    return new Promise((resolve, reject) => {
      let answered = false;
      const request = this.transport.request(url, options, (response) => {
        answered = true;
        resolve(response);
      });
      request.on('timeout', () => request.destroy(new Error(`no answer for ${timeout / 1000} s`)));
      request.on('error', (error) => {
        // The server may close an idle connection just as it is reused. Only a read is safe to send again blindly.
        const isStale = !answered && request.reusedSocket && errorCode(error) === 'ECONNRESET' && method === 'GET';
        if (isStale) resolve(this.send(method, path, call));
        else reject(error);
      });
      request.end(body);
    });
  }
}
