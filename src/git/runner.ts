import { mkdir } from 'node:fs/promises';
import { resolve } from 'node:path';
import type { Readable, Writable } from 'node:stream';
import type { Credentials } from './credentials.ts';
import { combine, isolation, type Provision, signer } from './environment.ts';
import { classify, GitError, hasFault, scrub } from './errors.ts';
import { whileTokenSpreads } from './github-app.ts';
import { launch, type Running } from './process.ts';
import type { Remote } from './remote.ts';

const DEFAULT_TIMEOUT_MS = 120_000;
const DEFAULT_MAX_BYTES = 64 * 1024 * 1024;
const MAX_REDIRECTS = 5;

export interface GitOptions {
  /** Needed to reach the network. Put `remote.url` in the arguments, after `--`. */
  remote?: Remote;
  signal?: AbortSignal;
  /** Default: two minutes for `run`, none for `start`. 0 for none. */
  timeoutMs?: number;
  config?: Record<string, string>;
  env?: Record<string, string>;
  /** The SSH key for `-S`. */
  signing?: Credentials['signing'];
  /** Called right before each start of git, retries included. It throws to prevent that. */
  beforeStart?: () => void;
}

export interface RunOptions extends GitOptions {
  input?: string | Buffer;
  /** The most output to hold. Default: 64 MiB. */
  maxBytes?: number;
  /** Exit codes besides 0 that are an answer and not a failure. */
  okCodes?: number[];
}

export interface GitResult {
  exitCode: number;
  stdout: Buffer;
  /** Scrubbed of secrets. */
  stderr: string;
}

export interface GitProcess {
  stdin: Writable;
  /** Start reading in the same tick, and read to the end or call `stop`. Its end does not mean success: `done` does. */
  stdout: Readable;
  /** Rejects with a GitError unless git exits with 0. It is safe to leave unobserved. */
  done: Promise<void>;
  stop: () => void;
}

/** Feeds a process its input and holds its output. */
export async function collect(
  running: Running,
  { input, maxBytes = DEFAULT_MAX_BYTES }: Pick<RunOptions, 'input' | 'maxBytes'>,
): Promise<GitResult> {
  const chunks: Buffer[] = [];
  let size = 0;
  running.stdout.on('data', (chunk: Buffer) => {
    size += chunk.length;
    if (size <= maxBytes) chunks.push(chunk);
    else running.stop(new GitError('TooLarge', `The output of git is over the limit of ${maxBytes} bytes.`));
  });
  running.stdin.end(input);
  return { ...(await running.ended), stdout: Buffer.concat(chunks) };
}

/** Native git on one bare repository, or on none, cut off from the machine's git configuration and hooks. */
export class Git {
  readonly dir: string | undefined;

  constructor(dir?: string) {
    this.dir = dir === undefined ? undefined : resolve(dir);
  }

  /** Makes the bare repository. It does no harm to one that exists. */
  async init(options?: GitOptions, objectFormat: 'sha1' | 'sha256' = 'sha1'): Promise<void> {
    if (this.dir) await mkdir(this.dir, { recursive: true, mode: 0o700 });
    await this.run(['init', '--quiet', '--bare', '--template=', `--object-format=${objectFormat}`], options);
  }

  /** The output, without its last line break. */
  async text(args: string[], options?: RunOptions): Promise<string> {
    return (await this.run(args, options)).stdout.toString().replace(/\n$/, '');
  }

  async run(args: string[], options: RunOptions = {}): Promise<GitResult> {
    const { remote, signal } = options;
    for (let redirects = 0; ; redirects++) {
      try {
        return await whileTokenSpreads(remote?.tokenIssuedAt, signal, () => this.runOnce(args, options));
      } catch (error) {
        if (!remote || !hasFault(error, 'Redirected') || redirects === MAX_REDIRECTS) throw error;
        const location = await this.findRedirect(remote, options);
        if (location === undefined) throw error;
        remote.follow(location);
      }
    }
  }

  /** For output that is too large to hold, or a conversation such as `cat-file --batch`. It follows no redirect. */
  start(args: string[], options: GitOptions = {}): GitProcess {
    const { stdin, stdout, ended, stop } = this.launch(args, options, 0);
    const done = ended.then(({ exitCode, stderr }) => {
      if (exitCode !== 0) throw classify(`git ${args[0]}`, exitCode, scrub(stderr, options.remote?.secrets ?? []));
    });
    done.catch(() => undefined);
    return { stdin, stdout, done, stop: () => stop() };
  }

  private async runOnce(args: string[], options: RunOptions): Promise<GitResult> {
    const { exitCode, stdout, stderr: raw } = await collect(this.launch(args, options, DEFAULT_TIMEOUT_MS), options);
    const stderr = scrub(raw, options.remote?.secrets ?? []);
    if (exitCode !== 0 && !options.okCodes?.includes(exitCode)) throw classify(`git ${args[0]}`, exitCode, stderr);
    return { exitCode, stdout, stderr };
  }

  /** Git names a redirect's target only in its trace. Asking git keeps proxies and certificates as they were. */
  private async findRedirect(remote: Remote, { signal }: GitOptions): Promise<string | undefined> {
    const env = { GIT_TRACE_CURL: '1', GIT_TRACE_CURL_NO_DATA: '1' };
    const running = this.launch(['ls-remote', '--', remote.url, 'HEAD'], { remote, signal, env }, DEFAULT_TIMEOUT_MS);
    return /<= Recv header: location: *(\S+)/i.exec((await collect(running, {})).stderr)?.[1];
  }

  private launch(args: string[], options: GitOptions, defaultTimeoutMs: number): Running {
    const { remote, signal, timeoutMs = defaultTimeoutMs, config, env = {}, signing, beforeStart } = options;
    const provisions: Provision[] = [isolation(this.dir), ...(remote?.provisions ?? []), { config, env: () => env }];
    if (signing) provisions.push(...signer(signing));
    beforeStart?.();
    return launch({ argv: ['git', ...args], title: `git ${args[0]}`, ...combine(provisions), timeoutMs, signal });
  }
}
