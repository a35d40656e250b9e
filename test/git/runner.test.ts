import { once } from 'node:events';
import { mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import type { RequestListener } from 'node:http';
import { createServer } from 'node:https';
import type { AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, afterEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { basicAuthorization, type Credentials } from '../../src/git/credentials.ts';
import { Remotes } from '../../src/git/remote.ts';
import { Git, type RunOptions } from '../../src/git/runner.ts';
import { type Certificate, selfSignedCertificate } from '../../src/sandbox/certificate.ts';
import { GitServer } from '../../src/sandbox/git/server.ts';
import { Listener } from '../../src/sandbox/listener.ts';
import { commandsWith } from './processes.ts';

const PASSWORD = `pw-${crypto.randomUUID()}`;
const authorization = basicAuthorization('me', PASSWORD);
const [plain, secure] = await Promise.all([GitServer.start(), GitServer.start({ tls: true, authorization })]);
const [open, closed] = await Promise.all([
  plain.createRepo('open', { a: '1' }),
  secure.createRepo('closed', { a: '1' }),
]);
afterAll(() => Promise.all([plain.stop(), secure.stop()]));
afterEach(() => {
  vi.unstubAllEnvs();
  plain.requests.length = 0;
});

async function list(
  url: string,
  credentials: Credentials = {},
  { hosts = ['127.0.0.1'], ...options }: RunOptions & { hosts?: string[] } = {},
) {
  const remote = await new Remotes(hosts).open(url, credentials);
  return new Git().text(['ls-remote', '--', remote.url, 'HEAD'], { remote, ...options });
}

async function serve(handle: RequestListener, tls?: Certificate) {
  const listener = new Listener(handle, tls);
  await listener.open();
  onTestFinished(() => listener.close());
  return listener;
}

function scratch() {
  const dir = mkdtempSync(join(tmpdir(), 'autocrane-test-'));
  onTestFinished(() => rmSync(dir, { recursive: true, force: true }));
  return dir;
}

const fault = (fault: string, text = '') => ({ fault, message: expect.stringContaining(text) });

describe('HTTPS', () => {
  test('works with a token and a private CA, and names whichever is wrong', async () => {
    const { ca } = secure;
    expect(await list(closed.url, { authorization, ca })).toContain(await closed.head());
    await expect(list(closed.url, { authorization })).rejects.toMatchObject(fault('CertificateRejected', 'ca.crt'));
    await expect(list(closed.url, { authorization, ca: selfSignedCertificate().cert })).rejects.toMatchObject(
      fault('CertificateRejected'),
    );
    await expect(list(closed.url, { ca })).rejects.toMatchObject(fault('AuthenticationFailed'));
    await expect(list(closed.url, { ca, authorization: 'Bearer wrong' })).rejects.toMatchObject(
      fault('AuthenticationFailed'),
    );
  });

  test('presents a client certificate', async () => {
    const [own, clientCertificate] = [selfSignedCertificate(), selfSignedCertificate()];
    const server = createServer({ ...own, ca: clientCertificate.cert, requestCert: true }, (_request, response) =>
      response.writeHead(404).end(),
    );
    await once(server.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => void server.close());
    const url = `https://127.0.0.1:${(server.address() as AddressInfo).port}/a.git`;
    await expect(list(url, { ca: own.cert, clientCertificate })).rejects.toMatchObject(fault('RepositoryNotFound'));
    await expect(list(url, { ca: own.cert })).rejects.not.toMatchObject(fault('RepositoryNotFound'));
  });

  test('keeps a password that the server repeats out of the message', async () => {
    const { url } = await serve((_request, response) =>
      response.writeHead(403, { 'content-type': 'text/plain' }).end(`No entry for ${PASSWORD}`),
    );
    await expect(list(`${url}/a.git`, { authorization })).rejects.toMatchObject(
      fault('AuthenticationFailed', 'No entry for ***'),
    );
  });

  test.each([
    [429, 'RateLimited'],
    [503, 'Unreachable'],
  ])('tells %i as %s', async (status, expected) => {
    const { url } = await serve((_request, response) => response.writeHead(status).end());
    await expect(list(`${url}/a.git`)).rejects.toMatchObject(fault(expected));
  });
});

describe('a redirect', () => {
  const redirecting = async (location: string, tls?: Certificate) =>
    `${(await serve((_request, response) => response.writeHead(301, { location }).end(), tls)).url}/old.git`;
  const target = `${open.url}/info/refs?service=git-upload-pack`;

  test('is followed, and the credentials stay behind', async () => {
    expect(await list(await redirecting(target), { authorization })).toContain(await open.head());
    expect(new Set(plain.requests.map((request) => request.authorization))).toEqual(new Set([undefined]));
  });

  test('is refused to a host that is not allowed, to plain HTTP, to a local file and to a sign-in page', async () => {
    const url = await redirecting(target);
    await expect(list(url, {}, { hosts: [new URL(url).host] })).rejects.toMatchObject(
      fault('HostNotAllowed', 'Git__AllowedHosts'),
    );
    const tls = selfSignedCertificate();
    await expect(list(await redirecting(target, tls), { ca: tls.cert })).rejects.toMatchObject(
      fault('Redirected', 'from HTTPS to HTTP'),
    );
    await expect(list(await redirecting(`file://${open.dir}/info/refs`))).rejects.toMatchObject(fault('Redirected'));
    await expect(list(await redirecting('/login'))).rejects.toMatchObject(fault('Redirected', 'sign-in page'));
    expect(plain.requests).toEqual([]);
  });

  test('that never ends is given up', async () => {
    await expect(list(await redirecting('/old.git/info/refs'))).rejects.toMatchObject(fault('Redirected'));
  });
});

describe('a hung server', () => {
  test('shows no secret in any command line, and leaves no process or key behind when stopped', async () => {
    const server = await serve(() => undefined);
    const dir = scratch();
    vi.stubEnv('TMPDIR', dir);
    const stop = new AbortController();
    const url = `${server.url}/hung.git`;
    const result = list(url, { authorization, ca: secure.ca }, { signal: stop.signal });
    await expect.poll(() => server.connections).toBe(1);
    expect(commandsWith(url).join()).toContain('remote-http');
    expect([...commandsWith(PASSWORD), ...commandsWith(authorization.slice(6))]).toEqual([]);
    expect(readdirSync(dir)).toHaveLength(1);
    stop.abort();
    await expect(result).rejects.toMatchObject(fault('Aborted'));
    await expect.poll(() => commandsWith(url)).toEqual([]);
    expect(readdirSync(dir)).toEqual([]);
  });

  test('is given up at the deadline, with no orphan', async () => {
    const url = `${(await serve(() => undefined)).url}/hung.git`;
    await expect(list(url, {}, { timeoutMs: 500 })).rejects.toMatchObject(
      fault('TimedOut', 'git ls-remote did not finish'),
    );
    await expect.poll(() => commandsWith(url)).toEqual([]);
  });
});

describe('git', () => {
  test('reaches nothing without a checked remote, and then only by its protocol', async () => {
    const remote = await new Remotes().open(open.url);
    await expect(new Git().run(['ls-remote', open.url])).rejects.toThrow('not allowed');
    await expect(new Git().run(['ls-remote', open.dir], { remote })).rejects.toThrow('not allowed');
    expect(plain.requests).toEqual([]);
  });

  test('is not started for SSH without known_hosts', async () => {
    const opened = new Remotes().open('ssh://git@127.0.0.1/a', { identity: 'key' });
    await expect(opened).rejects.toMatchObject(fault('InvalidSecret', 'known_hosts'));
  });

  test("ignores the machine's configuration", async () => {
    const home = scratch();
    writeFileSync(join(home, '.gitconfig'), '[test]\nleak = file\n');
    vi.stubEnv('HOME', home).stubEnv('GIT_CONFIG_PARAMETERS', "'test.leak=variable'");
    expect(await new Git().text(['config', '--list'])).not.toContain('leak');
  });

  test('works in a cache that another UID owns, and trusts no other path', async () => {
    const git = new Git(open.dir);
    const env = { GIT_TEST_ASSUME_DIFFERENT_OWNER: '1' };
    expect(await git.text(['rev-parse', 'HEAD'], { env })).toBe(await open.head());
    expect(await git.text(['config', '--get-all', 'safe.directory'])).toBe(open.dir);
  });

  test('fails when it fails in silence, and when it says too much', async () => {
    const git = new Git(open.dir);
    await expect(git.run(['rev-parse', '--verify', '-q', 'absent'])).rejects.toThrow('exit code 1');
    await expect(git.run(['log'], { maxBytes: 10 })).rejects.toMatchObject(fault('TooLarge'));
  });
});
