import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { readBody, reply } from '../../runtime/http.ts';
import { type Certificate, selfSignedCertificate } from '../certificate.ts';
import { Listener } from '../listener.ts';
import { Scratch } from '../scratch.ts';
import { type Files, gitEnvironment, Repo } from './repo.ts';

export interface GitRequest {
  /** Without `.git`. */
  repo: string;
  /** `refs` asks which refs exist; `fetch` asks for objects. */
  kind: 'refs' | 'fetch' | 'push';
  authorization?: string;
}

export interface GitServerOptions {
  /** The exact Authorization header that every request needs, or a function that decides. */
  authorization?: string | ((request: GitRequest) => boolean);
  tls?: boolean | Certificate;
  /** Answers what is not git's own protocol, such as LFS or a forge's API. It checks credentials itself. */
  fallback?: (request: IncomingMessage, response: ServerResponse) => void | Promise<void>;
}

const ROUTE = /^\/((?:\w[\w.-]*\/)*?\w[\w.-]*?)(?:\.git)?\/(info\/refs\?service=)?git-(upload-pack|receive-pack)$/;
const CONFIG = ['-c', 'uploadpack.allowFilter=true', '-c', 'uploadpack.allowAnySHA1InWant=true', '-c', 'gc.auto=0'];

export function basicAuthorization(username: string, password: string): string {
  return `Basic ${Buffer.from(`${username}:${password}`).toString('base64')}`;
}

function packet(line: string): string {
  return (line.length + 4).toString(16).padStart(4, '0') + line;
}

/** Git's smart HTTP on loopback, answered by the real upload-pack and receive-pack. */
export class GitServer {
  /** Every git request that was let in, oldest first. */
  readonly requests: GitRequest[] = [];
  /** The PEM to trust, with `tls`. */
  readonly ca?: string;
  authorization: GitServerOptions['authorization'];
  /** Awaited before git sees a request, to hold it or to win a race against it. */
  before?: (request: GitRequest) => unknown;
  /** Awaited once a push has landed, before its sender is told. */
  afterPush?: (request: GitRequest) => unknown;
  private readonly scratch = new Scratch('git');
  readonly dir = this.scratch.dir;
  private readonly listener: Listener;
  private hung?: Promise<void>;

  private constructor(private readonly options: GitServerOptions) {
    const tls = options.tls === true ? selfSignedCertificate() : options.tls || undefined;
    this.ca = tls?.cert;
    this.authorization = options.authorization;
    this.listener = new Listener((request, response) => {
      this.handle(request, response).catch(() => response.destroy());
    }, tls);
  }

  static async start(options: GitServerOptions = {}): Promise<GitServer> {
    const server = new GitServer(options);
    await server.online();
    return server;
  }

  get url(): string {
    return this.listener.url;
  }

  /** Served at `<url>/<name>.git`; the name may hold slashes. With files, it has a first commit. */
  async createRepo(name: string, files?: Files, branch?: string): Promise<Repo> {
    const repo = await Repo.create(join(this.dir, `${name}.git`), `${this.url}/${name}.git`, branch);
    if (files) await repo.commit(files, { message: 'First commit' });
    return repo;
  }

  count(kind: GitRequest['kind'], repo?: string): number {
    return this.requests.filter((each) => each.kind === kind && (repo ?? each.repo) === each.repo).length;
  }

  /** Accepts requests but answers none, until the returned function is called. */
  hang(): () => void {
    let release = (): void => undefined;
    this.hung = new Promise((resolve) => (release = resolve));
    return release;
  }

  /** Refuses connections, until `online`. */
  offline(): Promise<void> {
    return this.listener.close();
  }

  online(): Promise<void> {
    return this.listener.open();
  }

  /** Also deletes the repositories. */
  async stop(): Promise<void> {
    await this.offline();
    await this.scratch.remove();
  }

  private async handle(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const [, repo, advertise, service] = ROUTE.exec(request.url ?? '') ?? [];
    if (!repo || !service) {
      return this.options.fallback ? this.options.fallback(request, response) : reply(response, 404, 'Not found.');
    }
    const raw = await readBody(request);
    const body = request.headers['content-encoding'] === 'gzip' ? gunzipSync(raw) : raw;
    // Before a large push git sends an empty one, to learn whether it needs credentials.
    const transfers = service === 'receive-pack' ? body.length > 4 : /[0-9a-f]{4}want /.test(body.toString('latin1'));
    const kind = transfers ? (service === 'receive-pack' ? 'push' : 'fetch') : 'refs';
    const seen: GitRequest = { repo, kind, authorization: request.headers.authorization };
    if (!this.admits(seen)) {
      response.setHeader('www-authenticate', 'Basic realm="git"');
      return reply(response, 401, 'Authentication failed.');
    }
    this.requests.push(seen);
    await this.hung;
    await this.before?.(seen);
    const dir = join(this.dir, `${repo}.git`);
    if (!existsSync(dir)) return reply(response, 404, 'Repository not found.');
    if (request.socket.destroyed) return;

    const protocol = String(request.headers['git-protocol'] ?? '');
    const args = [...CONFIG, service, '--stateless-rpc', ...(advertise ? ['--advertise-refs'] : []), dir];
    const env = { ...gitEnvironment(), GIT_PROTOCOL: protocol };
    const git = spawn('git', args, { env, stdio: ['pipe', 'pipe', 'ignore'] });
    git.stdin.on('error', () => undefined).end(body);
    response.setHeader('content-type', `application/x-git-${service}-${advertise ? 'advertisement' : 'result'}`);
    if (kind === 'push') {
      const [report] = await Promise.all([git.stdout.toArray(), once(git, 'close')]);
      await this.afterPush?.(seen);
      return void response.end(Buffer.concat(report));
    }
    const isV2 = service === 'upload-pack' && protocol.includes('version=2');
    if (advertise && !isV2) response.write(`${packet(`# service=git-${service}\n`)}0000`);
    response.once('close', () => git.stdout.destroy());
    git.stdout.pipe(response);
    await once(git, 'close');
  }

  private admits(request: GitRequest): boolean {
    const { authorization } = this;
    if (typeof authorization === 'function') return authorization(request);
    return authorization === undefined || authorization === request.authorization;
  }
}
