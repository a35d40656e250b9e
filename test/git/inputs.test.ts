import { spawnSync } from 'node:child_process';
import { posix } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { checkHost, gitSettings } from '../../src/git/allowed-hosts.ts';
import { basicAuthorization, credentialsFromSecret, secretsIn } from '../../src/git/credentials.ts';
import { GitError, scrub, summarize } from '../../src/git/errors.ts';
import { gitHubRepository } from '../../src/git/github-api.ts';
import { checkPath, checkRef, isRefName } from '../../src/git/names.ts';
import { normalizeGitUrl, parseGitUrl } from '../../src/git/url.ts';

const RUNS = { seed: 6, numRuns: 2000 };

const textOf = (...pieces: string[]) =>
  fc.array(fc.constantFrom(...pieces), { maxLength: 8 }).map((each) => each.join(''));

/** Nothing for a clean refusal. */
function attempt<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (error instanceof GitError) return undefined;
    throw error;
  }
}

describe('a git URL', () => {
  test.each([
    ['HTTPS://Git.Example.com:443/a/b.git/', { href: 'https://git.example.com/a/b.git/', port: 443, path: 'a/b.git' }],
    ['http://[::1]:8080/a', { protocol: 'http', host: '[::1]', port: 8080 }],
    ['ssh://git@example.com:2222/a/b', { protocol: 'ssh', user: 'git', port: 2222 }],
    ['git@example.com:a/b.git', { href: 'git@example.com:a/b.git', protocol: 'ssh', port: 22 }],
    ['http://0x7f.1/a', { host: '127.0.0.1' }],
  ])('is read: %s', (text, parts) => {
    expect(parseGitUrl(text)).toMatchObject(parts);
  });

  test.each([
    '/srv/repo.git',
    './repo',
    'file:///srv/repo.git',
    'git://example.com/a',
    'ext::sh -c true',
    'fd::3',
    'https::https://example.com/a',
    '--upload-pack=true',
    'ssh://-oProxyCommand=true/a',
    'ssh://-oUser@example.com/a',
    'git@example.com:-a',
    'git@example.com:a@[other.example]:b',
    'https://example.com\\@other.example/a',
    'https://example.com/a\nhost=other',
    'https://example.com/a?x=1',
    'https://example.com:70000/a',
  ])('is never a local path, an option, a helper or a disguise: %j', (text) => {
    expect(() => parseGitUrl(text)).toThrow(/^A git URL /);
  });

  test('with a password is refused, without repeating it', () => {
    expect(() => parseGitUrl('https://me:hunter2@example.com/a')).toThrow(
      /^A git URL may not hold credentials: put them in a Secret.$/,
    );
  });

  test('that is accepted names the same server when read again, also by another parser', () => {
    const start = fc.constantFrom('https://', 'http://', 'ssh://', 'ssh://git@', 'git@', '');
    const rest = textOf(
      'a.example',
      'a.example',
      '/b',
      '/b',
      ':',
      '22',
      '@',
      '-',
      '[::1]',
      '\\',
      '#',
      '%2f',
      ' ',
      '::',
    );
    const property = fc.property(start, rest, (start, rest) => {
      const url = attempt(() => parseGitUrl(start + rest));
      if (!url) return;
      expect(url.href).toMatch(/^(https?:\/\/|ssh:\/\/|\w[\w.+-]*@)[^-\s]\S*$/);
      expect(parseGitUrl(url.href)).toEqual(url);
      if (/^\w+:\/\//.test(url.href)) expect(new URL(url.href).hostname).toBe(url.host);
    });
    fc.assert(property, RUNS);
  });

  test('is one repository over HTTPS and SSH', () => {
    const urls = [
      'https://GitHub.com/Org/Repo/',
      'git@github.com:org/repo.git',
      'ssh://git@ssh.github.com:443/org/repo',
    ];
    expect(new Set(urls.map(normalizeGitUrl))).toEqual(new Set(['github.com/org/repo']));
  });

  test.each([
    ['git@github.com:org/repo.git', 'https://api.github.com'],
    ['https://acme.ghe.com/org/repo', 'https://api.acme.ghe.com'],
    ['https://git.example.com:8443/org/repo.git', 'https://git.example.com:8443/api/v3'],
    ['ssh://git@git.example.com:2222/org/repo', 'https://git.example.com/api/v3'],
  ])("tells where GitHub's API is: %s", (text, apiUrl) => {
    const url = parseGitUrl(text);
    expect(gitHubRepository(url, {}, [url.host])).toEqual({ apiUrl, owner: 'org', repo: 'repo' });
  });
});

describe('refs and paths', () => {
  test.each(['--force', '+main', 'a:b', 'a..b', 'main~1', 'main^{tree}', '@{-1}', '*', 'a b', 'a\n', ''])(
    'a ref is never an option, a refspec or an expression: %j',
    (name) => {
      expect(() => checkRef(name)).toThrow('is not a git name');
    },
  );

  test('a ref is accepted exactly when git accepts it', () => {
    const names = textOf('a', 'b', 'é', '/', '.', '.lock', '@', '{', '-', '~').map((name) => `x${name}`);
    const gitAccepts = (name: string) => spawnSync('git', ['check-ref-format', `refs/heads/${name}`]).status === 0;
    fc.assert(
      fc.property(names, (name) => isRefName(name) === gitAccepts(name)),
      { ...RUNS, numRuns: 100 },
    );
  });

  test('a path that is accepted stays inside the repository, and out of .git', () => {
    const property = fc.property(textOf('a', '/', '/', '.', '..', '.git', '.GIT', '\n', '-'), (text) => {
      const path = attempt(() => checkPath(text));
      if (path === undefined) return;
      expect(posix.resolve('/repo', path)).toBe(path ? `/repo/${path}` : '/repo');
      expect(path).not.toMatch(/(^|\/)\.git(\/|$)|\n/i);
    });
    fc.assert(property, RUNS);
  });
});

describe('the allow-list', () => {
  const { parse } = gitSettings.gitAllowedHosts;
  const admits = (list: string, url: string) =>
    attempt(() => checkHost(parse(list), parseGitUrl(url)) ?? true) ?? false;

  test.each([
    ['*', 'https://a.example/r', true],
    ['A.example, b.example', 'git@a.example:r', true],
    ['a.example', 'https://nota.example/r', false],
    ['a.example', 'https://a.example.other.example/r', false],
    ['*.a.example', 'https://git.a.example/r', true],
    ['*.a.example', 'https://a.example/r', false],
    ['*.a.example', 'https://gita.example/r', false],
    ['a.example:443', 'https://a.example/r', true],
    ['a.example:443', 'http://a.example/r', false],
    ['[::1]:80', 'http://[0:0::1]/r', true],
  ])('%s, for %s, says %s', (list, url, expected) => {
    expect(admits(list, url)).toBe(expected);
  });

  test.each(['', 'https://a.example', 'a.example/org', '*a.example'])('refuses the setting %j', (list) => {
    expect(() => parse(list)).toThrow('a comma list of hosts');
  });

  test('admits only the hosts that it spells out', () => {
    const host = fc.stringMatching(/^[ab]{1,2}(\.[ab]{1,2}){0,2}$/);
    const property = fc.property(host, host, (listed, asked) => {
      expect(admits(listed, `https://${asked}/r`)).toBe(listed === asked);
      expect(admits(`*.${listed}`, `https://${asked}/r`)).toBe(asked.endsWith(`.${listed}`));
    });
    fc.assert(property, RUNS);
  });
});

describe('a Secret', () => {
  const read = (keys: Record<string, string>) => {
    const data = Object.entries(keys).map(([key, value]) => [key, Buffer.from(value).toString('base64')]);
    return credentialsFromSecret({ metadata: { name: 'git' }, data: Object.fromEntries(data) });
  };

  test("is read as Flux's is, and forgives the line ends that editors leave", () => {
    expect(read({ username: 'me\n', password: 'pw\r\n' })).toMatchObject({
      authorization: basicAuthorization('me', 'pw'),
      token: 'pw',
    });
    expect(read({ bearerToken: 't', caFile: 'pem' })).toMatchObject({ authorization: 'Bearer t', ca: 'pem\n' });
    expect(read({ githubToken: 't' })).toMatchObject({ authorization: basicAuthorization('git', 't'), token: 't' });
    expect(read({ identity: 'a\r\nb', known_hosts: 'h' })).toMatchObject({ identity: 'a\nb\n', knownHosts: 'h\n' });
  });

  test("never sends an SSH key's passphrase to a server", () => {
    expect(read({ identity: 'k', password: 'pw' })).toMatchObject({
      passphrase: 'pw',
      authorization: undefined,
      token: undefined,
    });
  });

  test.each([
    [{ token: 'x' }, 'has no git credentials'],
    [{ username: 'me' }, 'has username but no password'],
    [{ bearerToken: 'a\nX-Other: b' }, 'has a line break or control character inside bearerToken'],
    [{ 'tls.crt': 'x' }, 'has tls.crt but no tls.key'],
    [{ githubAppID: '7' }, 'has githubAppID but no githubAppPrivateKey'],
  ])('is refused by name: %j', (keys, message) => {
    expect(() => read(keys)).toThrow(`Secret git ${message}`);
  });

  test("stays out of a message, whatever a server's words are around it", () => {
    const property = fc.property(fc.stringMatching(/^[\w:/+=-]{8,20}$/), fc.string(), (password, noise) => {
      const credentials = read({ username: 'me', password });
      const said = summarize(
        scrub(`${noise} ${password}\u001b[0m\n${credentials.authorization}`, secretsIn(credentials)),
      );
      expect(said).not.toContain(password);
      expect(said).not.toContain(credentials.authorization);
      expect(said).not.toMatch(/\p{Cc}/u);
    });
    fc.assert(property, { ...RUNS, numRuns: 200 });
  });
});
