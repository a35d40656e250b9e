import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { appendFileSync, existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir, userInfo } from 'node:os';
import { join } from 'node:path';
import { Repo } from '../../src/sandbox/git/repo.ts';

const SSHD = '/usr/sbin/sshd';

/** A new OpenSSH key pair. */
export function sshKeyPair({ passphrase = '', type = 'ed25519' } = {}) {
  const dir = mkdtempSync(join(tmpdir(), 'autocrane-keygen-'));
  try {
    execFileSync('ssh-keygen', ['-q', '-t', type, '-a', '1', '-N', passphrase, '-C', '', '-f', join(dir, 'key')]);
    return {
      privateKey: readFileSync(join(dir, 'key'), 'utf8'),
      publicKey: readFileSync(join(dir, 'key.pub'), 'utf8').trim(),
    };
  } finally {
    rmSync(dir, { recursive: true });
  }
}

/** The real sshd on loopback, one process a connection, letting this user's git commands in by key. */
export async function startSshd() {
  if (!existsSync(SSHD)) throw new Error(`These tests need ${SSHD}: install openssh-server.`);
  const { username, uid } = userInfo();
  // As root, sshd insists on the folder that its service would make.
  if (uid === 0) mkdirSync('/run/sshd', { recursive: true });
  const dir = mkdtempSync(join(tmpdir(), 'autocrane-sshd-'));
  const hostKey = sshKeyPair();
  writeFileSync(join(dir, 'host_key'), hostKey.privateKey, { mode: 0o600 });
  writeFileSync(
    join(dir, 'config'),
    `HostKey ${dir}/host_key
AuthorizedKeysFile ${dir}/authorized_keys
StrictModes no
UsePAM no
PasswordAuthentication no
KbdInteractiveAuthentication no
AcceptEnv GIT_PROTOCOL
SetEnv GIT_CONFIG_NOSYSTEM=1 GIT_CONFIG_GLOBAL=/dev/null
ForceCommand git-shell -c "$SSH_ORIGINAL_COMMAND"
`,
  );

  const sessions = new Set<ReturnType<typeof spawn>>();
  const server = createServer({ pauseOnConnect: true }, (socket) => {
    const args = ['-i', '-f', join(dir, 'config'), '-E', join(dir, 'log')];
    const session = spawn(SSHD, args, { stdio: [socket, socket, 'ignore'] });
    sessions.add(session.on('exit', () => sessions.delete(session)));
    socket.destroy();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address() as { port: number };
  const knownHosts = `[127.0.0.1]:${port} ${hostKey.publicKey}\n`;
  const urlOf = (repoDir: string) => `ssh://${username}@127.0.0.1:${port}${repoDir}`;

  return {
    port,
    knownHosts,
    /** The SSH address of any bare repository on this machine. */
    urlOf,
    /** Lets a new key in, and gives the `stringData` of a git Secret that uses it. */
    authorize(options: { passphrase?: string; type?: string } = {}): Record<string, string> {
      const { privateKey, publicKey } = sshKeyPair(options);
      appendFileSync(join(dir, 'authorized_keys'), `restrict ${publicKey}\n`);
      const { passphrase } = options;
      return { identity: privateKey, known_hosts: knownHosts, ...(passphrase && { password: passphrase }) };
    },
    async createRepo(name: string, files?: Parameters<Repo['commit']>[0]) {
      const repo = await Repo.create(join(dir, `${name}.git`), urlOf(join(dir, `${name}.git`)));
      if (files) await repo.commit(files, { message: 'First commit' });
      return repo;
    },
    stop() {
      server.close();
      for (const session of sessions) session.kill();
      rmSync(dir, { recursive: true, force: true, maxRetries: 5 });
    },
  };
}
