import { execFile } from 'node:child_process';
import fs from 'node:fs';
import { mkdir } from 'node:fs/promises';
import { devNull } from 'node:os';
import { resolveRef } from 'isomorphic-git';

/** A file's content, something special, or null to delete the path. */
export type Entry =
  string | Uint8Array | null | { executable: string | Uint8Array } | { symlink: string } | { submodule: string };
export type Files = Record<string, Entry>;

export interface CommitOptions {
  message?: string;
  /** Default: the repository's default branch. A new branch starts from that one. */
  branch?: string;
  /** Build on this commit instead of the branch's head, or on none: a force-push. */
  parent?: string | null;
  /** Start from an empty tree. */
  replace?: boolean;
}

export interface LogEntry {
  commit: string;
  author: string;
  subject: string;
  message: string;
}

const AUTHOR = { name: 'Sandbox', email: 'sandbox@example.com' };

/** Git as it is installed, without the user's configuration. */
export function gitEnvironment(): NodeJS.ProcessEnv {
  return {
    PATH: process.env.PATH,
    GIT_CONFIG_NOSYSTEM: '1',
    GIT_CONFIG_GLOBAL: devNull,
    GIT_TERMINAL_PROMPT: '0',
    GIT_AUTHOR_NAME: AUTHOR.name,
    GIT_AUTHOR_EMAIL: AUTHOR.email,
    GIT_COMMITTER_NAME: AUTHOR.name,
    GIT_COMMITTER_EMAIL: AUTHOR.email,
  };
}

function data(content: string | Uint8Array): (string | Uint8Array)[] {
  return [`data ${Buffer.byteLength(content)}\n`, content, '\n'];
}

/** One change, in the language of `git fast-import`. */
function change([path, entry]: [string, Entry]): (string | Uint8Array)[] {
  const quoted = `"${path.replace(/["\\]/g, '\\$&').replaceAll('\n', '\\n')}"`;
  if (entry === null) return [`D ${quoted}\n`];
  if (typeof entry === 'string' || entry instanceof Uint8Array) return [`M 100644 inline ${quoted}\n`, ...data(entry)];
  if ('submodule' in entry) return [`M 160000 ${entry.submodule} ${quoted}\n`];
  if ('symlink' in entry) return [`M 120000 inline ${quoted}\n`, ...data(entry.symlink)];
  return [`M 100755 inline ${quoted}\n`, ...data(entry.executable)];
}

/** A bare repository, changed in place as if someone had pushed. */
export class Repo {
  private constructor(
    readonly dir: string,
    readonly url: string,
    readonly branch: string,
  ) {}

  static async create(dir: string, url: string = dir, branch: string = 'main'): Promise<Repo> {
    await mkdir(dir, { recursive: true });
    const repo = new Repo(dir, url, branch);
    await repo.git(['init', '--quiet', '--bare', '--template=', `--initial-branch=${branch}`]);
    return repo;
  }

  /** Resolves to the new commit. Paths that are not named stay as they are. */
  async commit(files: Files, options: CommitOptions = {}): Promise<string> {
    const { message = 'Change data', branch = this.branch, replace } = options;
    const isForced = options.parent !== undefined;
    const tip = await this.find(`refs/heads/${branch}`);
    const parent = isForced ? options.parent : (tip ?? (await this.find(`refs/heads/${this.branch}`)));
    const script = [
      `commit refs/heads/${branch}\nmark :1\ncommitter ${AUTHOR.name} <${AUTHOR.email}> now\n`,
      ...data(message),
      parent ? `from ${parent}\n` : '',
      replace ? 'deleteall\n' : '',
      ...Object.entries(files).flatMap(change),
      '\nget-mark :1\n',
    ];
    const input = Buffer.concat(script.map((part) => (typeof part === 'string' ? Buffer.from(part) : part)));
    try {
      return await this.git(['fast-import', '--quiet', '--date-format=now', ...(isForced ? ['--force'] : [])], input);
    } catch (error) {
      const lostRace = !isForced && tip !== (await this.find(`refs/heads/${branch}`));
      if (lostRace) return this.commit(files, options);
      throw error;
    }
  }

  /** Makes the tag, or moves it. */
  async tag(name: string, { commit = this.branch, annotated = false } = {}): Promise<void> {
    await this.git(['tag', '--force', ...(annotated ? ['--message', name] : []), '--', name, commit]);
  }

  /** Points the branch at any commit. */
  async forcePush(commit: string, branch: string = this.branch): Promise<void> {
    await this.git(['update-ref', `refs/heads/${branch}`, commit]);
  }

  /** Deletes what no branch or tag reaches, so that a commit dropped by a force-push is really gone. */
  async prune(): Promise<void> {
    await this.git(['gc', '--quiet', '--prune=now']);
  }

  head(ref: string = this.branch): Promise<string> {
    return this.git(['rev-parse', '--verify', `${ref}^{commit}`]);
  }

  /** The branch's commit, if it has one. It starts no process, so it can be polled. */
  tip(): Promise<string | undefined> {
    return resolveRef({ fs, gitdir: this.dir, ref: `refs/heads/${this.branch}` }).catch(() => undefined);
  }

  /** The tree id of a folder: a version's `hash`. */
  hash(ref: string = this.branch, path: string = ''): Promise<string> {
    return this.git(['rev-parse', '--verify', `${ref}:${path}`]);
  }

  async read(path: string, ref: string = this.branch): Promise<string> {
    return (await this.run(['cat-file', 'blob', `${ref}:${path}`])).toString();
  }

  async paths(ref: string = this.branch): Promise<string[]> {
    return (await this.git(['ls-tree', '-r', '-z', '--name-only', ref])).split('\0').filter(Boolean);
  }

  /** Newest first. */
  async log(ref: string = this.branch): Promise<LogEntry[]> {
    const records = (await this.git(['log', '-z', '--format=%H%n%an <%ae>%n%B', ref, '--'])).split('\0');
    return records.filter(Boolean).map((record) => {
      const [commit = '', author = '', ...lines] = record.split('\n');
      return { commit, author, subject: lines[0] ?? '', message: lines.join('\n').trimEnd() };
    });
  }

  /** Runs any git command here, and resolves to its trimmed output. */
  async git(args: string[], input?: Uint8Array | string): Promise<string> {
    return (await this.run(args, input)).toString().trim();
  }

  private find(ref: string): Promise<string | undefined> {
    return this.head(ref).catch(() => undefined);
  }

  private run(args: string[], input?: Uint8Array | string): Promise<Buffer> {
    const options = { cwd: this.dir, env: gitEnvironment(), encoding: 'buffer', maxBuffer: Infinity } as const;
    return new Promise((resolve, reject) => {
      const child = execFile('git', args, options, (error, stdout) => (error ? reject(error) : resolve(stdout)));
      // A git that stops reading reports the cause through its exit code.
      child.stdin?.on('error', () => undefined).end(input);
    });
  }
}
