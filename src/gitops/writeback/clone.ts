// A scratch copy of a repository's recent commits and trees. A file is downloaded only when it is read.
import { createHash } from 'node:crypto';
import { hasFault } from '../../git/errors.ts';
import { checkRef } from '../../git/names.ts';
import type { Remote } from '../../git/remote.ts';
import type { Git } from '../../git/runner.ts';
import { Refusal } from './refusal.ts';

/** How far back a new clone can tell that a write was already made. */
const DEPTH = 500;
const MAX_FILE_BYTES = 4 * 1024 * 1024;

/** One caller's way to the server. */
export interface Access {
  remote: Remote;
  signal: AbortSignal;
  /** For each git command, in place of the runner's own. */
  timeoutMs?: number;
  /** Throws when this process may no longer write. */
  guard: () => void;
}

export interface Branch {
  name: string;
  tip: string;
}

export interface TextFile {
  mode: string;
  text: string;
}

function digest(value: unknown): string {
  return createHash('sha256').update(JSON.stringify(value)).digest('hex');
}

/** Not for concurrent use: Clones gives each caller its turn. */
export class Clone {
  private readonly fetched = new Set<string>();
  private latest?: { key: string; startedAt: number; branch: Promise<Branch> };

  constructor(readonly git: Git) {}

  /**
   * The branch as it was at `since` (by `performance.now()`) or later. Callers that queued up share one fetch, or its
   * failure, but only when their credentials are the same.
   */
  branch(access: Access, name: string | undefined, since: number): Promise<Branch> {
    const key = digest([name, access.remote.credentials]);
    if (this.latest?.key !== key || this.latest.startedAt < since) {
      this.latest = { key, startedAt: performance.now(), branch: this.fetchBranch(access, name) };
    }
    return this.latest.branch;
  }

  /** Tells the callers in the queue where a push has left the branch that was fetched last. */
  advance(branch: Branch): void {
    if (this.latest) this.latest.branch = Promise.resolve(branch);
  }

  /** The commit of a ref on the server, now. Nothing if it has no such ref. */
  async fetch(access: Access, ref: string, depth: number = DEPTH): Promise<string | undefined> {
    const local = `refs/fetched/${digest(ref)}`;
    const options = [
      '--quiet',
      '--no-tags',
      '--filter=blob:none',
      ...(this.fetched.has(ref) ? [] : [`--depth=${depth}`]),
    ];
    try {
      await this.git.run(['fetch', ...options, '--', access.remote.url, `+${ref}:${local}`], access);
    } catch (error) {
      if (hasFault(error, 'RefNotFound')) return undefined;
      throw error;
    }
    this.fetched.add(ref);
    return this.git.text(['rev-parse', '--verify', `${local}^{commit}`]);
  }

  async read(access: Access, { name, tip }: Branch, file: string): Promise<TextFile> {
    const [mode = '', , blob = ''] = file ? (await this.git.text(['ls-tree', '-z', tip, '--', file])).split(/\s/) : [];
    if (!mode.startsWith('100')) {
      const found = { '120000': 'is a symlink', '040000': 'is a folder', '160000': 'is a submodule' }[mode];
      const fix = "set bump.file to the file's own path from the root of the repository";
      throw new Refusal('FileNotFound', `${file || '/'} ${found ?? 'does not exist'} on ${name}: ${fix}.`);
    }
    const { stdout } = await this.git
      .run(['cat-file', 'blob', blob], { ...access, maxBytes: MAX_FILE_BYTES })
      .catch((error: unknown) => {
        if (!hasFault(error, 'TooLarge')) throw error;
        throw new Refusal('FileTooLarge', `${file} is over the limit of 4 MiB: give the pin a smaller file.`);
      });
    const text = stdout.toString();
    if (Buffer.from(text).equals(stdout)) return { mode, text };
    throw new Refusal('InvalidYaml', `${file} is not UTF-8 text: convert it.`);
  }

  /** The newest commit that changed the file, or the newest such with this line in its message. */
  async lastChange(tip: string, file: string, line?: string): Promise<string | undefined> {
    const pattern = `--grep=^${line?.replace(/[.*[\\^$]/g, '\\$&')}$`;
    const filter = line === undefined ? [] : ['--full-history', pattern];
    return (await this.git.text(['rev-list', '--max-count=1', ...filter, tip, '--', file])) || undefined;
  }

  async contains(tip: string, commit: string): Promise<boolean> {
    // Naming a commit that is absent would make git try to download it.
    return (await this.git.text(['rev-list', tip])).split('\n').includes(commit);
  }

  private async fetchBranch(access: Access, named: string | undefined): Promise<Branch> {
    const name = named ?? (await this.defaultBranch(access));
    const tip = await this.fetch(access, `refs/heads/${name}`);
    if (tip) return { name, tip };
    throw new Refusal('BranchNotFound', `${access.remote.url} has no branch ${name}: correct bump.branch.`);
  }

  private async defaultBranch(access: Access): Promise<string> {
    const listing = await this.git.text(['ls-remote', '--symref', '--', access.remote.url, 'HEAD'], access);
    const name = /^ref: refs\/heads\/(\S+)\tHEAD$/m.exec(listing)?.[1];
    if (name) return checkRef(name);
    throw new Refusal('BranchNotFound', `${access.remote.url} has no default branch: set bump.branch.`);
  }
}
