import { execFile } from 'node:child_process';
import { createHash } from 'node:crypto';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, onTestFinished, test } from 'vitest';
import { serveLfs } from '../../src/sandbox/git/lfs.ts';
import { GitServer } from '../../src/sandbox/git/server.ts';
import { AUTOCRANE } from '../support/build.ts';
import { scratchDir, startDemo } from '../support/demo.ts';
import { program } from './programs.ts';

test('the demo ships a URL with its Git LFS content, and kubectl works on its kubeconfig', async () => {
  const home = scratchDir();
  const weights = 'large, in Git LFS';
  const oid = createHash('sha256').update(weights).digest('hex');
  mkdirSync(join(home, oid.slice(0, 2), oid.slice(2, 4)), { recursive: true });
  writeFileSync(join(home, oid.slice(0, 2), oid.slice(2, 4), oid), weights);
  const git = await GitServer.start({ fallback: (request, response) => serveLfs(home, request, response) });
  onTestFinished(() => git.stop());
  const repo = await git.createRepo('models', {
    '.gitattributes': '*.bin filter=lfs diff=lfs merge=lfs -text\n',
    'model.bin': `version https://git-lfs.github.com/spec/v1\noid sha256:${oid}\nsize ${weights.length}\n`,
  });

  const demo = startDemo([process.execPath, AUTOCRANE, 'demo', '--quick', '--keep', '--repo', repo.url]);
  expect(readFileSync(join(await demo.said(/^ +ls (\S+)$/m), 'model.bin'), 'utf8')).toBe(weights);
  expect(git.count('push')).toBe(0);

  const env = { HOME: home, KUBECONFIG: await demo.said(/export KUBECONFIG=(\S+)/) };
  const kubectl = async (...args: string[]) => (await promisify(execFile)(program('kubectl'), args, { env })).stdout;
  await expect.poll(() => kubectl('get', 'datasources,pods')).toMatch(/\/data +Steady +True.*canary-1 +3\/3 +Running/s);
  expect(await kubectl('get', 'events')).toMatch(/Warning +Rejected/);
  expect(await kubectl('describe', 'pod', 'canary-1')).toContain('applied.data.autocrane.io/data');
  expect(await kubectl('logs', 'canary-1', '-c', 'datadeploy')).toContain(await repo.head());
  expect(await kubectl('explain', 'datasource.spec')).toContain('follow');
  const spec = { git: { url: repo.url }, follow: {} };
  const other = { apiVersion: 'autocrane.io/v1alpha1', kind: 'DataSource', metadata: { name: 'other' }, spec };
  writeFileSync(join(home, 'other.json'), JSON.stringify(other));
  await kubectl('apply', '-f', join(home, 'other.json'));
  expect(await kubectl('wait', '--for=condition=Ready', '--timeout=2m', 'datasource/other')).toContain('condition met');
});
