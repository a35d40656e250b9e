// simple-git is not used here. Its timeout and abort end only `git` itself, which leaves git-remote-http or ssh
// behind on a hung server, and it cannot start a process group. It also takes a silent failure for success.
import { spawn } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Readable, Writable } from 'node:stream';
import { describeError, errorCode } from '../runtime/errors.ts';
import { formatDuration } from '../api/duration.ts';
import { GitError } from './errors.ts';

/**
 * Runs the program beside a watcher that reads a pipe from us. The pipe closes however we die, even by SIGKILL, and
 * the watcher then removes the key files and ends the group. The shell reaps both, so a normal run leaves no zombie.
 */
const SUPERVISOR = `
trap : TERM
{ trap '' TERM; read -r _ <&3; [ -z "$KEY_DIR" ] || rm -rf "$KEY_DIR"; kill -KILL 0; } >/dev/null 2>&1 &
"$@" 3<&-
code=$?
{ kill -KILL $!; wait $!; } 2>/dev/null
exit $code`;

/** Time for git to remove its lock files after SIGTERM. */
const GRACE_MS = 1000;
const MAX_STDERR = 64 * 1024;

export interface Launch {
  argv: string[];
  /** How messages name it, such as `git fetch`. */
  title: string;
  /** Written for this user alone to a folder that lasts as long as the process. Scripts become executable. */
  files: Record<string, string>;
  env: (keyDir: string) => NodeJS.ProcessEnv;
  /** 0 for no deadline. */
  timeoutMs: number;
  signal?: AbortSignal;
}

export interface Running {
  stdin: Writable;
  stdout: Readable;
  /** Settles once the process has ended and `stdout` is read or destroyed. Rejects when it was cut short. */
  ended: Promise<{ exitCode: number; stderr: string }>;
  /** Ends the whole process group, and makes `ended` reject with this error. */
  stop: (reason?: GitError) => void;
}

function writeKeyFiles(files: Record<string, string>): string {
  if (Object.keys(files).length === 0) return '';
  let dir = '';
  try {
    dir = mkdtempSync(join(tmpdir(), 'autocrane-keys-'));
    for (const [name, content] of Object.entries(files)) {
      writeFileSync(join(dir, name), content, { mode: name.endsWith('.sh') ? 0o700 : 0o600 });
    }
    return dir;
  } catch (error) {
    if (dir) rmSync(dir, { recursive: true, force: true });
    const fault = errorCode(error) === 'ENOSPC' ? 'DiskFull' : 'GitFailed';
    throw new GitError(fault, `Keys for git need a writable ${tmpdir()}: ${describeError(error)}`);
  }
}

export function launch({ argv, title, files, env, timeoutMs, signal }: Launch): Running {
  const aborted = (): GitError => new GitError('Aborted', `${title} was stopped.`);
  if (signal?.aborted) throw aborted();
  if (argv.some((arg) => arg.includes('\0'))) throw new GitError('InvalidInput', `${title} was given a NUL byte.`);
  const keyDir = writeKeyFiles(files);
  const child = spawn('/bin/sh', ['-c', SUPERVISOR, 'autocrane-git', ...argv], {
    cwd: '/',
    env: { ...env(keyDir), KEY_DIR: keyDir },
    detached: true,
    stdio: ['pipe', 'pipe', 'pipe', 'pipe'],
  });
  const timers: NodeJS.Timeout[] = [];
  let cutShort: GitError | undefined;
  let isOver = false;
  let stderr = '';

  const signalGroup = (name: NodeJS.Signals): void => {
    try {
      if (child.pid && !isOver) process.kill(-child.pid, name);
    } catch {
      // The group is empty already.
    }
  };
  const stop = (reason: GitError = aborted()): void => {
    if (cutShort) return;
    cutShort = reason;
    signalGroup('SIGTERM');
    child.stdout.destroy();
    if (!isOver) timers.push(setTimeout(signalGroup, GRACE_MS, 'SIGKILL'));
  };
  const onAbort = (): void => stop();
  const onDeadline = (): void =>
    stop(new GitError('TimedOut', `${title} did not finish in ${formatDuration(timeoutMs)}.`));

  signal?.addEventListener('abort', onAbort, { once: true });
  if (timeoutMs > 0) timers.push(setTimeout(onDeadline, timeoutMs));
  child.on('error', (error) => (cutShort ??= new GitError('GitFailed', `Cannot run ${title}: ${error.message}`)));
  // A program that stops reading says why through its exit code.
  child.stdin.on('error', () => undefined);
  child.stdio[3]?.on('error', () => undefined);
  child.stderr.setEncoding('utf8').on('data', (chunk: string) => (stderr = (stderr + chunk).slice(-MAX_STDERR)));
  child.on('exit', () => {
    signalGroup('SIGKILL');
    isOver = true;
  });

  const ended = new Promise<{ exitCode: number; stderr: string }>((resolve, reject) => {
    child.on('close', (exitCode) => {
      isOver = true;
      timers.forEach(clearTimeout);
      signal?.removeEventListener('abort', onAbort);
      if (keyDir) rmSync(keyDir, { recursive: true, force: true });
      if (cutShort) reject(cutShort);
      else resolve({ exitCode: exitCode ?? 128, stderr });
    });
  });
  return { stdin: child.stdin, stdout: child.stdout, ended, stop };
}
