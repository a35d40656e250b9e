import { generateKeyPairSync, randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { API_AUDIENCE } from '../../src/sandbox/api/tokens.ts';
import { selfSignedCertificate } from '../../src/sandbox/certificate.ts';
import type { ControlPlane } from '../../src/sandbox/cluster.ts';
import { credentialsFor } from '../../src/sandbox/credentials.ts';
import { type Child, freePort, Supervisor } from '../../src/sandbox/process.ts';
import { Scratch } from '../../src/sandbox/scratch.ts';
import { waitFor } from '../../src/sandbox/wait.ts';
import { type Program, program } from '../e2e/programs.ts';

const CONTROLLERS = 'deployment,replicaset,disruption,garbagecollector,serviceaccount,namespace,job';

/** A real etcd, kube-apiserver and kube-controller-manager on loopback. */
export async function startControlPlane({ controllers = true } = {}): Promise<ControlPlane> {
  const scratch = new Scratch('plane');
  const { dir } = scratch;
  const file = (name: string, content: string | Buffer) => (writeFileSync(join(dir, name), content), join(dir, name));
  const supervisor = new Supervisor();
  const crashed = new AbortController();
  const run = (name: Program, flags: Record<string, string | number>) => {
    const command = [program(name), ...Object.entries(flags).map(([flag, value]) => `--${flag}=${value}`)];
    const child = supervisor.spawn({ name, command, cwd: dir });
    void child.exited.then((code) => {
      if (code !== 137) crashed.abort(new Error(`${name} exited with ${code}:\n${child.lines.slice(-20).join('\n')}`));
    });
    return child;
  };

  const [client, peer, port] = [await freePort(), await freePort(), await freePort()];
  const { cert, key } = selfSignedCertificate();
  const endpoint = { url: `https://127.0.0.1:${port}`, ca: cert };
  const adminToken = randomBytes(24).toString('hex');
  const admin = credentialsFor(endpoint, adminToken, 'default', join(dir, 'admin'));
  const { privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
  const accountKey = file('accounts.key', privateKey.export({ type: 'pkcs1', format: 'pem' }));
  const serverFlags = {
    'etcd-servers': `http://127.0.0.1:${client}`,
    'bind-address': '127.0.0.1',
    'advertise-address': '127.0.0.1',
    'secure-port': port,
    'endpoint-reconciler-type': 'none',
    'cert-dir': dir,
    'tls-cert-file': file('server.crt', cert),
    'tls-private-key-file': file('server.key', key),
    'token-auth-file': file('tokens.csv', `${adminToken},admin,admin,system:masters\n`),
    'authorization-mode': 'RBAC',
    'service-cluster-ip-range': '127.200.0.0/16',
    'service-account-key-file': accountKey,
    'service-account-signing-key-file': accountKey,
    'service-account-issuer': API_AUDIENCE,
  };
  let server: Child;
  const startServer = async () => {
    server = run('kube-apiserver', serverFlags);
    const isReady = async () => (await admin.kube.open('GET', '/readyz')).resume();
    await waitFor('kube-apiserver', isReady, { timeoutMs: 300_000, intervalMs: 250, signal: crashed.signal });
  };
  const stop = async () => {
    await supervisor.killAll();
    await scratch.remove();
  };

  try {
    run('etcd', {
      'data-dir': join(dir, 'etcd'),
      'listen-client-urls': `http://127.0.0.1:${client}`,
      'advertise-client-urls': `http://127.0.0.1:${client}`,
      'listen-peer-urls': `http://127.0.0.1:${peer}`,
      'initial-advertise-peer-urls': `http://127.0.0.1:${peer}`,
      'initial-cluster': `default=http://127.0.0.1:${peer}`,
      'unsafe-no-fsync': 'true',
    });
    await startServer();
    if (controllers) {
      run('kube-controller-manager', {
        kubeconfig: admin.kubeconfig,
        controllers: CONTROLLERS,
        'leader-elect': 'false',
        'secure-port': 0,
        'service-account-private-key-file': accountKey,
        'root-ca-file': serverFlags['tls-cert-file'],
      });
    }
  } catch (error) {
    await stop();
    throw error;
  }
  const restart = async (whileDown?: () => Promise<unknown>) => {
    await server.kill();
    await whileDown?.();
    await startServer();
  };
  return { ...endpoint, adminToken, restart, stop };
}
