import { describe, expect, test } from 'vitest';
import type { PinWrite } from '../../src/api/datasource.ts';
import { writeTrailer } from '../../src/gitops/writeback/message.ts';
import { containing, createRepo, nameOf, useSite, versionOf } from './site.ts';

const { git, datarepo } = await useSite();

describe('following', () => {
  test('polls a branch, and reports each commit with the tree id of the shipped folder', async () => {
    const repo = await createRepo(git, { 'dist/rates.csv': '1', 'README.md': 'rates' });
    await repo.commit({ 'dist/rates.csv': '2' }, { branch: 'release' });
    const feed = (await datarepo.follow(repo, { path: './dist/' }, { branch: 'release', interval: '200ms' })).watch();
    expect(await feed.untilHead(await versionOf(repo, 'release', 'dist'))).toMatchObject({ branch: 'release' });

    await repo.commit({ 'dist/rates.csv': '3' }, { branch: 'release' });
    await feed.untilHead(await versionOf(repo, 'release', 'dist'));
  });

  test("follows the remote's default branch, whatever its name, also when it changes", async () => {
    const repo = await createRepo(git, { a: '1' }, 'trunk');
    await repo.forcePush(await repo.head(), 'main');
    await repo.commit({ a: '2' }, { branch: 'master' });
    const feed = (await datarepo.follow(repo)).watch();
    await feed.until({ branch: 'trunk', head: { version: await versionOf(repo) } });

    await repo.git(['symbolic-ref', 'HEAD', 'refs/heads/master']);
    await datarepo.push(repo);
    await feed.until({ branch: 'master', head: { version: await versionOf(repo, 'master') } });
  });

  test('follows the highest tag in a semver range, and no prerelease', async () => {
    const repo = await createRepo(git);
    for (const tag of ['v1.2.0', 'v1.10.0', 'v1.9.0', 'v1.11.0-rc.1', 'v2.0.0', 'nightly']) {
      await repo.tag(tag, { commit: await repo.commit({ tag }), annotated: tag === 'v1.10.0' });
    }
    const feed = (await datarepo.follow(repo, {}, { semver: '^1.2' })).watch();
    await feed.untilHead({ ...(await versionOf(repo, 'v1.10.0')), ref: 'v1.10.0' });

    await repo.tag('1.11.0', { commit: await repo.commit({ tag: 'plain' }) });
    await datarepo.push(repo);
    await feed.untilHead({ ...(await versionOf(repo)), ref: '1.11.0' });
  });

  test('a commit that leaves the shipped folder alone has the same hash', async () => {
    const repo = await createRepo(git, { 'dist/a': '1' });
    const first = await versionOf(repo, 'main', 'dist');
    const feed = (await datarepo.follow(repo, { path: 'dist' })).watch();
    await feed.untilHead(first);

    const commit = await repo.commit({ 'README.md': 'words' });
    await datarepo.push(repo);
    await feed.untilHead({ commit, hash: first.hash });
  });

  test('a commit that only moves a pin kept inside the shipped folder is no new version', async () => {
    const repo = await createRepo(git, { 'rules.txt': '1', 'deploy/pin.yaml': 'version: a' });
    const first = await versionOf(repo);
    const bump = { mode: 'Commit', url: repo.url.replace(/\.git$/, ''), file: './deploy/pin.yaml' } as const;
    const source = await datarepo.source({ git: { url: repo.url }, follow: { interval: '1h' }, bump });
    await repo.commit({ 'deploy/pin.yaml': `version: ${first.commit}` });
    const feed = source.watch();
    await feed.untilHead(first);

    await repo.commit({ 'rules.txt': '2' });
    const second = await versionOf(repo);
    await repo.commit({ 'deploy/pin.yaml': `version: ${second.commit}` });
    const message = `Bump another cluster's pin\n\n${writeTrailer({ id: 'abc' } as PinWrite)}`;
    await repo.commit({ 'deploy/other.yaml': `version: ${second.commit}` }, { message });
    await datarepo.push(repo);
    await feed.untilHead(second);
  });

  test('takes a force-pushed branch, even one with no history in common', async () => {
    const repo = await createRepo(git, { a: '1' });
    const source = await datarepo.follow(repo);
    const feed = source.watch();
    await feed.untilHead(await versionOf(repo));

    await repo.commit({ b: '2' }, { parent: null });
    await repo.prune();
    await datarepo.push(repo);
    await feed.untilHead(await versionOf(repo));
    expect((await source.download(await versionOf(repo))).files).toEqual({ b: '2' });
  });

  test('takes a branch that replaces a folder of branches of its name', async () => {
    const repo = await createRepo(git, { a: '1' });
    await repo.commit({ a: '2' }, { branch: 'live/eu' });
    const feed = (await datarepo.follow(repo, {}, { branch: 'live' })).watch();
    await feed.until({ head: { state: 'missing', message: containing('has no branch live') } });

    await repo.git(['branch', '--move', 'live/eu', 'live']);
    await datarepo.push(repo);
    await feed.untilHead(await versionOf(repo, 'live'));
  });

  test('says that a repository is empty, and takes its first commit', async () => {
    const repo = await createRepo(git);
    const feed = (await datarepo.follow(repo)).watch();
    await feed.until({ head: { state: 'missing', message: containing('is empty') } });

    await repo.commit({ a: '1' });
    await datarepo.push(repo);
    await feed.untilHead(await versionOf(repo));
  });

  test.for([
    [{ path: 'dost' }, {}, 'has no folder dost'],
    [{ path: 'dist/a' }, {}, 'has no folder dist/a'],
    [{}, { semver: '^3' }, 'has no tag in the range ^3'],
    [{}, { semver: 'newest' }, '"newest" is not a semver range'],
  ] as const)('names what is missing: %j %j', async ([where, follow, message]) => {
    const source = await datarepo.follow(await createRepo(git, { 'dist/a': '1' }), where, follow);
    await source.watch().until({ head: { state: 'missing', message: containing(message) } });
  });

  test('a changed spec is answered for as it has become', async () => {
    const repo = await createRepo(git, { 'eu/a': '1', 'us/a': '2' });
    const source = await datarepo.follow(repo, { path: 'eu' });
    await source.watch().untilHead(await versionOf(repo, 'main', 'eu'));

    await source.edit({ git: { path: 'us' } });
    const feed = source.watch();
    await feed.untilHead(await versionOf(repo, 'main', 'us'));
    expect(feed.reports).toHaveLength(1);
  });
});

describe('pins', () => {
  test('resolves a full commit, a short one in either case, and both kinds of tag', async () => {
    const repo = await createRepo(git, { a: '1' });
    const version = await versionOf(repo);
    await repo.tag('light');
    await repo.tag('2026/week-51', { annotated: true });
    await repo.commit({ a: '2' });
    const source = await datarepo.source({ git: { url: repo.url }, version: version.commit });
    const { pin, head } = await source.watch().untilPin(version);
    expect([pin, head]).toEqual([{ state: 'resolved', version }, undefined]);

    for (const ref of [
      version.commit.slice(0, 7),
      version.commit.slice(0, 12).toUpperCase(),
      'light',
      '2026/week-51',
    ]) {
      await source.watch(ref).untilPin({ ...version, ref });
    }
  });

  test('an annotated tag is no new version at each poll, and a moved one is', async () => {
    const repo = await createRepo(git, { a: '1' });
    await repo.tag('stable', { annotated: true });
    const spec = { git: { url: repo.url }, version: 'stable', follow: { semver: '*', interval: '100ms' } };
    const feed = (await datarepo.source(spec)).watch();
    await feed.untilPin(await versionOf(repo));
    const name = nameOf(repo);
    const polls = git.count('refs', name);
    await expect.poll(() => git.count('refs', name)).toBeGreaterThan(polls + 4);
    expect(feed.reports).toHaveLength(1);

    await repo.tag('stable', { commit: await repo.commit({ a: '2' }), annotated: true });
    await feed.untilPin(await versionOf(repo));
  });

  test('a pin newer than the last poll is fetched at once, even from no branch', async () => {
    const repo = await createRepo(git, { a: '1' });
    const source = await datarepo.follow(repo);
    await source.watch().untilHead(await versionOf(repo));

    const commit = await repo.commit({ a: '2' }, { branch: 'proposal' });
    await repo.git(['update-ref', 'refs/pull/7/head', commit]);
    await repo.git(['branch', '-D', 'proposal']);
    await source.watch(commit).untilPin(await versionOf(repo, commit));
  });

  test('a pin that git does not have is missing, and a branch is pointed to follow', async () => {
    const repo = await createRepo(git, { a: '1' });
    await repo.git(['tag', 'of-a-tree', await repo.hash()]);
    const source = await datarepo.follow(repo);
    for (const [pin, message] of [
      ['1234567'.padEnd(40, '0'), 'has no commit or tag 1234567'],
      ['v9', 'has no commit or tag v9'],
      ['main', 'It is a branch: name it in spec.follow.branch'],
      ['of-a-tree', 'does not point to a commit'],
      ['--upload-pack=x', 'has no commit or tag'],
      ['main~1\nHEAD', 'has no commit or tag'],
    ] as const) {
      await source.watch(pin).until({ pin: { state: 'missing', message: containing(message) } });
    }
  });
});

describe('downloads', () => {
  test('a whole tree, then only what changed, deletions included', async () => {
    const files = { 'a/keep': 'same', 'a/edit': 'old', 'a/drop': 'x', 'gone/deep/file': 'y' };
    const repo = await createRepo(git, files);
    const source = await datarepo.follow(repo);
    const first = await source.download(await versionOf(repo));
    expect(first).toMatchObject({ files, isDelta: false });

    await repo.commit({ 'a/edit': 'new', 'a/drop': null, gone: null, 'b/add': 'z' });
    const second = await source.download(await versionOf(repo), first);
    expect(second.files).toEqual({ 'a/keep': 'same', 'a/edit': 'new', 'b/add': 'z' });
    expect(second).toMatchObject({ isDelta: true, written: ['a/edit', 'b/add'], folders: new Set(['a', 'b']) });
  });

  test('a base that the datarepo does not know gets the whole tree', async () => {
    const other = await createRepo(git, { other: '1' });
    const base = await (await datarepo.follow(other)).download(await versionOf(other));
    const repo = await createRepo(git, { a: '1' });
    const received = await (await datarepo.follow(repo)).download(await versionOf(repo), base);
    expect([received.isDelta, received.files]).toEqual([false, { a: '1' }]);
  });

  test('serves nothing of the repository outside the shipped folder', async () => {
    const repo = await createRepo(git, { 'public/a': '1', 'private/key': '2' });
    const source = await datarepo.follow(repo, { path: 'public' });
    for (const path of ['private', '']) {
      await expect(source.download(await versionOf(repo, 'main', path))).rejects.toThrow("at this source's path");
    }
  });

  test('/.manifest lists each source, and one that fails does not stop the others', async () => {
    const repo = await createRepo(git, { a: '1' });
    const [good, bad] = [await datarepo.follow(repo), await datarepo.follow({ url: `${git.url}/absent.git` })];
    const key = ({ address }: typeof good) => `${address.namespace}/${address.name}`;
    await expect
      .poll(() => datarepo.manifest())
      .toMatchObject({
        [key(good)]: { branch: 'main', head: { version: await versionOf(repo) } },
        [key(bad)]: { fetchError: containing('not found') },
      });
  });
});
