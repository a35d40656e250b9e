// What a git process may see. Configuration travels in variables and files, because argv is public.
import { userInfo } from 'node:os';
import type { Credentials } from './credentials.ts';
import type { GitUrl } from './url.ts';

/** Something that a process is given: git configuration, private files, and variables that may name those files. */
export interface Provision {
  config?: Record<string, string>;
  files?: Record<string, string>;
  env?: (keyDir: string) => NodeJS.ProcessEnv;
}

/** Stands for the folder of private files in a configuration value. No user's text can hold a NUL. */
const KEY_DIR = '\0';

const INHERITED = /^(PATH|TMPDIR|(https?|all|no)_proxy|SSL_CERT_(FILE|DIR)|GIT_SSL_CA(INFO|PATH)|GIT_EXEC_PATH)$/i;

export function isolation(gitDir: string | undefined): Provision {
  return {
    env: () => ({
      ...Object.fromEntries(Object.entries(process.env).filter(([name]) => INHERITED.test(name))),
      HOME: '/nonexistent',
      LC_ALL: 'C',
      // Naming the repository, or none, stops git from looking for one.
      GIT_DIR: gitDir ?? '/nonexistent',
      GIT_CONFIG_NOSYSTEM: '1',
      GIT_CONFIG_GLOBAL: '/dev/null',
      GIT_ATTR_NOSYSTEM: '1',
      GIT_TERMINAL_PROMPT: '0',
      GIT_LITERAL_PATHSPECS: '1',
      GIT_NO_REPLACE_OBJECTS: '1',
      // No network without a checked remote.
      GIT_ALLOW_PROTOCOL: 'none',
    }),
    config: {
      ...(gitDir && { 'safe.directory': gitDir }),
      'core.hooksPath': '/dev/null',
      'core.fsmonitor': 'false',
      'credential.helper': '',
      // Background maintenance would outlive its process group.
      'gc.auto': '0',
      'gc.autoDetach': 'false',
      'maintenance.auto': 'false',
      'fetch.recurseSubmodules': 'no',
      // Git would take our headers along to any host. Remote follows redirects itself.
      'http.followRedirects': 'false',
      'http.lowSpeedLimit': '1',
      'http.lowSpeedTime': '120',
      // Memory stays flat however large a file or a pack is.
      'core.bigFileThreshold': '1m',
      'core.packedGitLimit': '32m',
      'core.packedGitWindowSize': '8m',
      'core.deltaBaseCacheLimit': '16m',
      'pack.windowMemory': '16m',
      'pack.threads': '1',
    },
  };
}

function httpAccess({ href }: GitUrl, { authorization, ca, clientCertificate }: Credentials): Provision {
  return {
    config: authorization ? { [`http.${new URL(href).origin}/.extraHeader`]: `Authorization: ${authorization}` } : {},
    files: {
      ...(ca && { 'ca.crt': ca }),
      ...(clientCertificate && { 'tls.crt': clientCertificate.cert, 'tls.key': clientCertificate.key }),
    },
    env: (dir) => ({
      ...(ca && { GIT_SSL_CAINFO: `${dir}/ca.crt` }),
      ...(clientCertificate && { GIT_SSL_CERT: `${dir}/tls.crt`, GIT_SSL_KEY: `${dir}/tls.key` }),
    }),
  };
}

/** OpenSSH refuses to run under a UID that /etc/passwd lacks, and a read-only root cannot gain one. */
function passwdEntry(): Provision {
  try {
    userInfo();
    return {};
  } catch {
    const [uid, gid] = [process.getuid?.(), process.getgid?.()];
    return {
      files: { passwd: `autocrane:x:${uid}:${gid}::/nonexistent:/bin/sh\n`, group: `autocrane:x:${gid}:\n` },
      env: (dir) => ({
        LD_PRELOAD: 'libnss_wrapper.so',
        NSS_WRAPPER_PASSWD: `${dir}/passwd`,
        NSS_WRAPPER_GROUP: `${dir}/group`,
      }),
    };
  }
}

/** A private key at `$KEY_DIR/identity`, for ssh or ssh-keygen. */
function sshKey(identity: string, passphrase: string = ''): Provision[] {
  return [
    passwdEntry(),
    {
      files: { identity, passphrase, 'askpass.sh': '#!/bin/sh\nexec cat "$KEY_DIR/passphrase"\n' },
      env: (dir) => ({ SSH_ASKPASS: `${dir}/askpass.sh`, SSH_ASKPASS_REQUIRE: 'force' }),
    },
  ];
}

export function signer({ key, passphrase }: NonNullable<Credentials['signing']>): Provision[] {
  return [...sshKey(key, passphrase), { config: { 'gpg.format': 'ssh', 'user.signingKey': `${KEY_DIR}/identity` } }];
}

const SSH_OPTIONS = [
  String.raw`UserKnownHostsFile="\"$KEY_DIR/known_hosts\""`,
  'GlobalKnownHostsFile=/dev/null',
  'StrictHostKeyChecking=yes',
  'UpdateHostKeys=no',
  'IdentitiesOnly=yes',
  'IdentityAgent=none',
  'PreferredAuthentications=publickey',
  'NumberOfPasswordPrompts=1',
  'ConnectTimeout=30',
  'ServerAliveInterval=30',
];

function sshAccess({ user }: GitUrl, { identity = '', passphrase, knownHosts = '' }: Credentials): Provision[] {
  const options = [...SSH_OPTIONS, ...(user ? [] : ['User=git'])].map((option) => `-o ${option}`).join(' ');
  const command = `ssh -F /dev/null -i "$KEY_DIR/identity" ${options}`;
  return [
    ...sshKey(identity, passphrase),
    { files: { known_hosts: knownHosts }, env: () => ({ GIT_SSH_COMMAND: command, GIT_SSH_VARIANT: 'ssh' }) },
  ];
}

export function access(url: GitUrl, credentials: Credentials): Provision[] {
  return [
    { env: () => ({ GIT_ALLOW_PROTOCOL: url.protocol }) },
    ...(url.protocol === 'ssh' ? sshAccess(url, credentials) : [httpAccess(url, credentials)]),
  ];
}

/** Later provisions win. */
export function combine(provisions: Provision[]): Required<Omit<Provision, 'config'>> {
  const config = provisions.flatMap((each) => Object.entries(each.config ?? {}));
  const variables = (keyDir: string): string[][] =>
    config.flatMap(([key, value], index) => [
      [`GIT_CONFIG_KEY_${index}`, key],
      [`GIT_CONFIG_VALUE_${index}`, value.replace(KEY_DIR, keyDir)],
    ]);
  return {
    files: Object.fromEntries(provisions.flatMap((each) => Object.entries(each.files ?? {}))),
    env: (keyDir) =>
      Object.fromEntries([
        ...provisions.flatMap((each) => Object.entries(each.env?.(keyDir) ?? {})),
        ...variables(keyDir),
        ['GIT_CONFIG_COUNT', String(config.length)],
      ]) as NodeJS.ProcessEnv,
  };
}
