// A client for the download half of the Git LFS batch API.
import { rootCertificates } from 'node:tls';
import pLimit from 'p-limit';
import { type Dispatcher, EnvHttpProxyAgent } from 'undici';
import { scrub, summarize } from '../../git/errors.ts';
import type { Remote } from '../../git/remote.ts';
import { isSameServer } from '../../git/url.ts';
import { describeError } from '../../runtime/errors.ts';
import { DataError } from '../protocol/errors.ts';
import type { LfsPointer } from '../protocol/git-objects.ts';
import { type Action, allowedServer, findEndpoint } from './lfs-endpoint.ts';
import type { Mirror } from './mirror.ts';
import { type Checkout, isForbidden, MissingPart } from './submodules.ts';

export interface LfsFile extends LfsPointer {
  path: string;
}

interface BatchObject {
  oid?: string;
  actions?: { download?: Action };
  error?: { code?: number; message?: string };
}

const MEDIA_TYPE = 'application/vnd.git-lfs+json';
const BATCH_SIZE = 100;
const MAX_BATCH_BYTES = 8 * 2 ** 20;
const MAX_REDIRECTS = 5;
const SILENCE_MS = 60_000;
/** The server answered, and has no such thing. Any other failure may pass. */
const ABSENT = [404, 410, 422, 501];

/** Puts the files' content in the mirror's store. Each error names a file. */
export async function downloadLfs(mirror: Mirror, checkout: Checkout, files: LfsFile[]): Promise<void> {
  const limit = pLimit(4);
  for (let start = 0; start < files.length; start += BATCH_SIZE) {
    const batch = files.slice(start, start + BATCH_SIZE);
    const first = batch[0] as LfsFile;
    // Asked for each batch, because the tokens that SSH servers give out last only minutes.
    const { remote, endpoint } = await naming(first, findEndpoint(mirror, checkout));
    const client = new LfsClient(remote, mirror.signal);
    try {
      const answers = await naming(first, client.batch(endpoint, batch));
      const download = async (file: LfsFile): Promise<void> => {
        const answer = answers.find((each) => each?.oid === file.oid);
        await mirror.lfs.put(file, await client.content(answer));
      };
      await Promise.all(batch.map((file) => limit(() => naming(file, download(file)))));
    } finally {
      limit.clearQueue();
      await client.close();
    }
  }
}

class LfsRefusal extends Error {
  constructor(
    readonly status: number,
    said: string = '',
  ) {
    super(`the server answered ${status} ${said}`.trim());
  }
}

function naming<T>({ path }: LfsFile, work: Promise<T>): Promise<T> {
  return work.catch((error: unknown) => {
    const message = `The Git LFS content of ${JSON.stringify(path)} cannot be had: ${summarize(describeError(error))}`;
    if (error instanceof LfsRefusal && ABSENT.includes(error.status)) {
      throw new MissingPart(`${message} Run \`git lfs push --all\`.`);
    }
    throw isForbidden(error) ? new MissingPart(message) : new DataError('unavailable', message);
  });
}

class LfsClient {
  /** Only the repository's own server is shown the client certificate. */
  private readonly agents: { home: Dispatcher; away: Dispatcher };

  constructor(
    private readonly remote: Remote,
    private readonly signal: AbortSignal,
  ) {
    const { ca, clientCertificate } = remote.credentials;
    const trust = ca ? { ca: [...rootCertificates, ca] } : {};
    // Like git, and unlike node:http, it honours HTTPS_PROXY.
    const agent = (tls: object): Dispatcher => new EnvHttpProxyAgent({ connect: tls, requestTls: tls });
    this.agents = { home: agent({ ...trust, ...clientCertificate }), away: agent(trust) };
  }

  async batch({ href, header }: Action, files: LfsFile[]): Promise<(BatchObject | null)[]> {
    const objects = files.map(({ oid, size }) => ({ oid, size }));
    const request = JSON.stringify({ operation: 'download', transfers: ['basic'], objects });
    const parts: Buffer[] = [];
    let size = 0;
    for await (const part of await this.send({ href: `${href}/objects/batch`, header }, request)) {
      if ((size += part.length) > MAX_BATCH_BYTES) throw new Error(`the answer is over ${MAX_BATCH_BYTES} bytes`);
      parts.push(part);
    }
    try {
      return [...(JSON.parse(Buffer.concat(parts).toString()) as { objects: BatchObject[] }).objects];
    } catch {
      throw new Error("the server's answer is not that of an LFS server");
    }
  }

  content(answer: BatchObject | null | undefined): Promise<AsyncIterable<Buffer>> {
    const { error, actions } = answer ?? {};
    if (error) throw new LfsRefusal(Number(error.code), scrub(String(error.message ?? ''), this.remote.secrets));
    if (!actions?.download) throw new Error('the server offers no download for it');
    return this.send(actions.download);
  }

  async close(): Promise<void> {
    await Promise.all([this.agents.home.destroy(), this.agents.away.destroy()]);
  }

  /** Our credentials go only to the repository's server, and an action's headers only to the server that it names. */
  private async send(action: Action, body?: string): Promise<AsyncIterable<Buffer>> {
    const { address, credentials } = this.remote;
    const named = allowedServer(this.remote, action.href);
    const given = Object.entries(action.header ?? {}).map(([name, value]) => [name.toLowerCase(), value] as const);
    let url = new URL(action.href);
    for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
      const server = allowedServer(this.remote, url.href);
      const isHome = isSameServer(address, server);
      const response = await this.agents[isHome ? 'home' : 'away'].request({
        origin: url.origin,
        path: url.pathname + url.search,
        method: body ? 'POST' : 'GET',
        headers: {
          'user-agent': 'autocrane',
          ...(body && { accept: MEDIA_TYPE, 'content-type': MEDIA_TYPE }),
          ...(isHome && credentials.authorization && { authorization: credentials.authorization }),
          ...(isSameServer(named, server) && Object.fromEntries(given)),
        },
        body,
        signal: this.signal,
        headersTimeout: SILENCE_MS,
        bodyTimeout: SILENCE_MS,
      });
      if (response.statusCode === 200) return response.body;
      await response.body.dump();
      const { location } = response.headers;
      if (response.statusCode >= 400 || typeof location !== 'string') throw new LfsRefusal(response.statusCode);
      const next = new URL(location, url);
      if (url.protocol === 'https:' && next.protocol !== 'https:') throw new Error('it redirects from HTTPS to HTTP');
      url = next;
    }
    throw new Error(`it redirects more than ${MAX_REDIRECTS} times`);
  }
}
