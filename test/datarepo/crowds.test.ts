import { randomBytes } from 'node:crypto';
import { setMaxListeners } from 'node:events';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import type { DataError } from '../../src/data/protocol/errors.ts';
import { discardingSink } from './receiver.ts';
import { cleanUp, createRepo, nameOf, startDataRepo, startGit, useSite, versionOf } from './site.ts';

const { cluster, git, datarepo } = await useSite({ DataRepo__MaxTransfers: '1' });

test('a thousand pods that ask at once share one fetch and one archive', async () => {
  const busy = await startDataRepo(cluster);
  const repo = await createRepo(git, { a: '1', b: '1' });
  const source = await busy.follow(repo);
  const base = await source.download(await versionOf(repo));
  await repo.commit({ a: '2' });
  const version = await versionOf(repo);
  const fetches = git.count('fetch', nameOf(repo));

  const pod = async (): Promise<unknown> =>
    source.download(version, base).then(
      ({ files }) => files.a,
      async (error: DataError) => {
        await new Promise((resolve) => setTimeout(resolve, error.retryAfterMs * Math.random()));
        // The kernel's own queue may overflow too.
        return /429|ECONNRESET|ETIMEDOUT/.test(error.message) ? pod() : error.message;
      },
    );
  expect(new Set(await Promise.all(Array.from({ length: 1000 }, pod)))).toEqual(new Set(['2']));
  expect(git.count('fetch', nameOf(repo))).toBe(fetches + 1);
  expect(await busy.metric('autocrane_archives_built_total{kind="delta"}')).toBe(1);
});

test('a small delta to a new head is packed before any pod asks, and a large one is not', async () => {
  const eager = await startDataRepo(cluster);
  const deltas = () => eager.metric('autocrane_archives_built_total{kind="delta"}');
  const repo = await createRepo(git, { a: '1' });
  const [source, knownGood] = [await eager.follow(repo), await versionOf(repo)];
  const base = await source.download(knownGood);
  await source.record({ knownGood });
  // Its watch has seen the status once it has seen a later generation.
  await source.edit({ suspend: true });
  const feed = source.watch();
  await feed.untilHead(knownGood);

  for (const a of [Buffer.alloc(17 * 2 ** 20), '2']) {
    await repo.commit({ a });
    await eager.push(repo);
    await feed.untilHead(await versionOf(repo));
  }
  await expect.poll(deltas).toBe(1);
  expect(await source.download(await versionOf(repo), base)).toMatchObject({ isDelta: true, files: { a: '2' } });
  expect(await deltas()).toBe(1);
});

test('a crowd at one source is told when to retry, and delays no other source', async () => {
  const [large, small] = [await createRepo(git), await createRepo(git, { a: '1' })];
  // More than the sockets hold, so a receiver that does not read keeps its place.
  await large.git(['config', 'core.compression', '0']);
  await large.commit({ noise: randomBytes(24 * 2 ** 20) });
  const [source, version] = [await datarepo.follow(large), await versionOf(large)];
  const slow = await source.open(version);

  const leaving = new AbortController();
  setMaxListeners(0, leaving.signal);
  const crowd = Array.from({ length: 17 }, () => source.open(version, undefined, leaving.signal));
  await expect(Promise.race(crowd)).rejects.toMatchObject({ status: 429, kind: 'unavailable', retryAfterMs: 1000 });
  expect((await (await datarepo.follow(small)).download(await versionOf(small))).files).toEqual({ a: '1' });

  leaving.abort();
  await slow.unpack(discardingSink);
  await expect.poll(async () => (await source.open(version)).unpack(discardingSink)).toMatchObject(version);
});

test('hung repositories delay no other source, nor the cached versions of their own', async () => {
  const server = await startGit();
  const repo = await createRepo(server, { a: '1' });
  const [source, cached] = [await datarepo.follow(repo), await versionOf(repo)];
  await source.watch().untilHead(cached);

  server.hang();
  await repo.commit({ a: '2' });
  const leaving = new AbortController();
  cleanUp(async () => leaving.abort());
  const before = server.count('refs');
  source.open(await versionOf(repo), undefined, leaving.signal).catch(() => undefined);
  await expect.poll(() => server.count('refs')).toBe(before + 1);
  for (let index = 0; index < 10; index++) await datarepo.follow({ url: `${server.url}/hung-${index}.git` });
  await expect.poll(() => server.count('refs')).toBe(before + 11);

  const healthy = await createRepo(git, { b: '1' });
  await (await datarepo.follow(healthy)).watch().untilHead(await versionOf(healthy));
  expect((await source.download(cached)).files).toEqual({ a: '1' });
});

test('a delta is hardly larger than the changed files, compressed, whatever they hold', async () => {
  const row = (index: number) =>
    JSON.stringify({ id: index, region: ['eu', 'us', 'ap'][index % 3], limit: index % 97 });
  const table = Array.from({ length: 4000 }, (_, index) => row(index)).join('\n');
  const repo = await createRepo(git, { same: randomBytes(100_000) });
  const source = await datarepo.follow(repo);
  const first = await versionOf(repo);
  const base = await source.download(first);
  for (const contents of [
    [table],
    ['the same line\n'.repeat(30_000)],
    [table, randomBytes(10_000), table],
    Array.from({ length: 50 }, () => randomBytes(5000).toString('hex')),
    [randomBytes(50_000)],
  ]) {
    await repo.commit(Object.fromEntries(contents.map((each, index) => [`part/${index}`, each])), {
      parent: first.commit,
    });
    const { bytes } = await source.download(await versionOf(repo), base);
    expect(bytes).toBeLessThan(1.2 * gzipSync(Buffer.concat(contents.map((each) => Buffer.from(each)))).length);
  }
});
