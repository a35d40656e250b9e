import { readFile } from 'node:fs/promises';
import http, { type IncomingMessage } from 'node:http';
import { rotatingFile } from '../../kube/connection.ts';
import { describeError, errorCode } from '../../runtime/errors.ts';
import { readBody } from '../../runtime/http.ts';
import { type Settings, text, type Values } from '../../runtime/settings.ts';
import { DataError } from './errors.ts';

/** The datarepo says something at least this often on any open request, if only "102 Processing". */
export const HEARTBEAT_MS = 15_000;
const SILENCE_MS = 4 * HEARTBEAT_MS;
const MAX_MESSAGE_BYTES = 64 * 1024;

/** The status of a version that is refused for its content. Every other failure may pass. */
export const REFUSED = 422;

function httpUrl(value: string): string {
  const url = URL.parse(value);
  if (!url || !/^https?:$/.test(url.protocol) || url.username || url.password || url.search || url.hash) {
    throw new Error('an http:// or https:// URL without credentials or a query');
  }
  return url.href.replace(/\/+$/, '');
}

/** The audience of the tokens that the datarepo accepts. The API server accepts none of them. */
export const TOKEN_AUDIENCE = 'autocrane-datarepo';

export const dataRepoClientSettings = {
  dataRepoUrl: {
    flag: 'datarepo-url',
    variable: 'DataRepo__Url',
    help: 'Where the datarepo is.',
    fallback: 'http://datarepo',
    parse: httpUrl,
  },
  dataRepoTokenFile: {
    flag: 'datarepo-token-file',
    variable: 'DataRepo__TokenFile',
    help: 'A service account token with the audience autocrane-datarepo.',
    fallback: '/var/run/secrets/autocrane/token',
    parse: text,
  },
  dataRepoCa: {
    flag: 'datarepo-ca-file',
    variable: 'DataRepo__CA',
    help: "A PEM file with the CA of an https datarepo. Default: the system's CAs.",
    parse: text,
  },
} satisfies Settings;

/** The datarepo's answer when it is not a success. */
export class DataRepoError extends DataError {
  constructor(
    readonly status: number,
    message: string,
    retryAfterMs: number,
  ) {
    super(status === REFUSED ? 'invalid' : 'unavailable', message, retryAfterMs);
  }
}

/** Holds no connection and no timer between requests. */
export class DataRepoClient {
  /** By source: the replica that last reported its versions, which need not fetch again to be as new as itself. */
  readonly lastReplica = new Map<string, string>();
  private readonly token: () => Promise<string>;

  constructor(private readonly settings: Values<typeof dataRepoClientSettings>) {
    this.token = rotatingFile(settings.dataRepoTokenFile);
  }

  /** Resolves once a successful answer starts. Throws a DataError, and never retries. */
  async open(path: string, query: Record<string, string | undefined>, signal?: AbortSignal): Promise<IncomingMessage> {
    const url = new URL(`${this.settings.dataRepoUrl}/${path}`);
    for (const [name, value] of Object.entries(query)) if (value) url.searchParams.set(name, value);
    // Without the file there is no token, which a datarepo with DataRepo__Auth=none does not mind.
    const token = await this.token().catch((error: unknown) => {
      if (errorCode(error) !== 'ENOENT') throw new DataError('unavailable', `No token: ${describeError(error)}`);
    });
    const response = await this.send(url, token || undefined, signal).catch((error: unknown) => {
      throw this.unreachable(error);
    });
    const status = response.statusCode ?? 0;
    if (status === 200) return response;
    const body = (await readBody(response, MAX_MESSAGE_BYTES).catch(() => '')).toString().trim().slice(0, 1000);
    response.destroy();
    const hint = status === 401 && !token ? ` There is no token at ${this.settings.dataRepoTokenFile}.` : '';
    const message = status === REFUSED ? body : `The datarepo answered ${status}: ${body}${hint}`;
    throw new DataRepoError(status, message, Number(response.headers['retry-after']) * 1000 || 0);
  }

  unreachable(error: unknown): DataError {
    if (error instanceof DataError) return error;
    const { dataRepoUrl } = this.settings;
    return new DataError('unavailable', `Cannot reach the datarepo at ${dataRepoUrl}: ${describeError(error)}`);
  }

  private async send(url: URL, token: string | undefined, signal?: AbortSignal): Promise<IncomingMessage> {
    const { dataRepoCa } = this.settings;
    const isSecure = url.protocol === 'https:';
    const ca = isSecure && dataRepoCa ? await readFile(dataRepoCa) : undefined;
    // TLS takes a noticeable share of a download's process to load.
    const { get } = isSecure ? await import('node:https') : http;
    const headers = token ? { authorization: `Bearer ${token}` } : {};
    return new Promise((resolve, reject) => {
      // A connection of its own lets a retry reach another replica.
      const options = { agent: false, headers, ca, signal, timeout: SILENCE_MS };
      const request = get(url, options, resolve);
      request.on('timeout', () => request.destroy(new Error(`no answer for ${SILENCE_MS / 1000} s`)));
      request.on('error', reject);
    });
  }
}
