import { execFile } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { mkdtempSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { gitEnvironment } from '../../../src/sandbox/git/repo.ts';
import { LfsServer } from '../../datarepo/lfs-server.ts';
import { createRepo, useSite, versionOf } from '../../datarepo/site.ts';

const lfs = new LfsServer();
const { cluster, git, datarepo } = await useSite({}, { fallback: lfs.handle });

test('what the real git-lfs pushes arrives as content, and what it did not push refuses the version', async () => {
  const cwd = mkdtempSync(join(cluster.dir, 'work-'));
  const run = (...args: string[]) => promisify(execFile)('git', args, { cwd, env: { ...gitEnvironment(), HOME: cwd } });
  await run('lfs', 'version').catch(() => expect.fail('This test needs git-lfs: install the package of that name.'));
  const repo = await createRepo(git);
  const commit = async (files: Record<string, string>) => {
    for (const [name, content] of Object.entries(files)) writeFileSync(join(cwd, name), content);
    await run('add', '--all');
    await run('commit', '--message', 'Change data');
  };
  await run('init', '--initial-branch=main');
  await run('remote', 'add', 'origin', repo.url);
  await run('lfs', 'install', '--local');
  await run('lfs', 'track', '*.bin');

  const files = { 'modèle 1.bin': randomBytes(1_000_000).toString('hex'), 'empty.bin': '', 'notes.txt': 'plain' };
  await commit(files);
  await run('push', 'origin', 'main');
  expect(await repo.read('modèle 1.bin')).toContain('oid sha256:');
  const source = await datarepo.follow(repo);
  const first = await source.download(await versionOf(repo));
  expect(first.files).toMatchObject(files);

  await commit({ 'second.bin': 'left behind' });
  await run('push', '--no-verify', 'origin', 'main');
  const feed = source.watch();
  await feed.untilRefused('"second.bin"');

  await run('lfs', 'push', '--all', 'origin');
  await datarepo.push(repo);
  await feed.untilHead(await versionOf(repo));
  const second = await source.download(await versionOf(repo), first);
  expect([second.written, second.files['second.bin']]).toEqual([['second.bin'], 'left behind']);
});
