import { list, type Settings } from '../runtime/settings.ts';
import { GitError } from './errors.ts';

const PATTERN = /^(\*|(?:\*\.)?[a-z0-9][\w.-]*|\[[0-9a-f:.]+\])(?::(\d{1,5}))?$/;

function hostPatterns(value: string): string[] {
  const patterns = list(value.toLowerCase());
  if (patterns.length > 0 && patterns.every((pattern) => PATTERN.test(pattern))) return patterns;
  throw new Error('a comma list of hosts, such as github.com, *.example.com or git.example.com:8443');
}

export const gitSettings = {
  gitAllowedHosts: {
    flag: 'git-allowed-hosts',
    variable: 'Git__AllowedHosts',
    help: 'The git hosts that may be reached, redirects included: a comma list of host, host:port or *.domain.',
    fallback: '*',
    parse: hostPatterns,
  },
} satisfies Settings;

/** Throws unless a pattern admits the server. A pattern without a port admits every port. */
export function checkHost(allowedHosts: string[], { host, port }: { host: string; port: number }): void {
  const admits = (pattern: string): boolean => {
    const [, name = '', onlyPort] = PATTERN.exec(pattern) ?? [];
    if (onlyPort !== undefined && Number(onlyPort) !== port) return false;
    return name.startsWith('*') ? host.endsWith(name.slice(1)) : host === name;
  };
  if (allowedHosts.some(admits)) return;
  throw new GitError('HostNotAllowed', `${host}:${port} is not an allowed git host: add it to Git__AllowedHosts.`);
}
