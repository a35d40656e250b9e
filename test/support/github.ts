// GitHub Enterprise on loopback: real git, and the parts of the REST API that AutoCrane uses, with their refusals.
import { createHash, generateKeyPairSync, randomBytes, verify } from 'node:crypto';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { readBody, reply } from '../../src/runtime/http.ts';
import type { Files, Repo } from '../../src/sandbox/git/repo.ts';
import { GitServer } from '../../src/sandbox/git/server.ts';

export interface FakePull {
  number: number;
  repo: Repo;
  url: string;
  title: string;
  body: string;
  head: string;
  base: string;
  state: 'open' | 'closed';
  /** It follows the branch while the pull request is open. */
  headCommit: string;
  mergeCommit?: string;
  mergedAt?: string;
}

export interface ApiRequest {
  method: string;
  path: string;
  status: number;
}

interface Answer {
  status: number;
  body?: object;
  headers?: Record<string, string>;
}

const invalid = (message: string): Answer => ({
  status: 422,
  body: { message: 'Validation Failed', errors: [{ code: 'custom', message }] },
});
const NOT_FOUND = { status: 404, body: { message: 'Not Found' } };
const BAD_CREDENTIALS = { status: 401, body: { message: 'Bad credentials' } };

export class FakeGitHub {
  readonly token = `ghp_${randomBytes(12).toString('hex')}`;
  readonly pulls: FakePull[] = [];
  readonly statuses: { repo: Repo; commit: string; state: string; context: string; description: string }[] = [];
  readonly requests: ApiRequest[] = [];
  /** Every installation token that was issued. */
  readonly appTokens: string[] = [];
  appTokenLifeMs = 3_600_000;
  /** For how many requests a new installation token is still unknown. */
  appTokenLag = 0;
  /** Answers in GitHub's place, if it returns something. `act` does what GitHub would have done. */
  intercept?: (request: { method: string; path: string }, act: () => Promise<Answer>) => unknown;
  git!: GitServer;
  private readonly repos = new Map<string, Repo>();
  private readonly expiries = new Map([[this.token, Infinity]]);
  private appKeys?: { publicKey: string; privateKey: string };
  private unknownFor = 0;

  static async start({ tls = false } = {}) {
    const github = new FakeGitHub();
    github.git = await GitServer.start({
      tls,
      authorization: ({ authorization = '' }) =>
        github.admits(
          Buffer.from(authorization.replace(/^Basic /, ''), 'base64')
            .toString()
            .split(':')[1],
        ),
      fallback: (request, response) => github.handle(request, response),
    });
    return github;
  }

  get apiUrl() {
    return `${this.git.url}/api/v3`;
  }

  /** The `stringData` of a Secret with the personal token. */
  get tokenSecret(): Record<string, string> {
    return { username: 'git', password: this.token, ...(this.git.ca && { 'ca.crt': this.git.ca }) };
  }

  /** The same, for App 7, whose installation is 42. */
  get appSecret(): Record<string, string> {
    this.appKeys ??= generateKeyPairSync('rsa', {
      modulusLength: 2048,
      publicKeyEncoding: { type: 'spki', format: 'pem' },
      privateKeyEncoding: { type: 'pkcs1', format: 'pem' },
    });
    const ca = this.git.ca && { 'ca.crt': this.git.ca };
    return { githubAppID: '7', githubAppPrivateKey: this.appKeys.privateKey, ...ca };
  }

  /** `name` is `owner/repo`. */
  async createRepo(name: string, files?: Files, branch?: string) {
    return this.adopt(name, await this.git.createRepo(name, files, branch));
  }

  /** Serves the API for a repository whose git is served elsewhere. */
  adopt(name: string, repo: Repo) {
    this.repos.set(name, repo);
    return repo;
  }

  pullsOf(repo: Repo) {
    return this.pulls.filter((pull) => pull.repo === repo);
  }

  /** A squash leaves neither our commit nor its message on the base. */
  async merge(pull: FakePull, method: 'merge' | 'squash' = 'merge') {
    const { repo, base, head, title, number } = await this.refresh(pull);
    if (pull.state !== 'open') throw new Error(`#${number} is not open.`);
    const tip = await repo.head(base);
    const tree = await repo.git(['merge-tree', '--write-tree', tip, head]);
    const parents = ['-p', tip, ...(method === 'merge' ? ['-p', pull.headCommit] : [])];
    const mergeCommit = await repo.git(['commit-tree', tree, ...parents, '-m', `${title} (#${number})`]);
    await repo.git(['update-ref', `refs/heads/${base}`, mergeCommit, tip]);
    Object.assign(pull, { state: 'closed', mergeCommit, mergedAt: new Date().toISOString() });
  }

  async close(pull: FakePull) {
    (await this.refresh(pull)).state = 'closed';
  }

  stop() {
    return this.git.stop();
  }

  private admits(token = '') {
    if (token !== this.token && this.unknownFor-- > 0) return false;
    return (this.expiries.get(token) ?? 0) > Date.now();
  }

  private async handle(request: IncomingMessage, response: ServerResponse) {
    const { pathname, searchParams } = new URL(request.url!, this.git.url);
    const seen = { method: request.method!, path: pathname.replace(/^\/api\/v3/, '') };
    const input = JSON.parse((await readBody(request)).toString() || '{}');
    const token = request.headers.authorization?.replace(/^(token|bearer) /i, '') ?? '';
    const act = async () =>
      pathname.startsWith('/api/v3/')
        ? this.answer(`${seen.method} ${seen.path}`, token, searchParams, input)
        : NOT_FOUND;
    const answer = ((await this.intercept?.(seen, act)) as Answer | undefined) ?? (await act());
    const { body = {}, headers = {} } = answer;
    const etag = `"${createHash('sha1').update(JSON.stringify(body)).digest('hex')}"`;
    const status = answer.status === 200 && request.headers['if-none-match'] === etag ? 304 : answer.status;
    this.requests.push({ ...seen, status });
    for (const [name, value] of Object.entries({ etag, ...headers })) response.setHeader(name, value);
    if (status === 304) response.writeHead(304).end();
    else reply(response, status, body);
  }

  private async answer(route: string, token: string, query: URLSearchParams, input: any): Promise<Answer> {
    if (route === 'POST /app/installations/42/access_tokens') return this.isApp(token) ? this.issue() : BAD_CREDENTIALS;
    const [, method, name = '', kind, id] = /^(\w+) \/repos\/([^/]+\/[^/]+)\/(\w+)(?:\/(\w+))?$/.exec(route) ?? [];
    const repo = this.repos.get(name);
    if (!repo) return NOT_FOUND;
    if (kind === 'installation') return this.isApp(token) ? { status: 200, body: { id: 42 } } : BAD_CREDENTIALS;
    if (!this.admits(token)) return BAD_CREDENTIALS;
    if (kind === 'statuses' && method === 'POST') return this.addStatus(repo, id!, input);
    if (kind !== 'pulls') return NOT_FOUND;
    if (!id) return method === 'POST' ? this.create(name, repo, input) : this.list(name, repo, query);
    const pull = this.pullsOf(repo).find(({ number }) => number === Number(id));
    if (!pull) return NOT_FOUND;
    await this.refresh(pull);
    if (method === 'PATCH') {
      if (pull.mergedAt && input.state) return invalid('state cannot be changed. The pull request has been merged.');
      const { title = pull.title, body = pull.body, state = pull.state } = input;
      Object.assign(pull, { title, body, state });
    }
    const merges = repo.git(['merge-tree', '--write-tree', pull.base, pull.headCommit]);
    return { status: 200, body: { ...this.json(pull), mergeable: await merges.then(Boolean, () => false) } };
  }

  private isApp(jwt: string) {
    const [header, payload = '', signature = ''] = jwt.split('.');
    const signed = Buffer.from(`${header}.${payload}`);
    if (!this.appKeys || !verify('sha256', signed, this.appKeys.publicKey, Buffer.from(signature, 'base64url'))) {
      return false;
    }
    const { iss, exp } = JSON.parse(Buffer.from(payload, 'base64url').toString());
    return String(iss) === '7' && exp * 1000 > Date.now();
  }

  private issue(): Answer {
    const token = `ghs_${randomBytes(12).toString('hex')}`;
    const expiry = Date.now() + this.appTokenLifeMs;
    this.appTokens.push(token);
    this.expiries.set(token, expiry);
    this.unknownFor = this.appTokenLag;
    return { status: 201, body: { token, expires_at: new Date(expiry).toISOString() } };
  }

  private async addStatus(repo: Repo, commit: string, { state, context, description = '' }: any): Promise<Answer> {
    if (!(await repo.head(commit).catch(() => ''))) return invalid(`No commit found for SHA: ${commit}`);
    if (!['error', 'failure', 'pending', 'success'].includes(state))
      return invalid('state is not included in the list');
    if (description.length > 140) return invalid('description is too long (maximum is 140 characters)');
    if (/[\u{10000}-\u{10ffff}]/u.test(description)) return invalid("description doesn't accept 4-byte Unicode");
    this.statuses.push({ repo, commit, state, context, description });
    return { status: 201, body: { state, context, description } };
  }

  private async create(name: string, repo: Repo, { title, body, head, base }: any): Promise<Answer> {
    const ahead = await repo.git(['rev-list', `refs/heads/${base}..refs/heads/${head}`]).catch(() => undefined);
    if (!title || ahead === undefined) return invalid('title, head or base is invalid');
    if (!ahead) return invalid(`No commits between ${base} and ${head}`);
    const headCommit = await repo.head(head);
    if (this.pullsOf(repo).some((pull) => pull.state === 'open' && pull.head === head && pull.base === base)) {
      return invalid(`A pull request already exists for ${name.split('/')[0]}:${head}.`);
    }
    const number = this.pullsOf(repo).length + 1;
    const url = `${this.git.url}/${name}/pull/${number}`;
    const pull: FakePull = { number, repo, url, title, body, head, base, state: 'open', headCommit };
    this.pulls.push(pull);
    return { status: 201, body: this.json(pull) };
  }

  private async list(name: string, repo: Repo, query: URLSearchParams): Promise<Answer> {
    const [owner, head] = query.get('head')?.split(':') ?? [];
    const state = query.get('state') ?? 'open';
    // A `head` without its owner filters nothing.
    const ofHead = this.pullsOf(repo).filter((pull) => !head || (name.startsWith(`${owner}/`) && pull.head === head));
    const matches = (await Promise.all(ofHead.map((pull) => this.refresh(pull))))
      .filter((pull) => [pull.state, 'all'].includes(state) && pull.base === (query.get('base') ?? pull.base))
      .reverse();
    const size = Math.min(Number(query.get('per_page') ?? 30), 100);
    const page = Number(query.get('page') ?? 1);
    query.set('page', String(page + 1));
    const next = `<${this.apiUrl}/repos/${name}/pulls?${query.toString()}>; rel="next"`;
    return {
      status: 200,
      body: matches.slice((page - 1) * size, page * size).map((pull) => this.json(pull)),
      headers: matches.length > page * size ? { link: next } : {},
    };
  }

  /** Deleting its branch closes a pull request. */
  private async refresh(pull: FakePull) {
    if (pull.state !== 'open') return pull;
    const headCommit = await pull.repo.head(`refs/heads/${pull.head}`).catch(() => undefined);
    return Object.assign(pull, headCommit ? { headCommit } : { state: 'closed' });
  }

  private json({ number, url, title, body, state, head, headCommit, base, mergedAt, mergeCommit }: FakePull) {
    const merge = { merged_at: mergedAt ?? null, merge_commit_sha: mergeCommit ?? null };
    return {
      number,
      html_url: url,
      title,
      body,
      state,
      head: { ref: head, sha: headCommit },
      base: { ref: base },
      ...merge,
    };
  }
}
