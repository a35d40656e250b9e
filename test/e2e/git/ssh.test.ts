// SSH against the real sshd, and signatures against the real ssh-keygen.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, describe, expect, onTestFinished, test } from 'vitest';
import { FakeGitHub } from '../../support/github.ts';
import { sshKeyPair, startSshd } from '../../support/sshd.ts';
import { createApp, useWorld } from '../../support/world.ts';
import {
  FILE,
  manifest,
  newWriter,
  secretOf,
  setHook,
  sourceFor,
  unique,
  V1,
  V2,
  writeOf,
} from '../../writeback/writing.ts';

const sshd = await startSshd();
afterAll(() => sshd.stop());
const world = await useWorld();
const { cluster } = world;

async function bump(keys: Record<string, string>) {
  const repo = await sshd.createRepo(unique('gitops'), { [FILE]: manifest(V1) });
  const writer = newWriter(cluster);
  const result = await writer.sync(sourceFor(repo, { secretRef: await secretOf(cluster, keys) }), writeOf(V1, V2));
  return { repo, result, logged: writer.logged.join() };
}

test('a commit is fetched, canaried and bumped with both repositories on SSH', async () => {
  const namespace = await cluster.namespace();
  const data = await sshd.createRepo('data', { 'version.txt': '1' });
  const secretRef = await secretOf(cluster, sshd.authorize({ passphrase: 'open sesame' }), namespace);
  const bump = { url: sshd.urlOf(join(world.git.dir, namespace, 'gitops.git')), secretRef };
  const app = await createApp(world, { namespace, data, pods: 2, canaries: 1, spec: { git: { secretRef }, bump } });
  await app.deploy();
  await app.settled();
  const next = await app.commit({ 'version.txt': '2' });
  await app.settled(next);
  expect(await app.pinInGit()).toBe(next.commit);
  expect(world.git.count('push')).toBe(0);
});

test('a data repository whose host key is unknown is refused, and the condition says so', async () => {
  const namespace = await cluster.namespace();
  const data = await sshd.createRepo('impostor', { 'version.txt': '1' });
  const keys = { ...sshd.authorize(), known_hosts: `[127.0.0.1]:${sshd.port} ${sshKeyPair().publicKey}` };
  const spec = { git: { secretRef: await secretOf(cluster, keys, namespace) } };
  const app = await createApp(world, { namespace, data, pods: 0, spec });
  await app.deploy();
  await expect.poll(async () => JSON.stringify((await app.status()).conditions ?? [])).toContain('known_hosts');
  expect((await app.status()).knownGood).toBeUndefined();
});

describe('a bump over SSH', () => {
  test.each([
    [
      'a changed host key',
      () => ({ known_hosts: `[127.0.0.1]:${sshd.port} ${sshKeyPair().publicKey}` }),
      'HostKeyRejected',
    ],
    [
      'a host that known_hosts lacks',
      () => ({ known_hosts: `other.example ${sshKeyPair().publicKey}` }),
      'HostKeyRejected',
    ],
    ['no known_hosts', () => ({ known_hosts: '' }), 'InvalidSecret'],
    ['a key that the server does not know', () => ({ identity: sshKeyPair().privateKey }), 'AuthenticationFailed'],
    ['a key that is none', () => ({ identity: 'ssh-ed25519 AAAA' }), 'InvalidSecret'],
  ])('is refused for %s', async (_name, change, reason) => {
    const { repo, result } = await bump({ ...sshd.authorize(), ...change() });
    expect(result).toMatchObject({ state: 'blocked', reason });
    expect(await repo.log()).toHaveLength(1);
  });

  test('with a wrong passphrase points at it, without showing it', async () => {
    const { result, logged } = await bump({ ...sshd.authorize({ passphrase: 'right' }), password: 'wrong-one' });
    expect(result).toMatchObject({ state: 'blocked', message: expect.stringContaining('passphrase') });
    expect(logged).not.toContain('wrong-one');
  });

  test('becomes a pull request through githubToken, on a server that cannot leave files out of a fetch', async () => {
    const github = await FakeGitHub.start();
    onTestFinished(() => github.stop());
    const repo = github.adopt('platform/gitops', await sshd.createRepo('platform/gitops', { [FILE]: manifest(V1) }));
    const data = await sshd.createRepo('unfiltered', { a: '1' });
    const next = await data.commit({ a: '2' }, { message: 'Add Malta' });
    const secretRef = await secretOf(cluster, {
      ...sshd.authorize(),
      githubToken: github.token,
      githubApiURL: github.apiUrl,
    });
    const source = sourceFor(repo, { mode: 'PullRequest', secretRef });
    source.spec.git = { url: data.url, secretRef };
    expect(await newWriter(cluster).sync(source, writeOf(V1, next))).toMatchObject({ state: 'proposed' });
    // Listing the data commits would have meant downloading the data.
    expect(github.pulls[0]!.body).not.toContain('Add Malta');

    await data.git(['config', 'uploadpack.allowFilter', 'true']);
    await newWriter(cluster).sync(source, writeOf(V1, next));
    expect(github.pulls[1]!.body).toContain('Add Malta');
  });
});

describe('a signed commit', () => {
  test('passes a server that verifies signatures, where an unsigned one is refused', async () => {
    const { privateKey, publicKey } = sshKeyPair({ passphrase: 'sign here' });
    const repo = await sshd.createRepo(unique('gitops'), { [FILE]: manifest(V1) });
    writeFileSync(join(repo.dir, 'signers'), `bot@example.com ${publicKey}\n`);
    await repo.git(['config', 'gpg.ssh.allowedSignersFile', join(repo.dir, 'signers')]);
    setHook(repo, 'update', 'git verify-commit "$3" 2>/dev/null || { echo "Commits must be signed." >&2; exit 1; }');
    const sync = async (keys: Record<string, string>) =>
      newWriter(cluster).sync(
        sourceFor(repo, { secretRef: await secretOf(cluster, { ...sshd.authorize(), ...keys }) }),
        writeOf(V1, V2),
      );

    expect(await sync({})).toMatchObject({ reason: 'SignatureRequired' });
    const signing = { signingKey: privateKey, authorName: 'Data Bot', authorEmail: 'bot@example.com' };
    expect(await sync(signing)).toMatchObject({
      reason: 'InvalidSecret',
      message: expect.stringContaining('signingKeyPassword'),
    });
    expect(await sync({ ...signing, signingKeyPassword: 'sign here' })).toMatchObject({ state: 'landed' });
    expect(await repo.git(['log', '-1', '--format=%G? %cn <%ce>'])).toBe('G Data Bot <bot@example.com>');
    expect(await repo.read(FILE)).toBe(manifest(V2));
  });
});
