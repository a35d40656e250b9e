import { execFile } from 'node:child_process';
import { readFile, readlink, stat, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, onTestFinished, test } from 'vitest';
import { gitEnvironment } from '../../src/sandbox/git/repo.ts';
import { basicAuthorization, GitServer, type GitServerOptions } from '../../src/sandbox/git/server.ts';

async function start(options?: GitServerOptions) {
  const server = await GitServer.start(options);
  onTestFinished(() => server.stop());
  const git = (...args: string[]) => promisify(execFile)('git', args, { cwd: server.dir, env: gitEnvironment() });
  return { server, git };
}

test.each([0, 2])('git clones and pushes with protocol version %i', async (version) => {
  const { server, git } = await start();
  const repo = await server.createRepo('team/data', { 'é "x".txt': 'one', run: { executable: '' }, gone: '' });
  await repo.commit({ link: { symlink: 'run' }, gone: null });
  await git('-c', `protocol.version=${version}`, 'clone', repo.url, 'clone');
  const clone = join(server.dir, 'clone');
  expect(await readFile(join(clone, 'é "x".txt'), 'utf8')).toBe('one');
  expect(await readlink(join(clone, 'link'))).toBe('run');
  expect((await stat(join(clone, 'run'))).mode & 0o100).toBeTruthy();
  expect(await repo.paths()).not.toContain('gone');

  await writeFile(join(clone, 'run'), 'two');
  await git('-C', clone, 'commit', '-am', 'Second\n\nBody');
  await git('-C', clone, 'push');
  expect(await repo.read('run')).toBe('two');
  expect((await repo.log())[0]).toMatchObject({ subject: 'Second', message: 'Second\n\nBody' });
  expect([server.count('fetch'), server.count('push', 'team/data')]).toEqual([1, 1]);
});

test('a private server needs its CA and its credentials', async () => {
  const authorization = basicAuthorization('bot', 'secret');
  const { server, git } = await start({ tls: true, authorization });
  const repo = await server.createRepo('data', { a: '1' });
  await writeFile(join(server.dir, 'ca.pem'), server.ca!);
  const trust = ['-c', 'http.sslCAInfo=ca.pem'];
  await expect(git('ls-remote', repo.url)).rejects.toThrow(/certificate/i);
  await expect(git(...trust, 'ls-remote', repo.url)).rejects.toThrow(/Username/);
  const { stdout } = await git(
    ...trust,
    '-c',
    `http.extraHeader=Authorization: ${authorization}`,
    'ls-remote',
    repo.url,
  );
  expect(stdout).toContain(await repo.head());
});

test('the server can hang, go away and come back', async () => {
  const { server, git } = await start();
  const repo = await server.createRepo('data', { a: '1' });
  await server.offline();
  await expect(git('ls-remote', repo.url)).rejects.toThrow(/connect/i);
  await server.online();
  const release = server.hang();
  const listing = git('ls-remote', repo.url);
  await expect.poll(() => server.requests.length).toBe(1);
  const commit = await repo.commit({ a: '2' });
  release();
  expect((await listing).stdout).toContain(commit);
});

test('a force-push and a prune remove a commit, unless a tag holds it', async () => {
  const { server } = await start();
  const repo = await server.createRepo('data', { a: '1' });
  const tagged = await repo.head();
  await repo.tag('v1', { annotated: true });
  const dropped = await repo.commit({ a: '2' });
  await repo.commit({ b: '3' }, { parent: null });
  await repo.prune();
  expect(await repo.paths()).toEqual(['b']);
  expect(await repo.head('v1')).toBe(tagged);
  await expect(repo.head(dropped)).rejects.toThrow();
});
