// The three ways in which a newcomer gets the command. Those that install dependencies need the npm registry.
import { execFile } from 'node:child_process';
import { cpSync, existsSync, readdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { gitEnvironment } from '../../src/sandbox/git/repo.ts';
import { scratchDir, startDemo } from '../support/demo.ts';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));

/** The user's own npm settings, without what the running `npm run` says about this checkout. */
const NPM_ENV = {
  ...Object.fromEntries(
    Object.entries(process.env).filter(
      ([name]) => !/^(npm_(package|lifecycle|config_local)|INIT_CWD|NODE_ENV|NODE_PATH)/.test(name),
    ),
  ),
  PATH: process.env
    .PATH!.split(':')
    .filter((dir) => !dir.includes('node_modules'))
    .join(':'),
  npm_config_prefer_offline: 'true',
  npm_config_audit: 'false',
  npm_config_fund: 'false',
  npm_config_update_notifier: 'false',
};

async function run(cwd: string, program: string, ...args: string[]) {
  const env = program === 'git' && cwd !== ROOT ? gitEnvironment() : NPM_ENV;
  return (await promisify(execFile)(program, args, { cwd, env })).stdout;
}

/** What a clone would hold if the work tree were committed. Building here would pull dist/ from under other tests. */
async function freshClone() {
  const dir = scratchDir();
  const paths = (await run(ROOT, 'git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard')).split('\0');
  for (const path of paths.filter((each) => each && each !== 'node_modules' && existsSync(join(ROOT, each)))) {
    cpSync(join(ROOT, path), join(dir, path));
  }
  await run(dir, 'git', 'init', '--quiet');
  await run(dir, 'git', 'add', '--all');
  await run(dir, 'git', 'commit', '--quiet', '--message', 'Everything');
  return dir;
}

async function install(spec: string) {
  const project = scratchDir();
  writeFileSync(join(project, 'package.json'), '{}');
  await run(project, 'npm', 'install', spec);
  // Everything is bundled.
  expect(readdirSync(join(project, 'node_modules')).filter((name) => /^\w/.test(name))).toEqual(['autocrane']);
  return join(project, 'node_modules/.bin/autocrane');
}

async function expectSuccess(demo: ReturnType<typeof startDemo>) {
  expect(await demo.exited).toBe(0);
  expect(demo.output).toContain('All 9 checks passed');
  expect(demo.leftovers().filter((name) => String(name).startsWith('autocrane'))).toEqual([]);
}

test('the package from npm pack runs the demo outside the checkout', async () => {
  const clone = await freshClone();
  symlinkSync(join(ROOT, 'node_modules'), join(clone, 'node_modules'));
  const tarball = (await run(clone, 'npm', 'pack', '--silent')).trim();
  await expectSuccess(startDemo([await install(join(clone, tarball)), 'demo', '--quick']));
});

test('an install from a git URL runs the demo outside the checkout', async () => {
  await expectSuccess(startDemo([await install(`git+file://${await freshClone()}`), 'demo', '--quick']));
});

test('npm start on a fresh clone installs its dependencies and runs the demo', async () => {
  await expectSuccess(startDemo(['npm', 'start', '--', '--quick'], { cwd: await freshClone(), env: NPM_ENV }));
});
