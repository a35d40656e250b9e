// No container engine is at hand, so the Dockerfile's own COPY and build steps are replayed in folders.
import { execFileSync } from 'node:child_process';
import { cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, dirname, join, posix } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { ROOT } from '../../scripts/generate/sources.ts';

const read = (name: string) => readFileSync(join(ROOT, name), 'utf8');
const dockerfile = read('Dockerfile').replaceAll('\\\n', '');
const [builder, final] = dockerfile.split(/^FROM /m).slice(1);
const scratch = mkdtempSync(join(tmpdir(), 'autocrane-image-'));
const [context, buildRoot, imageRoot] = ['context', 'build', 'image'].map((name) => join(scratch, name));
afterAll(() => rmSync(scratch, { recursive: true }));

function replay(stage: string, root: string) {
  let workdir = '/';
  for (const [instruction, ...words] of stage.split('\n').map((line) => line.split(/\s+/))) {
    const cwd = join(root, workdir);
    if (instruction === 'WORKDIR') workdir = words[0];
    if (instruction === 'RUN' && words[0] === 'npm') symlinkSync(join(ROOT, 'node_modules'), join(cwd, 'node_modules'));
    if (instruction === 'RUN' && words[0] === 'node') execFileSync(process.execPath, words.slice(1), { cwd });
    if (instruction !== 'COPY') continue;
    const from = words[0] === '--from=build' && words.shift() ? buildRoot : context;
    const target = words.pop()!;
    for (const source of words) {
      const path = join(root, posix.resolve(workdir, target), target.endsWith('/') ? basename(source) : '');
      cpSync(join(from, source), path, { recursive: true });
    }
  }
}

beforeAll(() => {
  for (const [, path] of read('.dockerignore').matchAll(/^!(.+)$/gm))
    cpSync(join(ROOT, path), join(context, path), { recursive: true });
  replay(builder, buildRoot);
  replay(final, imageRoot);
  const [, target, link] = /ln -s (\S+) (\S+)/.exec(final)!;
  mkdirSync(join(imageRoot, dirname(link)), { recursive: true });
  symlinkSync(join(imageRoot, target), join(imageRoot, link));
});

/** What tini would start. */
function run(args: string[], env: Record<string, string> = {}) {
  const [command, ...fixed] = JSON.parse(/^ENTRYPOINT (.*)$/m.exec(final)![1]).slice(2);
  const PATH = [join(imageRoot, 'usr/local/bin'), dirname(process.execPath)].join(':');
  return execFileSync(command, [...fixed, ...args], { cwd: imageRoot, env: { PATH, ...env }, encoding: 'utf8' });
}

test('the files that the image copies run without the checkout or node_modules', () => {
  expect(run(['--version']).trim()).toBe(JSON.parse(read('package.json')).version);
  for (const mode of ['orchestrate', 'datarepo', 'datadeploy', 'watchdogprober']) {
    expect(run([mode, '--help'])).toContain(`Usage: autocrane ${mode}`);
  }
});

test('a container that sets only AUTOCRANE_ARGS runs that mode', () => {
  expect(final).not.toMatch(/^CMD/m);
  expect(run([], { AUTOCRANE_ARGS: 'yaml namespace=shop' })).toContain('namespace: shop');
});

test('the image is Node 24 with git, ssh and an init that reaps, under a numeric user', () => {
  expect([builder, final]).toEqual([expect.stringMatching(/^node:24-/), expect.stringMatching(/^node:24-/)]);
  const packages = /apt-get install ([^&]*)/.exec(final)![1].split(/\s+/);
  const needed = ['ca-certificates', 'git', 'git-lfs', 'libnss-wrapper', 'openssh-client', 'tini'];
  expect(packages).toEqual(expect.arrayContaining(needed));
  expect(final).toMatch(/^ENTRYPOINT \["tini", "--",/m);
  // The kubelet can check runAsNonRoot only against a number.
  expect(final).toMatch(/^USER [1-9]\d*:\d+$/m);
});
