import { chmodSync, cpSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { onTestFinished } from 'vitest';
import { Supervisor } from '../../src/sandbox/process.ts';
import { AUTOCRANE } from '../support/build.ts';
import { pathsIn } from './disk.ts';
import type { TestPod } from './rig.ts';

const DROP = `process.umask(0o077);
if (process.getuid() === 0) { process.setgroups([]); process.setgid(65532); process.setuid(65532); }`;

/** A sidecar with a strict umask that is not root, even where the tests are: root ignores every permission. */
export function startUnprivileged(pod: TestPod, env = {}) {
  const image = join(pod.root, 'image');
  cpSync(dirname(AUTOCRANE), image, { recursive: true });
  cpSync(pod.account.dir, join(image, 'account'), { recursive: true });
  cpSync(pod.env.DataRepo__TokenFile!, join(image, 'token'));
  writeFileSync(join(image, 'package.json'), '{"type": "module"}');
  for (const path of ['.', ...pathsIn(image)]) chmodSync(join(image, path), 0o755);
  chmodSync(pod.root, 0o777);
  const child = new Supervisor().spawn({
    name: 'datadeploy',
    command: [
      process.execPath,
      `--import=data:text/javascript,${DROP}`,
      join(image, basename(AUTOCRANE)),
      'datadeploy',
    ],
    cwd: image,
    env: {
      ...pod.env,
      ...env,
      Kubeconfig__ServiceAccountDir: join(image, 'account'),
      DataRepo__TokenFile: join(image, 'token'),
      LISTEN_HOST: '127.0.0.1',
      LISTEN_PORT: '0',
    },
  });
  onTestFinished(async () => {
    await child.kill();
  });
  return child;
}
