// What needs Linux: a small file system of its own, and /proc.
import { createCipheriv, randomBytes } from 'node:crypto';
import { createWriteStream, mkdtempSync, readFileSync, rmSync, statfsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { afterAll, expect, onTestFinished, test } from 'vitest';
import { Supervisor } from '../../../src/sandbox/process.ts';
import { discardingSink } from '../../datarepo/receiver.ts';
import { containing, createRepo, startDataRepo, startGit, versionOf } from '../../datarepo/site.ts';
import { AUTOCRANE } from '../../support/build.ts';
import { startSandbox } from '../../support/cluster.ts';
import { Service, type startService } from '../../support/process.ts';

const MIB = 2 ** 20;

const cluster = await startSandbox();
afterAll(() => cluster.stop());
const git = await startGit();

/** A tmpfs in a mount namespace of its own, which needs no root. It is at `dir` for what `start` runs. */
async function smallDisk(bytes: number) {
  const dir = mkdtempSync(join(cluster.dir, 'disk-'));
  const script = `mount -t tmpfs -o size=${bytes} tmpfs "$0" && echo mounted && exec sleep 3600`;
  const holder = new Supervisor().spawn({ name: 'unshare', command: ['unshare', '-rm', 'sh', '-c', script, dir] });
  onTestFinished(() => holder.kill().then(() => undefined));
  await expect.poll(() => holder.lines.length).toBeGreaterThan(0);
  expect(holder.lines, 'This test needs `unshare -rm`: allow user namespaces.').toEqual(['mounted']);
  const enter = ['nsenter', `--target=${holder.pid}`, '--user', '--mount', '--preserve-credentials'];
  class Inside extends Service {
    override spawn() {
      const env = { ...this.env, LISTEN_HOST: '127.0.0.1', LISTEN_PORT: String(this.port) };
      const command = [...enter, process.execPath, AUTOCRANE, 'datarepo'];
      this.child = new Supervisor().spawn({ name: 'datarepo', command, env, onLine: (line) => this.lines.push(line) });
      return this;
    }
  }
  const start: typeof startService = (args, env) => new Inside(args, env).start();
  return { dir, start, disk: `/proc/${holder.pid}/root${dir}` };
}

test('a full cache disk still serves what it has, says what it needs, and recovers unaided', async () => {
  const { dir, start, disk } = await smallDisk(16 * MIB);
  const datarepo = await startDataRepo(cluster, { DataRepo__SourcePath: dir }, start);
  const files = { a: randomBytes(2 * MIB).toString('hex') };
  const repo = await createRepo(git, files);
  const [source, first] = [await datarepo.follow(repo), await versionOf(repo)];
  const feed = source.watch();
  await feed.untilHead(first);

  // Room for the start of an archive, so that the disk fills in the middle of a download.
  const { bavail, bsize } = statfsSync(disk);
  writeFileSync(join(disk, 'ballast'), Buffer.alloc(bavail * bsize - 1.25 * MIB));
  expect((await source.download(first)).files.a === files.a).toBe(true);
  expect(datarepo.service.logs('cannot pack a version')).toMatchObject([{ error: containing('ENOSPC') }]);

  await repo.commit({ b: randomBytes(2 * MIB) });
  await datarepo.push(repo);
  await feed.until({ head: { version: first }, fetchError: containing('give DataRepo__SourcePath a larger volume') });
  await datarepo.service.restart();
  expect((await source.download(first)).files.a === files.a).toBe(true);

  rmSync(join(disk, 'ballast'));
  await feed.untilHead(await versionOf(repo));
});

function bytesIn(file: string, field: string): number {
  return Number(new RegExp(`^${field}:\\s+(\\d+) kB`, 'm').exec(readFileSync(file, 'utf8'))?.[1]) * 1024;
}

/** The memory of a process and all that it started, with the pages that they share counted once. */
function treeMemory(pid: number | string): number {
  try {
    const children = readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').match(/\d+/g) ?? [];
    return (
      (bytesIn(`/proc/${pid}/smaps_rollup`, 'Pss') || 0) +
      [...children].reduce((sum, child) => sum + treeMemory(child), 0)
    );
  } catch {
    // It ended while it was being read.
    return 0;
  }
}

test('a 1 GB file streams through the datarepo in under 150 MiB', async () => {
  const repo = await createRepo(git);
  const file = join(cluster.dir, 'model.bin');
  const noise = createCipheriv('aes-128-ctr', Buffer.alloc(16), Buffer.alloc(16));
  await pipeline(function* () {
    for (let count = 0; count < 1000; count++) yield noise.update(Buffer.alloc(1e6));
  }, createWriteStream(file));
  await repo.git(['config', 'core.compression', '0']);
  const blob = await repo.git(['hash-object', '-w', file]);
  rmSync(file);
  const tree = await repo.git(['mktree'], `100644 blob ${blob}\tmodel.bin\n`);
  await repo.forcePush(await repo.git(['commit-tree', '-m', 'Add the model', tree]));

  const datarepo = await startDataRepo(cluster);
  const { pid } = datarepo.service;
  let withGit = 0;
  const sampler = setInterval(() => (withGit = Math.max(withGit, treeMemory(pid))), 100);
  onTestFinished(() => clearInterval(sampler));
  const download = await (await datarepo.follow(repo)).open(await versionOf(repo));
  await download.unpack(discardingSink);

  const peak = bytesIn(`/proc/${pid}/status`, 'VmHWM');
  console.log(`Peak RSS: ${Math.round(peak / MIB)} MiB; PSS with git: ${Math.round(withGit / MIB)} MiB`);
  expect(download.bytes).toBeGreaterThan(1e9);
  expect(withGit).toBeGreaterThan(0);
  expect(Math.max(peak, withGit)).toBeLessThan(150 * MIB);
});
