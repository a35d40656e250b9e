// Downloads, and the upkeep of a large tree, run in a process that the sidecar starts for each.
import { execFileSync, spawn } from 'node:child_process';
import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { unless } from '../../src/data/deployer/files.ts';
import { selfSignedCertificate } from '../../src/sandbox/certificate.ts';
import { dataRepoEnv } from '../support/accounts.ts';
import { AUTOCRANE } from '../support/build.ts';
import { startService } from '../support/process.ts';
import { noise } from './disk.ts';
import { useRig } from './rig.ts';

const rig = await useRig();

/** The running processes: from /proc, since a slim Linux image has no `ps`, and elsewhere from `ps`. */
function processes() {
  const stat = (id: string) => unless(['ENOENT', 'ESRCH'], () => readFileSync(`/proc/${id}/stat`, 'utf8')) ?? [];
  const lines = existsSync('/proc/self')
    ? readdirSync('/proc').filter(Number).flatMap(stat)
    : execFileSync('ps', ['-A', '-o', 'pid=,stat=,ppid='], { encoding: 'utf8' }).trim().split('\n');
  const rows = lines.map((line) =>
    line
      .replace(/\(.*\)/s, '')
      .trim()
      .split(/\s+/),
  );
  return rows
    .filter(([, state]) => !state!.startsWith('Z'))
    .map(([pid, , parent]) => ({ pid: Number(pid), parent: Number(parent) }));
}

const childrenOf = (id?: number) => processes().flatMap(({ pid, parent }) => (parent === id ? pid : []));

test('a large tree is linked ahead of the next version and swept, and no process stays behind', async () => {
  const pod = await rig.pod();
  const sidecar = await pod.start({ DataDeploy__GraceSeconds: '0' });
  const files = Object.fromEntries(Array.from({ length: 600 }, (_, at) => [`part-${at % 3}/table-${at}.csv`, `${at}`]));
  await pod.ship(files);
  const first = pod.tree();
  await expect.poll(() => statSync(join(first, 'part-2/table-98.csv')).nlink).toBe(2);
  for (const rate of ['1', '2', '3']) await pod.ship({ rate });
  expect(pod.files()).toEqual({ ...files, rate: '3' });
  expect(existsSync(first)).toBe(false);
  await expect.poll(() => childrenOf(sidecar.pid)).toEqual([]);
});

test('a download whose process is killed is tried again, and one whose sidecar is killed ends with it', async () => {
  const pod = await rig.pod();
  pod.wire.stall();
  await pod.request(await pod.source.commit({ model: noise(100_000) }));
  // Not through the harness, which would end the sidecar's whole process group.
  const env = { ...pod.env, LISTEN_HOST: '127.0.0.1', LISTEN_PORT: '0' };
  const sidecar = spawn(process.execPath, [AUTOCRANE, 'datadeploy'], { env, stdio: ['ignore', 'pipe', 'inherit'] });
  onTestFinished(() => void sidecar.kill('SIGKILL'));
  let log = '';
  sidecar.stdout.on('data', (chunk) => (log += chunk));
  await expect.poll(() => pod.wire.downloads).toHaveLength(1);
  process.kill(childrenOf(sidecar.pid)[0]!, 'SIGKILL');
  await expect.poll(() => log).toContain("ended with SIGKILL. Check the sidecar's memory limit");

  await expect.poll(() => pod.wire.downloads).toHaveLength(2);
  const [worker] = childrenOf(sidecar.pid);
  expect(worker).toBeDefined();
  sidecar.kill('SIGKILL');
  await expect.poll(() => processes().filter(({ pid }) => pid === worker)).toEqual([]);
});

test('the process that downloads speaks TLS, with the CA that its sidecar was given', async () => {
  const pod = await rig.pod();
  const [cert, key, made] = [join(pod.root, 'tls.crt'), join(pod.root, 'tls.key'), selfSignedCertificate()];
  writeFileSync(cert, made.cert);
  writeFileSync(key, made.key);
  const { port } = await startService(['datarepo'], {
    ...(await dataRepoEnv(rig.cluster)),
    AutoCrane__Namespaces: rig.namespace,
    DataRepo__SourcePath: join(pod.root, 'cache'),
    DataRepo__TlsCert: cert,
    DataRepo__TlsKey: key,
  });
  await pod.start({ DataRepo__Url: `https://localhost:${port}`, DataRepo__CA: cert });
  await pod.ship({ rate: '1' });
  expect(pod.files()).toEqual({ rate: '1' });
});
