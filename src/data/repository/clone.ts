import { existsSync } from 'node:fs';
import { readdir, rm, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { GitError, hasFault } from '../../git/errors.ts';
import type { Remote } from '../../git/remote.ts';
import { Git } from '../../git/runner.ts';
import type { Context } from './settings.ts';

/** Where the remote's HEAD is kept. */
export const REMOTE_HEAD = 'refs/remote/HEAD';

/** Forced, so that a rewritten branch or a moved tag is simply taken. As a pattern, HEAD may also be absent. */
export const ALL_REFS = ['+refs/heads/*:refs/heads/*', '+refs/tags/*:refs/tags/*', `+HEAD*:${REMOTE_HEAD}*`];

const FETCH_CONFIG = {
  // A pack arrives whole or not at all, and keeping it is faster than unpacking it.
  'fetch.unpackLimit': '1',
  'fetch.showForcedUpdates': 'false',
  // What a power cut damages is fetched again, so nothing is gained by waiting for the disk.
  'core.fsync': 'none',
};

const KEPT = 'refs/kept/';
const DEBRIS = { '.': /\.(lock|new)$/, refs: /\.lock$/, 'objects/pack': /^\.?tmp[_-]|\.keep$/ };
const SIZE_CHECK_MS = 500;

/** One bare repository on disk. Its owner runs only one of the writing methods at a time. */
export class Clone {
  readonly git: Git;

  constructor(
    private readonly dir: string,
    private readonly settings: Context['settings'],
    private readonly signal: AbortSignal,
  ) {
    this.git = new Git(dir);
  }

  /** Makes it, or clears what a killed git left in it. */
  async prepare(): Promise<void> {
    if (!existsSync(join(this.dir, 'HEAD'))) return this.reset();
    for (const [folder, pattern] of Object.entries(DEBRIS)) {
      const names = await readdir(join(this.dir, folder), { recursive: folder === 'refs' }).catch(() => []);
      for (const name of names) if (pattern.test(name)) await rm(join(this.dir, folder, name), { force: true });
    }
  }

  async reset(objectFormat?: 'sha1' | 'sha256'): Promise<void> {
    await rm(this.dir, { recursive: true, force: true, maxRetries: 3 });
    await this.git.init({ signal: this.signal }, objectFormat);
  }

  /** Reads every object, so it is asked only after something has failed. A full fsck would also fail odd history. */
  async isSound(): Promise<boolean> {
    const options = { signal: this.signal, timeoutMs: 0 };
    const folder = join(this.dir, 'objects/pack');
    try {
      await this.git.run(['fsck', '--connectivity-only', '--no-dangling', '--no-progress'], options);
      const indexes = (await readdir(folder)).filter((name) => name.endsWith('.idx'));
      for (const name of indexes) await this.git.run(['verify-pack', '--', join(folder, name)], options);
      await this.refs();
      return true;
    } catch (error) {
      if (hasFault(error, 'Aborted')) throw error;
      return false;
    }
  }

  /** Object ids by full ref name. */
  async refs(): Promise<Map<string, string>> {
    const listing = await this.git.text(['for-each-ref', '--format=%(refname) %(objectname)'], { signal: this.signal });
    return new Map(listing.split('\n').flatMap((line) => (line ? [line.split(' ') as [string, string]] : [])));
  }

  async fetch(remote: Remote, refspecs: string[]): Promise<void> {
    const { fetchTimeoutSeconds, maxMirrorBytes } = this.settings;
    const stop = new AbortController();
    const onAbort = (): void => stop.abort();
    let isTooLarge = false;
    const checkSize = async (): Promise<void> => {
      isTooLarge ||= (await this.packs()).bytes > maxMirrorBytes;
      if (isTooLarge || this.signal.aborted) stop.abort();
    };
    this.signal.addEventListener('abort', onAbort);
    const timer = setInterval(() => void checkSize(), SIZE_CHECK_MS);
    try {
      await checkSize();
      const args = ['fetch', '--quiet', '--prune', '--no-tags', '--no-write-fetch-head', '--no-auto-gc'];
      const options = { remote, config: FETCH_CONFIG, signal: stop.signal, timeoutMs: fetchTimeoutSeconds * 1000 };
      await this.git.run([...args, '--', remote.url, ...refspecs], options);
      await checkSize();
    } catch (error) {
      if (!this.signal.aborted) await this.prepare();
      if (!isTooLarge) throw error;
    } finally {
      clearInterval(timer);
      this.signal.removeEventListener('abort', onAbort);
    }
    const limit = `the limit of ${maxMirrorBytes} bytes (DataRepo__MaxMirrorBytes)`;
    if (isTooLarge) throw new GitError('TooLarge', `The repository ${remote.url} is over ${limit}.`);
  }

  async packs(): Promise<{ count: number; bytes: number }> {
    const folder = join(this.dir, 'objects/pack');
    const names = (await readdir(folder).catch(() => [])).filter((name) => /\.pack$|^tmp_pack/.test(name));
    const files = await Promise.all(names.map((name) => stat(join(folder, name)).catch(() => ({ size: 0 }))));
    return { count: files.length, bytes: files.reduce((sum, { size }) => sum + size, 0) };
  }

  /** Drops whatever neither the remote's refs nor these commits reach. Nothing else ever removes an object. */
  async compact(keep: string[]): Promise<void> {
    const options = { signal: this.signal, timeoutMs: 0 };
    const wanted = new Map(keep.map((commit) => [KEPT + commit, commit]));
    const ours = [...(await this.refs()).keys()].filter((ref) => /^refs\/(kept|submodules)\//.test(ref));
    const commands = [
      ...ours.filter((ref) => !wanted.has(ref)).map((ref) => `delete ${ref}\n`),
      ...[...wanted].map(([ref, commit]) => `update ${ref} ${commit}\n`),
    ];
    await this.git.run(['update-ref', '--stdin'], { ...options, input: commands.join('') });
    await this.git.run(['pack-refs', '--all'], options);
    const repack = ['repack', '-a', '-d', '-q', '-n', '--no-write-bitmap-index', '--window=0'];
    await this.git.run(repack, options).finally(() => this.prepare());
  }
}
