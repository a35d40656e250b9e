import { describe, expect, test } from 'vitest';
import { type Files, Repo } from '../../src/sandbox/git/repo.ts';
import { containing, createRepo, startDataRepo, unique, useSite, versionOf } from './site.ts';

const { cluster, git, datarepo } = await useSite();

type Line = [mode: string, name: string | Buffer, id: string];

/** A tree object as given, which may be one that git itself would never write. */
function rawTree(repo: Repo, lines: Line[]) {
  const parts = lines.flatMap(([mode, name, id]) => [`${mode} `, name, '\0', Buffer.from(id, 'hex')]);
  const tree = Buffer.concat(parts.map((part) => Buffer.from(part)));
  return repo.git(['hash-object', '-w', '--literally', '-t', 'tree', '--stdin'], tree);
}

const blob = (repo: Repo, content: string) => repo.git(['hash-object', '-w', '--stdin'], content);

async function commitTree(repo: Repo, tree: string) {
  await repo.forcePush(await repo.git(['commit-tree', '-m', 'Change data', tree]));
}

describe('what arrives', () => {
  test('odd names, empty files, executables and symlinks inside the tree arrive as they are', async () => {
    const files: Files = {
      'Übersicht/東京 🗼.csv': 'ü',
      'cafe\u0301': 'decomposed',
      'caf\u00e9': 'composed',
      '-rf "quoted"\\\n%2e': 'text',
      '.gitattributes': '* export-ignore text eol=crlf\n',
      'a.b': 'sorts before the folder a\n',
      'a/empty': '',
      'a/run.sh': { executable: '#!/bin/sh\n' },
      'a/up': { symlink: '../a.b' },
      latest: { symlink: 'Übersicht' },
      dangling: { symlink: 'not/yet' },
    };
    const repo = await createRepo(git, files);
    expect((await (await datarepo.follow(repo)).download(await versionOf(repo))).files).toEqual(files);
  });

  test('an entry may change its kind between versions, in both directions', async () => {
    const one: Files = { 'a/x': '1', b: '2', c: { symlink: 'a' }, d: '3', 'e/link': { symlink: '../b' } };
    const two: Files = { a: { symlink: 'b' }, 'b/x': '1', 'c/x': '2', d: { executable: '3' }, e: '4' };
    const repo = await createRepo(git, one);
    const source = await datarepo.follow(repo);
    const first = await versionOf(repo);
    await repo.commit(two, { replace: true });
    const forward = await source.download(await versionOf(repo), await source.download(first));
    const back = await source.download(first, forward);
    expect([forward.isDelta, forward.files, back.isDelta, back.files]).toEqual([true, two, true, one]);
  });

  test('a folder of thousands of files arrives whole', async () => {
    const repo = await createRepo(git);
    const id = await blob(repo, 'x');
    const lines = Array.from({ length: 4001 }, (_, index): Line => ['100644', String(10_000 + index), id]);
    await commitTree(repo, await rawTree(repo, lines));
    expect((await (await datarepo.follow(repo)).download(await versionOf(repo))).written).toHaveLength(4001);
  });

  test('a version without files is an empty folder', async () => {
    const repo = await createRepo(git, { a: '1' });
    const source = await datarepo.follow(repo);
    const first = await source.download(await versionOf(repo));
    await repo.commit({ a: null });
    expect((await source.download(await versionOf(repo), first)).files).toEqual({});
  });

  test('a SHA-256 repository is shipped like any other', async () => {
    const name = `${unique('modern')}.git`;
    await (await createRepo(git)).git(['init', '--bare', '--object-format=sha256', '-b', 'main', `../${name}`]);
    const repo = Object.assign(await createRepo(git), { dir: `${git.dir}/${name}`, url: `${git.url}/${name}` });
    await repo.commit({ 'a/b': '1', link: { symlink: 'a' } });
    const source = await datarepo.follow(repo);
    const version = await versionOf(repo);
    expect(version.hash).toHaveLength(64);
    await source.watch().untilHead(version);
    expect((await source.download(version)).files).toEqual({ 'a/b': '1', link: { symlink: 'a' } });
  });
});

describe('refusals', () => {
  test('a symlink that leaves the shipped folder refuses the version and is named', async () => {
    const repo = await createRepo(git, { 'dist/a': '1', shared: '2' });
    const source = await datarepo.follow(repo, { path: 'dist' });
    const feed = source.watch();
    const cases: [Files, string][] = [
      [{ 'dist/out': { symlink: '../shared' } }, '"out" to "../shared" leaves'],
      [{ 'dist/a/abs': { symlink: '/outside' } }, '"a/abs" to "/outside" leaves'],
      [{ 'dist/a/top': { symlink: '..' }, 'dist/sly': { symlink: 'a/top/..' } }, '"sly" to "a/top/.." leaves'],
      [{ 'dist/ring': { symlink: 'ring' } }, '"ring" to "ring" loops'],
    ];
    for (const [files, message] of cases) {
      await repo.commit(files, { replace: true });
      await datarepo.push(repo);
      await feed.untilRefused(message);
      await expect(source.download(await versionOf(repo, 'main', 'dist'))).rejects.toMatchObject({
        kind: 'invalid',
        message: containing(message),
      });
    }
  });

  test('no tree entry can write outside its folder', async () => {
    const repo = await createRepo(git, { a: '1' });
    const [file, dot] = [await blob(repo, 'x'), await blob(repo, '.')];
    const folder = await rawTree(repo, [['100644', 'x', file]]);
    const feed = (await datarepo.follow(repo)).watch();
    const twice: Line[] = [
      ['120000', 'a', dot],
      ['40000', 'a', folder],
    ];
    const cases: [Line[], string][] = [
      [[['40000', '..', folder]], '".." has a name that could leave its folder'],
      [[['100644', 'a/../../x', file]], '"a/../../x" has a name that could leave its folder'],
      [[['40000', '.GIT', folder]], '".GIT" has the reserved name .git'],
      [twice, '"a" is listed twice'],
      [[['100644', Buffer.from('caf\xe9', 'latin1'), file]], 'has a name that is not UTF-8'],
    ];
    for (const [lines, message] of cases) {
      await commitTree(repo, await rawTree(repo, lines));
      await datarepo.push(repo);
      await feed.untilRefused(message);
    }
  });
});

describe('limits', () => {
  test('depth and the length of paths, names and link targets', async () => {
    const repo = await createRepo(git, { [`${'d/'.repeat(63)}${'n'.repeat(255)}`]: 'just fits' });
    const source = await datarepo.follow(repo);
    const feed = source.watch();
    await feed.untilHead(await versionOf(repo));
    await source.download(await versionOf(repo));
    const cases: [Files, string][] = [
      [{ [`${'d/'.repeat(64)}f`]: '' }, 'deeper than the limit of 64 levels'],
      [{ [`${'p'.repeat(250)}/`.repeat(9) + 'f']: '' }, 'a path over the limit of 2048 bytes'],
      [{ ['é'.repeat(128)]: '' }, 'a name over the limit of 255 bytes'],
      [{ link: { symlink: 'a/'.repeat(513) } }, '"link" has a target over the limit of 1024 bytes'],
    ];
    for (const [files, message] of cases) {
      await repo.commit(files, { replace: true });
      await datarepo.push(repo);
      await feed.untilRefused(message);
    }
  });

  test('a few objects that stand for billions of files, or for a huge manifest, are refused unexpanded', async () => {
    const repo = await createRepo(git, { a: '1' });
    const feed = (await datarepo.follow(repo)).watch();
    for (const [width, levels, nameBytes, message] of [
      [100, 5, 3, 'over the limit of 250000 files and folders (DataRepo__MaxFiles)'],
      [62, 3, 255, 'Its manifest, the listing of all its names, is over the limit of 67108864 bytes'],
    ] as const) {
      let id = await blob(repo, 'x');
      for (let level = 0; level < levels; level++) {
        const name = (index: number) => String(index).padStart(nameBytes, '0');
        const lines = Array.from({ length: width }, (_, index): Line => [level ? '40000' : '100644', name(index), id]);
        id = await rawTree(repo, lines);
      }
      await commitTree(repo, id);
      await datarepo.push(repo);
      await feed.untilRefused(message);
    }
  });

  test('files, bytes and the size of a repository are settings, which their refusals name', async () => {
    const env = { DataRepo__MaxFiles: '3', DataRepo__MaxBytes: '1Ki', DataRepo__MaxMirrorBytes: '20K' };
    const strict = await startDataRepo(cluster, env);
    const repo = await createRepo(git, { a: 'x'.repeat(1024), b: '', c: '' });
    const feed = (await strict.follow(repo)).watch();
    await feed.untilHead(await versionOf(repo));

    await repo.commit({ d: '' });
    await strict.push(repo);
    await feed.untilRefused('limit of 3 files and folders (DataRepo__MaxFiles)');
    await repo.commit({ b: 'x', d: null });
    await strict.push(repo);
    await feed.untilRefused('1025 bytes, over the limit of 1024 (DataRepo__MaxBytes)');
    await repo.commit({ noise: crypto.getRandomValues(new Uint8Array(30_000)) }, { branch: 'other' });
    await strict.push(repo);
    await feed.until({ fetchError: containing('limit of 20000 bytes (DataRepo__MaxMirrorBytes)') });
  });
});
