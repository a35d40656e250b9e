import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { runDemo } from '../../src/sandbox/demo/demo.ts';
import { type Files, gitEnvironment, Repo } from '../../src/sandbox/git/repo.ts';
import { AUTOCRANE } from '../support/build.ts';
import { scratchDir, startDemo } from '../support/demo.ts';
import { runCommand } from '../support/process.ts';

const DEMO = [process.execPath, AUTOCRANE, 'demo', '--quick'];

async function repoWith(files?: Files) {
  const repo = await Repo.create(join(scratchDir(), 'my data.git'));
  if (files) await repo.commit(files, { message: 'My first commit' });
  return repo;
}

function fingerprint(dir: string) {
  return readdirSync(dir, { recursive: true, encoding: 'utf8' }).map((path) => [
    path,
    statSync(join(dir, path)).ctimeMs,
  ]);
}

test("it ships a user's repository without writing to it, stays up with a kubeconfig, and leaves nothing", async () => {
  const weights = 'large, in Git LFS';
  const oid = createHash('sha256').update(weights).digest('hex');
  const pointer = `version https://git-lfs.github.com/spec/v1\noid sha256:${oid}\nsize ${weights.length}\n`;
  const repo = await repoWith({
    'README.md': 'not shipped',
    'out/rules é.txt': 'one',
    'out/FAIL': '',
    'out/model.bin': pointer,
  });
  const object = join(repo.dir, 'lfs/objects', oid.slice(0, 2), oid.slice(2, 4), oid);
  mkdirSync(dirname(object), { recursive: true });
  writeFileSync(object, weights);
  const before = fingerprint(repo.dir);

  const demo = startDemo([...DEMO, '--keep', '--repo', 'my data.git', '--path', './out/'], { cwd: dirname(repo.dir) });
  const live = await demo.said(/^ +ls (\S+)$/m);
  expect(demo.output).toContain(`v2 (${(await repo.head()).slice(0, 7)}) is known good`);
  expect(demo.output).toMatch(/All 9 checks passed/);
  expect(demo.output).not.toContain('\x1b');
  expect(readdirSync(live).toSorted()).toEqual(['FAIL', 'model.bin', 'rules é.txt']);
  expect(readFileSync(join(live, 'model.bin'), 'utf8')).toBe(weights);
  expect(fingerprint(repo.dir)).toEqual(before);

  const history = await runCommand(['history', 'data'], { KUBECONFIG: await demo.said(/export KUBECONFIG=(\S+)/) });
  expect(history.stdout).toContain((await repo.head()).slice(0, 7));
  await repo.commit({ 'out/rules é.txt': 'two' });
  await expect.poll(() => readFileSync(join(live, 'rules é.txt'), 'utf8')).toBe('two');

  expect(demo.signal('SIGINT')).toBeGreaterThan(20);
  expect(await demo.exited).toBe(0);
  await expect.poll(demo.leftovers).toEqual([]);
});

test('it fails when a bad commit is not caught', async () => {
  let output = '';
  const outcome = runDemo({
    // Without this setting the app never fails its watchdog.
    command: ['env', '-u', 'TestWorkload__FailFile', process.execPath, AUTOCRANE],
    typed: ['autocrane'],
    cwd: '/',
    keep: false,
    quick: true,
    stream: { write: (text) => (output += text) },
    signal: new AbortController().signal,
  });
  await expect(outcome).rejects.toMatchObject({ exitCode: 1, message: expect.stringContaining('The demo failed') });
  expect(output).toContain('✓  All 8 pods hold v2');
  expect(output).toContain('✗  A watchdog catches v3');
  expect(output).not.toContain('checks passed');
});

test('it names the file for which a repository cannot be shipped, also from a shallow clone', async () => {
  const repo = await repoWith({ 'a.txt': '1' });
  await repo.commit({ escape: { symlink: '../outside' } });
  const clone = scratchDir();
  execFileSync('git', ['clone', '--quiet', '--depth=1', `file://${repo.dir}`, clone], { env: gitEnvironment() });
  const demo = startDemo([...DEMO, '--repo', clone]);
  expect(await demo.exited).toBe(1);
  expect(demo.output).toMatch(/cannot be shipped: .*escape/);
  expect(demo.leftovers()).toEqual([]);
});

test.each([
  ['SIGINT', 130, /pods start/],
  // The reaper hears of a process just after its start, so a kill in that instant can leave it behind.
  ['SIGKILL', null, /All 8 pods hold v1/],
] as const)('%s in mid-run leaves no process or file', async (signal, code, moment) => {
  const demo = startDemo(DEMO);
  await demo.said(moment);
  expect(demo.signal(signal)).toBeGreaterThan(3);
  expect(await demo.exited).toBe(code);
  await expect.poll(demo.leftovers).toEqual([]);
});

test('a repository or folder that cannot be used is refused with the cause', async () => {
  const [repo, empty] = [await repoWith({ 'out/a.txt': '1' }), await repoWith()];
  const refusals: [string[], RegExp][] = [
    [['--path', 'out'], /--path names a folder of --repo/],
    [['--repo', '/no/such/folder'], /\/no\/such\/folder does not exist/],
    [['--repo=--upload-pack=a:b'], /does not exist/],
    [['--repo', scratchDir()], /as a git repository/],
    [['--repo', empty.dir], /Cannot fetch the HEAD of/],
    [['--repo', 'http://me:hunter2@127.0.0.1:1/a.git'], /Cannot fetch the HEAD of http:\/\/127\.0\.0\.1:1\/a\.git/],
    [['--repo', repo.dir, '--path', 'dist'], /"dist" is not committed .* top folders are out\./],
    [['--repo', repo.dir, '--path', 'out/a.txt'], /is not a folder/],
    [['--repo', repo.dir, '--path', '../out'], /is not a path inside a repository/],
  ];
  for (const [args, message] of refusals) {
    const { code, stdout, stderr } = await runCommand(['demo', ...args]);
    expect({ code, stderr }).toEqual({ code: 2, stderr: expect.stringMatching(message) });
    expect(stdout + stderr).not.toContain('hunter2');
  }
});

test('without git it says so', async () => {
  const { code, stderr } = await runCommand(['demo'], { PATH: scratchDir() });
  expect({ code, stderr }).toEqual({ code: 1, stderr: expect.stringContaining('The demo needs git') });
});
