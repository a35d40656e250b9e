import { checkHost } from '../../git/allowed-hosts.ts';
import { combine, isolation } from '../../git/environment.ts';
import { classify, scrub } from '../../git/errors.ts';
import { launch } from '../../git/process.ts';
import type { Remote } from '../../git/remote.ts';
import { collect } from '../../git/runner.ts';
import { type GitUrl, parseGitUrl } from '../../git/url.ts';
import type { Mirror } from './mirror.ts';
import { type Checkout, readConfig } from './submodules.ts';

/** An address in the LFS API, with the headers that go to it alone. */
export interface Action {
  href: string;
  header?: Record<string, string>;
}

const TITLE = 'git-lfs-authenticate';

/** The server of an http(s) address, if the allow-list admits it. */
export function allowedServer(remote: Remote, href: string): GitUrl {
  const url = URL.parse(href);
  if (!url || !/^https?:$/.test(url.protocol)) throw new Error('the LFS server gave an address that is not HTTP');
  const server = parseGitUrl(url.origin);
  checkHost(remote.allowedHosts, server);
  return server;
}

/** Where a checkout's LFS API is: as .lfsconfig says, or as its SSH server says, or beside the repository. */
export async function findEndpoint(mirror: Mirror, checkout: Checkout): Promise<{ remote: Remote; endpoint: Action }> {
  const configured = (await readConfig(mirror, checkout.commit, '.lfsconfig')).get('lfs.url');
  const remote = await mirror.remote(configured ?? checkout.url);
  if (remote.address.protocol === 'ssh') return { remote, endpoint: await authenticate(remote, mirror.signal) };
  const base = remote.url.replace(/\/+$/, '');
  // Azure DevOps has no .git at the end of its URLs, and serves LFS without one.
  const needsSuffix = !base.endsWith('.git') && !base.includes('/_git/');
  return { remote, endpoint: { href: configured ? base : `${base}${needsSuffix ? '.git' : ''}/info/lfs` } };
}

async function authenticate(remote: Remote, signal: AbortSignal): Promise<Action> {
  const { href, user = 'git', host, port } = remote.address;
  const path = href.replace(/^ssh:\/\/[^/]+(\/(?=~))?|^[^/]+?@(\[.*?\]|[^/:]+):/, '');
  // The server hands this to a shell. Some forges take no quotes, so a plain path goes without.
  const argument = /^[\w./~][\w./~-]*$/.test(path) ? path : `'${path.replaceAll("'", String.raw`'\''`)}'`;
  const target = ['-p', String(port), '-l', user, '--', host.replace(/^\[|\]$/g, '')];
  const argv = ['/bin/sh', '-c', 'eval "exec $GIT_SSH_COMMAND \\"\\$@\\""', 'ssh', ...target];
  const running = launch({
    argv: [...argv, `${TITLE} ${argument} download`],
    title: TITLE,
    ...combine([isolation(undefined), ...remote.provisions]),
    timeoutMs: 60_000,
    signal,
  });
  const { exitCode, stdout, stderr } = await collect(running, { maxBytes: 64 * 1024 });
  if (exitCode !== 0) throw classify(TITLE, exitCode, scrub(stderr, remote.secrets));
  try {
    const { href: endpoint, header } = JSON.parse(stdout.toString()) as Action;
    return { href: endpoint.replace(/\/+$/, ''), header };
  } catch {
    // The answer is not repeated: it may hold a token.
    throw new Error(`${TITLE} did not answer with an address`);
  }
}
