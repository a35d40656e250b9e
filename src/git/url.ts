import { GitError } from './errors.ts';

export interface GitUrl {
  /** What git is given. It is rebuilt from the parts below, so git cannot read another host into it. */
  href: string;
  protocol: 'http' | 'https' | 'ssh';
  /** For SSH only. */
  user?: string;
  /** In lower case; an IPv6 address keeps its brackets. */
  host: string;
  port: number;
  /** Without leading or trailing slashes. */
  path: string;
}

const DEFAULT_PORTS = { http: 80, https: 443, ssh: 22 };
const USER = String.raw`(?<user>\w[\w.+-]*)`;
const HOST = String.raw`(?<host>[a-z0-9][\w.-]*|\[[0-9a-f:.]+\])`;
const WITH_SCHEME = new RegExp(
  String.raw`^(?<scheme>https?|ssh)://(?:${USER}@)?${HOST}(?::(?<port>\d{1,5}))?(?<path>/[^?#]*)?$`,
  'i',
);
const SCP_LIKE = new RegExp(`^${USER}@${HOST}:(?<path>[^:].*)$`, 'i');

function readUrl(text: string): GitUrl | undefined {
  if (/[\s\p{Cc}\\]/u.test(text)) return undefined;
  const parts = (WITH_SCHEME.exec(text) ?? SCP_LIKE.exec(text))?.groups;
  if (!parts) return undefined;
  const { scheme, user, path = '' } = parts;
  const protocol = (scheme?.toLowerCase() ?? 'ssh') as GitUrl['protocol'];
  const port = Number(parts.port ?? DEFAULT_PORTS[protocol]);
  // The URL parser gives each address one spelling, which the allow-list depends on.
  const host = URL.parse(`http://${parts.host}`)?.hostname;
  const inner = path.replace(/^\/+|\/+$/g, '');
  if (!host || port < 1 || port > 65535) return undefined;
  // Git looks for "@[" anywhere in an SSH address, after decoding it, and takes what follows as the host.
  if (protocol === 'ssh' ? !inner || /^-|[[\]]|%(5b|5d|[01].)/i.test(inner) : user) return undefined;
  const authority = `${user ? `${user}@` : ''}${host}${port === DEFAULT_PORTS[protocol] ? '' : `:${port}`}`;
  const href = scheme ? `${protocol}://${authority}${path}` : `${authority}:${path}`;
  return { href, protocol, ...(user && { user }), host, port, path: inner };
}

/** Accepts https://, http://, ssh:// and user@host:path. Never a local path, an option or a remote helper. */
export function parseGitUrl(text: string): GitUrl {
  const url = readUrl(text);
  if (url) return url;
  // The text is not repeated: it may hold a password.
  const message = /^\w+:\/\/[^/]*(:[^/]*)@|^https?:\/\/[^/]*@/i.test(text)
    ? 'A git URL may not hold credentials: put them in a Secret.'
    : 'A git URL must be https://host/path, http://host/path, ssh://user@host/path or user@host:path.';
  throw new GitError('InvalidInput', message);
}

/**
 * `host/path`, the same for a repository's HTTPS and SSH addresses. It tells whether two URLs probably name one
 * repository, and never throws. It ignores port and letter case, so never key a cache or credentials by it.
 */
export function normalizeGitUrl(text: string): string {
  const url = readUrl(text.trim().replace(/^(https?:\/\/)[^/]*@/i, '$1'));
  if (!url) return text;
  const host = url.host === 'ssh.github.com' ? 'github.com' : url.host;
  return `${host}/${url.path.toLowerCase().replace(/\/?\.git$/, '')}`;
}

/** Whether credentials for `from` may be sent to `to`: the same server, or its move from HTTP to HTTPS. */
export function isSameServer(from: GitUrl, to: GitUrl): boolean {
  if (from.host !== to.host) return false;
  const isUpgrade = from.protocol === 'http' && from.port === 80 && to.protocol === 'https' && to.port === 443;
  return isUpgrade || (from.protocol === to.protocol && from.port === to.port);
}
