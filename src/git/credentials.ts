import type { KubeClient } from '../kube/client.ts';
import { type Secret, SECRETS } from '../kube/resources.ts';
import { GitError } from './errors.ts';

export interface GitHubApp {
  id: string;
  privateKey: string;
  /** Without it, the installation is looked up from the repository. */
  installationId?: string;
}

/** Plain data: two that are deeply equal give the same access. Never log it. */
export interface Credentials {
  /** The value of the Authorization header. */
  authorization?: string;
  /** The password or bearer token alone, which is what GitHub's API takes. */
  token?: string;
  app?: GitHubApp;
  /** Says that the host is GitHub, and where its API is. */
  githubApiUrl?: string;
  ca?: string;
  clientCertificate?: { cert: string; key: string };
  identity?: string;
  knownHosts?: string;
  passphrase?: string;
  signing?: { key: string; passphrase?: string };
  author?: { name?: string; email?: string };
}

export function basicAuthorization(username: string, password: string): string {
  return `Basic ${Buffer.from(`${username}:${password}`).toString('base64')}`;
}

/** Reads the keys of a Flux git Secret, and ours for GitHub's API and for signing. */
export function credentialsFromSecret({ metadata, data = {} }: Secret): Credentials {
  const invalid = (problem: string): GitError => new GitError('InvalidSecret', `Secret ${metadata.name} ${problem}.`);
  const raw = (key: string): string => Buffer.from(data[key] ?? '', 'base64').toString();
  // `echo` and editors leave a line break at the end of a value.
  const line = (key: string): string | undefined => {
    const value = raw(key).replace(/[\r\n]+$/, '');
    if (/\p{Cc}/u.test(value)) throw invalid(`has a line break or control character inside ${key}`);
    return value || undefined;
  };
  // OpenSSH refuses a key with CRLF, or without its last line break.
  const file = (key: string): string | undefined =>
    raw(key).trim() ? `${raw(key).replaceAll('\r\n', '\n').trim()}\n` : undefined;
  const pair = (first: string, second: string, read: typeof line): [string, string] | undefined => {
    const [a, b] = [read(first), file(second)];
    if (a && b) return [a, b];
    if (a ?? b) throw invalid(`has ${a ? first : second} but no ${a ? second : first}`);
    return undefined;
  };

  const [username, password, bearerToken] = [line('username'), line('password'), line('bearerToken')];
  const identity = file('identity');
  // Beside an SSH key, a lone password is its passphrase, and must never travel.
  const httpPassword = (identity && !username ? undefined : password) ?? line('githubToken');
  const app = pair('githubAppID', 'githubAppPrivateKey', line);
  const certificate = pair('tls.crt', 'tls.key', file);
  const signingKey = file('signingKey');
  const credentials: Credentials = {
    authorization: bearerToken
      ? `Bearer ${bearerToken}`
      : httpPassword && basicAuthorization(username ?? 'git', httpPassword),
    token: line('githubToken') ?? bearerToken ?? (identity ? undefined : password),
    app: app && { id: app[0], privateKey: app[1], installationId: line('githubAppInstallationID') },
    githubApiUrl: line('githubApiURL') ?? line('githubAppBaseURL'),
    ca: file('ca.crt') ?? file('caFile'),
    clientCertificate: certificate && { cert: certificate[0], key: certificate[1] },
    identity,
    knownHosts: file('known_hosts'),
    passphrase: identity && password,
    signing: signingKey ? { key: signingKey, passphrase: line('signingKeyPassword') } : undefined,
    author: { name: line('authorName'), email: line('authorEmail') },
  };
  const { author, ...access } = credentials;
  if (username && !httpPassword && !bearerToken && !identity && !app) throw invalid('has username but no password');
  if (!Object.values({ ...access, ...author }).some(Boolean)) {
    throw invalid('has no git credentials: give it username and password, bearerToken, or identity and known_hosts');
  }
  return credentials;
}

/** Without a reference there are no credentials. A Secret is only ever read from the DataSource's own namespace. */
export async function loadCredentials(
  kube: KubeClient,
  namespace: string,
  secretRef: { name: string } | undefined,
  signal?: AbortSignal,
): Promise<Credentials> {
  if (!secretRef) return {};
  const secret = await kube.get(SECRETS, { namespace, name: secretRef.name }, { signal });
  if (secret) return credentialsFromSecret(secret);
  throw new GitError('InvalidSecret', `Secret ${secretRef.name} does not exist in namespace ${namespace}: create it.`);
}

/** The strings that a server could echo back, and that must not reach a message. */
export function secretsIn({ authorization, token, passphrase, signing }: Credentials): string[] {
  const value = authorization?.replace(/^\S+\s+/, '');
  const decoded = /^basic /i.test(authorization ?? '') ? Buffer.from(value ?? '', 'base64').toString() : undefined;
  return [value, decoded?.replace(/^[^:]*:/, ''), token, passphrase, signing?.passphrase].flatMap((each) => each || []);
}
