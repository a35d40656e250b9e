import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { chmodSync, existsSync, readdirSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { Repo } from '../../src/sandbox/git/repo.ts';
import { LfsServer } from './lfs-server.ts';
import { containing, createRepo, pathWith, startDataRepo, startGit, useSite, versionOf } from './site.ts';
import { Valve } from './valve.ts';

const { cluster, git, datarepo: shared } = await useSite({ DataRepo__StaleAfterSeconds: '0.5' });

const noise = (bytes: number) => randomBytes(bytes / 2).toString('hex');
const filesIn = (dir: string) => (existsSync(dir) ? readdirSync(dir).map((name) => join(dir, name)) : []);

function scramble(file: string) {
  const { size } = statSync(file);
  chmodSync(file, 0o600);
  writeFileSync(file, Buffer.alloc(size, 'damage'));
}

describe('git', () => {
  test('while it is down the cache is served and said to be stale, across a restart, until it is back', async () => {
    const [server, datarepo] = [await startGit(), await startDataRepo(cluster)];
    const repo = await createRepo(server, { a: '1' });
    const version = await versionOf(repo);
    const source = await datarepo.follow(repo, {}, { interval: '200ms' });
    const feed = source.watch(version.commit);
    await feed.untilHead(version);

    await server.offline();
    await feed.until({ head: { state: 'resolved', version }, fetchError: containing('Failed to connect') });
    await datarepo.service.restart();
    await source.watch(version.commit).until({ pin: { version }, fetchError: containing('Failed to connect') });
    expect((await source.download(version)).files).toEqual({ a: '1' });

    await repo.commit({ a: '2' });
    await server.online();
    expect((await feed.untilHead(await versionOf(repo))).fetchError).toBeUndefined();
  });

  test('a hung server is given up on, and no process is left waiting for it', async () => {
    const datarepo = await startDataRepo(cluster, { DataRepo__FetchTimeoutSeconds: '2' });
    const valve = await Valve.before((await createRepo(git, { a: '1' })).url);
    valve.allowance = 0;
    const feed = (await datarepo.follow(valve)).watch();
    await expect.poll(() => valve.stalled.size).toBeGreaterThan(0);
    const [first] = valve.stalled;
    await feed.untilUnavailable('did not finish in 2s');
    await expect.poll(() => first!.closed).toBe(true);

    await expect.poll(() => valve.stalled.size).toBeGreaterThan(0);
    expect(await datarepo.service.stop()).toBe(0);
    await expect.poll(() => valve.stalled.size).toBe(0);
  });

  test('kill -9 in mid-fetch leaves no git running, and the next start clears its locks and carries on', async () => {
    const datarepo = await startDataRepo(cluster);
    const repo = await createRepo(git, { a: '1' });
    const valve = await Valve.before(repo.url);
    const source = await datarepo.follow(valve);
    const feed = source.watch();
    const first = await source.download(await versionOf(repo));
    const [clone = ''] = datarepo.clones();
    const partials = () => filesIn(join(clone, 'objects/pack')).filter((file) => file.includes('tmp_pack'));

    valve.allowance = 300_000;
    const big = noise(2_000_000);
    await repo.commit({ big });
    await datarepo.push(valve);
    await expect.poll(() => partials().length > 0 && valve.stalled.size > 0).toBe(true);
    await datarepo.service.kill();
    await expect.poll(() => valve.stalled.size).toBe(0);
    for (const lock of ['shallow.lock', 'packed-refs.lock', 'refs/heads/main.lock'])
      writeFileSync(join(clone, lock), '');

    valve.allowance = Infinity;
    await datarepo.service.start();
    await feed.untilHead(await versionOf(repo));
    expect(await source.download(await versionOf(repo), first)).toMatchObject({ isDelta: true, written: ['big'] });
    expect(partials()).toEqual([]);
    expect(await datarepo.metric('autocrane_git_cache_rebuilds_total')).toBe(0);
  });

  test('a fetch that is taking long is reported, and a cached pin is answered meanwhile', async () => {
    const server = await startGit();
    const repo = await createRepo(server, { a: '1' });
    const version = await versionOf(repo);
    const source = await shared.follow(repo);
    await source.watch().untilHead(version);

    server.hang();
    const slow = containing('has taken more than');
    await source.through(shared).watch(version.commit).until({ pin: { version }, fetchError: slow });
    await source.watch('v2').until({ pin: { state: 'unavailable', message: slow } });
  });
});

describe('the cache', () => {
  test('is rebuilt when it is wiped or damaged under a running datarepo', async () => {
    const lfs = new LfsServer();
    const [server, datarepo] = [await startGit({ fallback: lfs.handle }), await startDataRepo(cluster)];
    const repo = await createRepo(server, { large: lfs.add('content') });
    const source = await datarepo.follow(repo);
    const feed = source.watch();
    const inClone = (path: string) => join(datarepo.clones()[0]!, path);
    const harms = [
      () => rmSync(datarepo.cache, { recursive: true, maxRetries: 5 }),
      () => filesIn(inClone('objects/pack')).forEach(scramble),
      () => ['HEAD', 'config'].map(inClone).forEach(scramble),
      () => filesIn(inClone('../lfs')).forEach(scramble),
    ];
    for (const [round, harm] of harms.entries()) {
      await repo.commit({ round: String(round) });
      await datarepo.push(repo);
      const version = await versionOf(repo);
      await feed.untilHead(version);
      harm();
      const files = async () => (await source.download(version)).files;
      await expect.poll(files).toEqual({ large: 'content', round: String(round) });
    }
  });

  test('is not thrown away for odd history when the server fails in a way that git does not explain', async () => {
    const repo = await createRepo(git, { a: '1' });
    const odd = `tree ${await repo.hash()}\nauthor nobody 1 +9\ncommitter nobody 1 +9\n\nImported\n`;
    await repo.forcePush(await repo.git(['hash-object', '-w', '--literally', '-t', 'commit', '--stdin'], odd));
    const [source, version] = [await shared.follow(repo), await versionOf(repo)];
    const feed = source.watch();
    await feed.untilHead(version);
    await feed.untilFetched();

    await repo.commit({ a: '2' });
    const blob = await repo.hash('main', 'a');
    rmSync(join(repo.dir, 'objects', blob.slice(0, 2), blob.slice(2)));
    await shared.push(repo);
    await feed.until({ fetchError: containing('git fetch failed') });
    expect(await shared.metric('autocrane_git_fetches_total{result="GitFailed"}')).toBeGreaterThan(0);
    expect((await source.download(version)).files).toEqual({ a: '1' });
  });

  test('a damaged archive is never accepted, and is made again', async () => {
    const repo = await createRepo(git, { a: noise(1_000_000) });
    const [source, version] = [await shared.follow(repo), await versionOf(repo)];
    const { files } = await source.download(version);
    filesIn(join(shared.cache, 'autocrane-archives')).forEach(scramble);
    await expect(source.download(version)).rejects.toMatchObject({ kind: 'unavailable' });
    await expect.poll(async () => (await source.download(version)).files.a === files.a).toBe(true);
  });

  test('works when git takes it for the property of another user', async () => {
    const PATH = pathWith(cluster, 'git', 'GIT_TEST_ASSUME_DIFFERENT_OWNER=1 exec git "$@"');
    const repo = await createRepo(git, { a: '1' });
    expect(() => execFileSync('git', ['log'], { cwd: repo.dir, env: { PATH }, stdio: 'pipe' })).toThrow(/safe\.dir/);

    const datarepo = await startDataRepo(cluster, { PATH });
    expect((await (await datarepo.follow(repo)).download(await versionOf(repo))).files).toEqual({ a: '1' });
  });

  test('drops what no source needs, but keeps a known good commit that a force-push removed', async () => {
    const lfs = new LfsServer();
    const server = await startGit({ fallback: lfs.handle });
    const datarepo = await startDataRepo(cluster, { DataRepo__TidyIntervalSeconds: '0.2' });
    const repo = await createRepo(server, { a: lfs.add('known good') });
    const source = await datarepo.follow(repo);
    const feed = source.watch();
    const knownGood = await versionOf(repo);
    await source.record({ knownGood });
    await feed.untilHead(knownGood);
    const rewrite = async (content: string) => {
      const commit = await repo.commit({ a: lfs.add(content) }, { parent: null });
      await datarepo.push(repo);
      await feed.untilHead({ commit });
      return commit;
    };
    const passing = await rewrite('passing');
    await rewrite('newest');
    await server.offline();

    const [dir = ''] = datarepo.clones();
    const clone = await Repo.create(dir);
    const packs = Array.from({ length: 51 }, (_, index) => `blob\ndata <<END\n${index}\nEND\ncheckpoint\n`).join('');
    // A compaction would take the pack that is being written for debris.
    datarepo.service.freeze();
    await clone.git(['-c', 'fastimport.unpackLimit=0', 'fast-import', '--quiet'], packs);
    datarepo.service.thaw();
    await expect.poll(() => clone.git(['cat-file', '--batch-check'], passing)).toContain('missing');
    await expect.poll(() => filesIn(join(dir, '../lfs'))).toHaveLength(2);
    await datarepo.service.restart();
    expect((await source.download(knownGood)).files).toEqual({ a: 'known good' });

    await source.delete();
    await expect.poll(() => datarepo.clones()).toEqual([]);
  });

  test('the known good version is still served after the URL and the path have changed', async () => {
    const datarepo = await startDataRepo(cluster);
    const [old, moved] = [await createRepo(git, { 'v1/a': 'old' }), await createRepo(git, { 'v2/a': 'new' })];
    const source = await datarepo.follow(old, { path: 'v1' });
    const knownGood = await versionOf(old, 'main', 'v1');
    await source.watch().untilHead(knownGood);
    await source.record({ knownGood });

    await source.edit({ git: { url: moved.url, path: 'v2' } });
    await source.watch().untilHead(await versionOf(moved, 'main', 'v2'));
    await datarepo.service.restart();
    expect((await source.download(knownGood)).files).toEqual({ a: 'old' });
  });
});

describe('a second replica', () => {
  test('serves any version, and says what it needs for one that git no longer has', async () => {
    const repo = await createRepo(git, { a: '1', same: 'x' });
    const [source, first] = [await shared.follow(repo), await versionOf(repo)];
    const base = await source.download(first);
    await repo.commit({ a: '2' });
    const lost = await versionOf(repo);
    await source.download(lost);
    const rescued = await createRepo(git);
    await repo.git(['push', rescued.dir, 'main']);
    await repo.commit({ a: '3' }, { parent: first.commit });
    await repo.prune();

    const replica = source.through(await startDataRepo(cluster, { AutoCrane__Namespaces: shared.namespace }));
    expect(await replica.download(await versionOf(repo), base)).toMatchObject({ isDelta: true, written: ['a'] });
    await expect(replica.download(lost)).rejects.toMatchObject({
      kind: 'unavailable',
      message: containing('Push that commit there under any branch or tag, or move the pin'),
    });
    await rescued.git(['push', repo.dir, 'main:refs/tags/rescue']);
    expect((await replica.download(lost)).files.a).toBe('2');
  });

  test('never reports a head older than the one that another replica has', async () => {
    const server = await startGit();
    const repo = await createRepo(server, { a: '1' });
    const source = await shared.follow(repo);
    const earlier = source.watch();
    await earlier.untilHead(await versionOf(repo));
    await earlier.untilFetched();
    await repo.commit({ a: '2' });
    await source.record({ head: await versionOf(repo) });
    await source.edit({ suspend: false });

    await server.offline();
    const feed = source.through(shared).watch();
    await feed.untilUnavailable('Failed to connect');
    await server.online();
    await shared.push(repo);
    await feed.untilHead(await versionOf(repo));
    expect(feed.reports.filter(({ head }) => head?.state === 'resolved')).toHaveLength(1);
  });
});
