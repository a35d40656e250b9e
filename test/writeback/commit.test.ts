import { randomBytes } from 'node:crypto';
import { existsSync, mkdirSync, mkdtempSync, readdirSync, rmSync, utimesSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, afterEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import type { Files } from '../../src/sandbox/git/repo.ts';
import { basicAuthorization, GitServer } from '../../src/sandbox/git/server.ts';
import { useCluster } from '../support/cluster.ts';
import {
  FILE,
  manifest,
  newWriter,
  ourCommits,
  secretOf,
  setHook,
  sourceFor,
  unique,
  V1,
  V2,
  V3,
  withdrawalOf,
  writeOf,
} from './writing.ts';

const cluster = await useCluster();
const git = await GitServer.start();
afterAll(() => git.stop());
afterEach(() => {
  git.before = git.afterPush = git.authorization = undefined;
  git.requests.length = 0;
});

async function setUp(files: Files = { [FILE]: manifest(V1) }) {
  const repo = await git.createRepo(unique('gitops'), files);
  return { repo, source: sourceFor(repo), writer: newWriter(cluster), write: writeOf(V1, V2) };
}

function beforeFirstPush(act: () => Promise<unknown>) {
  git.before = async ({ kind }) => {
    if (kind !== 'push') return;
    git.before = undefined;
    await act();
  };
}

/** Gives the writer a temporary folder of its own, and lists the clones in it. */
function watchClones() {
  const dir = mkdtempSync(join(tmpdir(), 'autocrane-test-'));
  vi.stubEnv('TMPDIR', dir);
  onTestFinished(() => {
    vi.unstubAllEnvs();
    rmSync(dir, { recursive: true, force: true, maxRetries: 5 });
  });
  return { dir, clones: () => readdirSync(dir).map((name) => join(dir, name)) };
}

describe('a bump', () => {
  test("changes only the pin's bytes, says what passed, and is never made twice", async () => {
    const file = (pin: string) => ({ executable: `\uFEFF${manifest(pin)}`.replaceAll('\n', '\r\n') });
    const attributes = { '.gitattributes': '* text=auto eol=lf\n', 'apps/link': { symlink: 'shop' } };
    const { repo, source, writer, write } = await setUp({ [FILE]: file(V1), ...attributes });
    const result = await writer.sync(source, write);
    expect(result).toEqual({ state: 'landed', link: `${await repo.head()} on main of ${repo.url}` });
    expect(await repo.read(FILE)).toBe(file(V2).executable);
    expect(await repo.git(['diff', '--raw', 'main^', 'main'])).toMatch(
      /^:100755 100755 \w+ \w+ M\tapps\/shop\/geoip.yaml$/,
    );
    expect((await repo.log())[0]!.message).toMatch(
      /^Bump default\/geoip to b2b2b2b\n\nCanary evidence: healthy for 10m on web-0 and web-1\n/,
    );

    await repo.commit({ other: '1' });
    expect(await newWriter(cluster).sync(source, write)).toEqual(result);
    expect(await repo.git(['log', '--format=%(trailers:key=AutoCrane-Write,valueonly)'])).toBe(write.id);
    expect(await writer.metrics.render()).toContain('pin_write_seconds_count{mode="Commit",result="landed"} 1');
  });

  test('skips CI, unless bump.skipCI is false', async () => {
    const { repo, source, writer, write } = await setUp();
    await writer.sync(source, write);
    await writer.sync(sourceFor(repo, { skipCI: false }), writeOf(V2, V3));
    expect((await ourCommits(repo)).map(({ message }) => message.includes('[skip ci]'))).toEqual([false, true]);
  });

  test('finds the default branch, an oddly named file and a field without a pin', async () => {
    const file = '-x/"süß" *.yaml';
    const repo = await git.createRepo(unique('gitops'), { [file]: 'geoip:\n  version: ""\n' }, 'trunk');
    const source = sourceFor(repo, { branch: undefined, file: `./${file}`, field: 'geoip.version' });
    expect(await newWriter(cluster).sync(source, writeOf(V1, V2, { replaces: [''] }))).toMatchObject({
      state: 'landed',
    });
    expect(await repo.read(file)).toBe(`geoip:\n  version: "${V2}"\n`);
    expect(await repo.paths()).toEqual([file]);
  });

  test("makes no commit when the branch holds its pin already, or a person's", async () => {
    const { source, writer } = await setUp({ [FILE]: manifest(V3) });
    expect(await writer.sync(source, writeOf(V1, V3))).toMatchObject({ state: 'landed' });
    const message = `${FILE} on main now holds the pin ${V3}`;
    expect(await writer.sync(source, writeOf(V1, V2, { kind: 'Revert' }))).toEqual({ state: 'overtaken', message });
    expect(git.count('push')).toBe(0);
  });

  test('is declined when a person reverts it, even if no process saw it land', async () => {
    const { repo, source, writer, write } = await setUp();
    await writer.sync(source, write);
    await repo.commit({ [FILE]: manifest(V1) });
    expect(await newWriter(cluster).sync(source, write)).toMatchObject({ state: 'declined' });
    expect(await writer.sync(source, writeOf(V1, V2))).toMatchObject({ state: 'landed' });
  });

  test('is declined when a force-push removes it, but made anew on a corrected branch', async () => {
    const { repo, source, writer, write } = await setUp();
    const before = await repo.head();
    const landed = { ...write, ...(await writer.sync(source, write)), state: 'Landed' } as const;
    await repo.forcePush(before);
    expect(await writer.sync(source, landed)).toMatchObject({ state: 'declined' });
    await repo.forcePush(before, 'production');
    expect(await writer.sync(sourceFor(repo, { branch: 'production' }), landed)).toMatchObject({ state: 'landed' });
    expect(await repo.read(FILE, 'production')).toBe(manifest(V2));
  });

  test('is undone by its withdrawal, which otherwise commits nothing', async () => {
    const { repo, source, writer, write } = await setUp();
    expect(await writer.sync(source, withdrawalOf(write))).toMatchObject({ state: 'landed' });
    await writer.sync(source, write);
    await writer.sync(source, withdrawalOf(write));
    expect(await repo.read(FILE)).toBe(manifest(V1));
    expect((await ourCommits(repo)).map(({ subject }) => subject)).toEqual([
      'Withdraw the bump of default/geoip to b2b2b2b',
      'Bump default/geoip to b2b2b2b',
    ]);
  });
});

describe('a push race', () => {
  test("is lost, and the edit made again on the winner's file", async () => {
    const { repo, source, writer, write } = await setUp();
    beforeFirstPush(() => repo.commit({ [FILE]: `# theirs\n${manifest(V1)}` }));
    expect(await writer.sync(source, write)).toMatchObject({ state: 'landed' });
    expect(await repo.read(FILE)).toBe(`# theirs\n${manifest(V2)}`);
    expect(await repo.log()).toHaveLength(3);
  });

  test('never brings back a commit that a person has just removed', async () => {
    const { repo, source, write } = await setUp();
    const before = await repo.head();
    await repo.commit({ leaked: 'password' });
    // The guard is asked between the fetch and the push.
    let isRewound = false;
    const rewind = () => (isRewound = true);
    git.before = () => (isRewound ? repo.forcePush(before).then(() => (git.before = undefined)) : undefined);
    expect(await newWriter(cluster, { guard: rewind }).sync(source, write)).toMatchObject({ state: 'landed' });
    expect(await repo.paths()).toEqual([FILE]);
  });

  test('between two leaders with one write ends in one commit', async () => {
    const { repo, source, writer, write } = await setUp();
    beforeFirstPush(() =>
      newWriter(cluster)
        .sync(source, write)
        .then(() => repo.commit({ other: '1' })),
    );
    expect(await writer.sync(source, write)).toMatchObject({ state: 'landed' });
    expect(await ourCommits(repo)).toHaveLength(1);
  });

  test('lands all of fifty DataSources that bump one branch at once', async () => {
    const names = Array.from({ length: 50 }, (_, index) => `data-${index}`);
    const file = (pin: string) => names.map((name) => manifest(pin, name)).join('---\n');
    const { repo, writer } = await setUp({ [FILE]: file(V1) });
    beforeFirstPush(() => repo.commit({ other: '1' }));
    const results = await Promise.all(names.map((name) => writer.sync(sourceFor(repo, {}, name), writeOf(V1, V2))));
    expect(results.filter(({ state }) => state !== 'landed')).toEqual([]);
    expect(await repo.read(FILE)).toBe(file(V2));
    expect(await ourCommits(repo)).toHaveLength(50);
    expect(git.count('push')).toBe(51);
    expect(git.count('fetch')).toBeLessThan(10);
  });
});

describe('a write that cannot be made', () => {
  test('names a missing file, branch, repository or Secret, and a file that is no plain one', async () => {
    const files = {
      [FILE]: manifest('${pin}'),
      link: { symlink: FILE },
      latin: Buffer.from([0x23, 0xe9]),
      big: '#'.repeat(5 << 20),
    };
    const { repo, writer, write } = await setUp(files);
    for (const [bump, reason, text] of [
      [{}, 'PinTemplated', `${FILE}:6`],
      [{ file: 'geoip.yaml' }, 'FileNotFound', 'geoip.yaml does not exist on main'],
      [{ file: 'apps' }, 'FileNotFound', 'is a folder'],
      [{ file: 'link' }, 'FileNotFound', 'is a symlink'],
      [{ file: 'latin' }, 'InvalidYaml', 'UTF-8'],
      [{ file: 'big' }, 'FileTooLarge', '4 MiB'],
      [{ branch: 'master' }, 'BranchNotFound', 'no branch master'],
      [{ url: `${git.url}/absent.git` }, 'RepositoryNotFound', 'Check the URL'],
      [{ secretRef: { name: 'absent' } }, 'InvalidSecret', 'Secret absent does not exist in namespace default'],
    ] as const) {
      const message = expect.stringContaining(text);
      expect(await writer.sync(sourceFor(repo, bump), write)).toEqual({ state: 'blocked', reason, message });
    }
    expect(git.count('push')).toBe(0);
  });

  test('reports a protected branch, a demand for signatures and any other refusal as such, after one push', async () => {
    const { repo, source, writer, write } = await setUp();
    for (const [said, reason, fix] of [
      ['error: GH006: Protected branch update failed for refs/heads/main.', 'BranchProtected', 'PullRequest'],
      [
        'GitLab: You are not allowed to push code to protected branches on this project.',
        'BranchProtected',
        'PullRequest',
      ],
      [
        'error: GH013: Repository rule violations found. Commits must have verified signatures.',
        'SignatureRequired',
        'signingKey',
      ],
      ['Commits need a ticket number.', 'PushRefused', 'ticket number'],
    ] as const) {
      setHook(repo, 'pre-receive', `echo '${said}' >&2; exit 1`);
      expect(await writer.sync(source, write)).toEqual({
        state: 'blocked',
        reason,
        message: expect.stringContaining(fix),
      });
    }
    expect(git.count('push')).toBe(4);
    setHook(repo, 'pre-receive', 'exit 0');
    expect(await writer.sync(source, write)).toMatchObject({ state: 'landed' });
  });

  test('reaches no server with a URL, branch or file that is an option, a local path or a helper', async () => {
    const { repo, writer, write } = await setUp();
    for (const bump of [
      { url: repo.dir },
      { url: `file://${repo.dir}` },
      { url: 'ext::true' },
      { url: '--upload-pack=true' },
      { branch: '--force' },
      { branch: 'main:other' },
      { file: '../config' },
      { file: '.git/config' },
    ]) {
      expect(await writer.sync(sourceFor(repo, bump), write)).toMatchObject({ reason: 'InvalidInput' });
    }
    const strict = newWriter(cluster, { allowedHosts: ['git.example.com'] });
    expect(await strict.sync(sourceFor(repo), write)).toMatchObject({ reason: 'HostNotAllowed' });
    expect(git.requests).toEqual([]);
  });

  test('pushes nothing once leadership is in doubt', async () => {
    const { source, write } = await setUp();
    const guard = () => expect.unreachable('not the leader');
    expect(await newWriter(cluster, { guard }).sync(source, write)).toMatchObject({ state: 'blocked' });
    expect(git.count('push')).toBe(0);
  });

  test("gets nothing from another namespace's Secret or clone", async () => {
    const { repo, writer, write } = await setUp();
    git.authorization = basicAuthorization('git', 'right');
    const owner = sourceFor(repo, { secretRef: await secretOf(cluster, { password: 'right' }) });
    const metadata = { name: 'geoip', namespace: await cluster.namespace() };
    const results = await Promise.all(
      [owner, { ...owner, metadata }, { ...sourceFor(repo), metadata }].map((source) => writer.sync(source, write)),
    );
    expect(results).toMatchObject([
      { state: 'landed' },
      { reason: 'InvalidSecret' },
      { reason: 'AuthenticationFailed' },
    ]);
  });

  test('on a hung server delays no other repository, and ends with the term', async () => {
    const { source, writer, write } = await setUp();
    const other = await git.createRepo(unique('other'), { [FILE]: manifest(V1) });
    git.before = ({ repo }) => (repo.startsWith('other') ? undefined : new Promise(() => undefined));
    const hung = writer.sync(source, write);
    expect(await writer.sync(sourceFor(other), write)).toMatchObject({ state: 'landed' });
    writer.stop();
    expect(await hung).toMatchObject({ state: 'blocked', reason: 'Aborted' });
  });
});

describe('the clone', () => {
  test('holds no other file, is made again when damaged or wiped, and goes with the term', async () => {
    const { clones } = watchClones();
    const { repo, source, writer, write } = await setUp({ [FILE]: manifest(V1), data: randomBytes(1000) });
    await writer.sync(source, write);
    const objects = await repo.git(['--git-dir', clones()[0]!, 'cat-file', '--batch-all-objects', '--batch-check']);
    expect(objects).toContain(await repo.hash('main', FILE));
    expect(objects).not.toContain(await repo.hash('main', 'data'));

    rmSync(join(clones()[0]!, 'objects/pack'), { recursive: true });
    expect(await writer.sync(source, writeOf(V2, V3))).toMatchObject({ state: 'landed' });
    writeFileSync(join(clones()[0]!, 'refs/draft.lock'), '');
    expect(await writer.sync(source, writeOf(V3, V2))).toMatchObject({ state: 'landed' });
    rmSync(clones()[0]!, { recursive: true });
    expect(await writer.sync(source, writeOf(V2, V1))).toMatchObject({ state: 'landed' });
    writer.stop();
    await expect.poll(clones).toEqual([]);
  });

  test('of a killed process is swept up, and that of a live one is not', async () => {
    const { dir } = watchClones();
    const [old, live] = ['autocrane-gitops-old', 'autocrane-gitops-live'].map((name) => join(dir, name)) as [
      string,
      string,
    ];
    for (const each of [old, live]) mkdirSync(each);
    utimesSync(old, 0, 0);
    newWriter(cluster);
    await expect.poll(() => existsSync(old)).toBe(false);
    expect(existsSync(live)).toBe(true);
  });

  test('works on a branch with more history than it keeps', async () => {
    const { repo, source, writer, write } = await setUp();
    const filler = 'commit refs/heads/main\ncommitter A <a@example.com> now\ndata 1\nx\n';
    await repo.git(
      ['fast-import', '--quiet', '--date-format=now'],
      `${filler}from refs/heads/main^0\n${filler.repeat(600)}`,
    );
    expect(await writer.sync(source, write)).toMatchObject({ state: 'landed' });
    await repo.commit({ [FILE]: manifest(V1) });
    expect(await writer.sync(source, write)).toMatchObject({ state: 'declined' });
  });
});
