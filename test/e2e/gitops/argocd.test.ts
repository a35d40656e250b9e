import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { Supervisor } from '../../../src/sandbox/process.ts';
import { needs, ROOT } from './manifests.ts';

// Argo CD's controller listens on every interface, so all of argocd.loop.ts runs where loopback is the only one.
const ISOLATED = ['unshare', '--net', '--map-root-user', 'sh', '-c', 'ip link set lo up && exec "$@"', 'sh'];

it('a real Argo CD runs examples/argocd, with both hooks', { timeout: 1_800_000 }, async (context) => {
  needs('ARGOCD_BIN', 'the Argo CD example on a real Argo CD', context);
  for (const command of [
    [process.env.ARGOCD_BIN!, 'version', '--client'],
    ['redis-server', '--version'],
    [...ISOLATED, 'true'],
  ]) {
    const { status, error, stderr } = spawnSync(command[0], command.slice(1), { encoding: 'utf8' });
    expect(status, `This test needs ${command[0]}: ${error?.message ?? stderr}`).toBe(0);
  }

  const supervisor = new Supervisor();
  onTestFinished(() => supervisor.killAll());
  const vitest = [process.execPath, join(ROOT, 'node_modules/vitest/vitest.mjs'), 'run', '--reporter=verbose'];
  const run = supervisor.spawn({
    name: 'vitest',
    command: [...ISOLATED, ...vitest, '--root', ROOT, '--config', 'test/e2e/gitops/argocd.config.ts'],
    cwd: ROOT,
    env: process.env,
    onLine: (line) => process.stdout.write(`  ${line}\n`),
  });
  expect(await run.exited).toBe(0);
});
