import { createSecureContext, rootCertificates, type SecureContext } from 'node:tls';
import type { Octokit } from 'octokit';
import { describeError } from '../runtime/errors.ts';
import { checkHost } from './allowed-hosts.ts';
import { type Credentials, secretsIn } from './credentials.ts';
import { GitError, type GitFault, scrub, summarize } from './errors.ts';
import { type GitUrl, parseGitUrl } from './url.ts';

const REQUEST_TIMEOUT_MS = 30_000;
const MAX_SECURE_CONTEXTS = 20;
const MAX_RESPONSE_BYTES = 16 * 1024 * 1024;

export interface GitHubRepository {
  apiUrl: string;
  owner: string;
  repo: string;
}

/** GitHub's refusal, or with `status` 0 a failure to reach it. */
export class GitHubError extends GitError {
  constructor(
    fault: GitFault,
    message: string,
    readonly status: number,
    /** For a rate limit: how long to send nothing. */
    readonly retryAfterMs: number = 0,
  ) {
    super(fault, message);
  }
}

/** The API of a host that GitHub itself runs. */
function hostedApiUrl(host: string): string | undefined {
  if (host === 'github.com' || host === 'ssh.github.com') return 'https://api.github.com';
  return /^[\w-]+\.ghe\.com$/.test(host) ? `https://api.${host}` : undefined;
}

/** Whether the host's name or the Secret says that it is GitHub. Nothing is ever sent to find out. */
export function isKnownGitHub({ host }: GitUrl, { app, githubApiUrl }: Credentials): boolean {
  return Boolean(hostedApiUrl(host) ?? githubApiUrl ?? app);
}

/** Where a repository's API is, given that its host is GitHub or GitHub Enterprise. */
export function gitHubRepository(url: GitUrl, credentials: Credentials, allowedHosts: string[]): GitHubRepository {
  const [, owner, repo] = /(?:^|\/)([\w.-]+)\/([\w.-]+?)(?:\.git)?$/.exec(url.path) ?? [];
  if (!owner || !repo) {
    throw new GitError('InvalidInput', `${url.href} is no GitHub repository: it must end in owner/name.`);
  }
  const origin = url.protocol === 'ssh' ? `https://${url.host}` : new URL(url.href).origin;
  const derived = hostedApiUrl(url.host) ?? `${origin}/api/v3`;
  const apiUrl = credentials.githubApiUrl?.replace(/\/+$/, '') ?? derived;
  if (!/^https?:\/\/[^\s@?#]+$/.test(apiUrl)) {
    throw new GitError('InvalidSecret', "The Secret's GitHub API URL must be like https://github.example.com/api/v3.");
  }
  // Allowing github.com allows its API.
  if (apiUrl !== hostedApiUrl(url.host)) checkHost(allowedHosts, parseGitUrl(apiUrl));
  return { apiUrl, owner, repo };
}

interface Refusal {
  response?: {
    status: number;
    headers: Record<string, string | undefined>;
    data?: { message?: string; errors?: { message?: string }[] };
  };
  cause?: unknown;
}

function rateLimitWaitMs({ status, headers, data }: NonNullable<Refusal['response']>): number {
  if (status !== 403 && status !== 429) return 0;
  const bounded = (seconds: number): number => Math.min(Math.max(seconds || 60, 1), 3600) * 1000;
  if (headers['retry-after']) return bounded(Number(headers['retry-after']));
  if (headers['x-ratelimit-remaining'] === '0')
    return bounded(Number(headers['x-ratelimit-reset']) - Date.now() / 1000);
  return status === 429 || /rate limit/i.test(data?.message ?? '') ? 60_000 : 0;
}

function toGitHubError(error: unknown, request: string, secrets: string[]): GitHubError {
  const { response, cause } = error as Refusal;
  if (!response) {
    const reason = scrub(describeError((cause as Refusal | undefined)?.cause ?? error), secrets);
    const fault = /certificate/i.test(reason) ? 'CertificateRejected' : 'Unreachable';
    return new GitHubError(fault, `Cannot reach GitHub's API for ${request}: ${summarize(reason)}`, 0);
  }
  const { status, data } = response;
  const details = Array.isArray(data?.errors) ? data.errors.map(({ message }) => message) : [];
  const said = summarize(scrub([data?.message, ...details].join('\n'), secrets));
  const waitMs = rateLimitWaitMs(response);
  const faults: Record<number, GitFault> = {
    401: 'AuthenticationFailed',
    403: 'AuthenticationFailed',
    404: 'RepositoryNotFound',
  };
  const fault = waitMs ? 'RateLimited' : (faults[status] ?? (status >= 500 ? 'Unreachable' : 'GitFailed'));
  return new GitHubError(fault, `GitHub answered ${status} to ${request}${said ? `: ${said}` : '.'}`, status, waitMs);
}

const secureContexts = new Map<string, SecureContext>();

/** Kept, because a private CA is added to the public ones, and parsing those blocks the process for a while. */
function secureContextOf({ ca, clientCertificate }: Credentials): SecureContext {
  const key = JSON.stringify([ca, clientCertificate]);
  if (secureContexts.size > MAX_SECURE_CONTEXTS) secureContexts.clear();
  try {
    const options = { ...(ca && { ca: [...rootCertificates, ca] }), ...clientCertificate };
    const context = secureContexts.get(key) ?? createSecureContext(options);
    secureContexts.set(key, context);
    return context;
  } catch (error) {
    throw new GitError('InvalidSecret', `The Secret's tls.crt and tls.key must be a PEM pair: ${describeError(error)}`);
  }
}

/** Gives `use` an octokit that reaches only this API, through any proxy and private CA, and throws GitHubErrors. */
export async function withOctokit<T>(
  { apiUrl }: GitHubRepository,
  credentials: Credentials,
  signal: AbortSignal | undefined,
  use: (octokit: Octokit) => Promise<T>,
): Promise<T> {
  // Loaded on demand: most installs never call GitHub, and these two cost about 30 MiB.
  const [{ Octokit, App }, undici] = await Promise.all([import('octokit'), import('undici')]);
  // In the bundle, a CommonJS package has no export but its default.
  const { EnvHttpProxyAgent, fetch } = undici.default;
  const { token, app } = credentials;
  const tls = { secureContext: secureContextOf(credentials) };
  const agent = new EnvHttpProxyAgent({ connect: tls, requestTls: tls, maxResponseSize: MAX_RESPONSE_BYTES });
  const { origin } = new URL(apiUrl);
  // A renamed repository redirects within the API. No other redirect is followed.
  const dispatcher = agent.compose((dispatch) => (options, handler) => {
    if (String(options.origin) !== origin) throw new Error(`it redirects to ${String(options.origin)}`);
    return dispatch(options, handler);
  });
  // Not AbortSignal.timeout: inside AbortSignal.any, Node may collect it before it fires.
  const deadline = new AbortController();
  const timer = setTimeout(() => deadline.abort(new Error('no answer in time')), REQUEST_TIMEOUT_MS).unref();
  const bounded = signal ? AbortSignal.any([signal, deadline.signal]) : deadline.signal;
  const boundedFetch: typeof fetch = (url, init) => fetch(url, { ...init, dispatcher, signal: bounded });
  const silent = (): void => undefined;
  const log = { debug: silent, info: silent, warn: silent, error: silent };
  // Its own retries repeat a POST, and its throttle sleeps for up to an hour, across all credentials.
  const Client = Octokit.defaults({
    baseUrl: apiUrl,
    userAgent: 'autocrane',
    request: { fetch: boundedFetch, log },
    retry: { enabled: false },
    throttle: { enabled: false },
    log,
  });
  const octokit =
    app && !token
      ? new App({ appId: app.id, privateKey: app.privateKey, Octokit: Client, log }).octokit
      : new Client({ auth: token });
  octokit.hook.error('request', (error, options) => {
    const { method, url } = octokit.request.endpoint.parse(options);
    throw toGitHubError(error, `${method} ${url.replace(/\?.*/, '')}`, secretsIn(credentials));
  });
  try {
    return await use(octokit);
  } finally {
    clearTimeout(timer);
    await agent.destroy();
  }
}
