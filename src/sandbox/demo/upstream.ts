import { execFile } from 'node:child_process';
import { existsSync } from 'node:fs';
import { devNull } from 'node:os';
import { join, resolve } from 'node:path';
import { UserError } from '../../runtime/errors.ts';
import type { Repo } from '../git/repo.ts';

const URL_LIKE = /^[a-z][a-z0-9+.-]*:\/\/|^[^/-][^/]*:(?!:)/i;
const COPY = 'refs/upstream/head';
const QUIET = ['-c', `core.hooksPath=${devNull}`, '-c', 'gc.auto=0', '-c', 'maintenance.auto=false'];

const withoutCredentials = (text: string): string => text.replace(/(https?:\/\/)[^/\s]*@/gi, '$1');

/** Git with the user's own configuration and credentials. Its failure is a `UserError` that starts with `fault`. */
function userGit(
  args: string[],
  fault: string,
  options: { signal?: AbortSignal; env?: NodeJS.ProcessEnv } = {},
): Promise<string> {
  const inherited = Object.entries(process.env).filter(([name]) => !/^GIT_(DIR|WORK_TREE|INDEX_FILE)$/.test(name));
  // A partial clone would otherwise download what it lacks, into the user's repository.
  const env = { ...Object.fromEntries(inherited), GIT_NO_LAZY_FETCH: '1', ...options.env };
  return new Promise((done, fail) => {
    execFile('git', [...QUIET, ...args], { ...options, env }, (error, stdout, stderr) => {
      const said = /^(?:fatal|error): (.*)/m.exec(stderr)?.[1] ?? stderr.trim();
      if (error) fail(new UserError(withoutCredentials(`${fault}: ${said}`), 2));
      else done(stdout);
    });
  });
}

/** The repository that `--repo` names. */
export class Upstream {
  private constructor(
    private readonly source: string,
    /** For messages. */
    readonly name: string,
    readonly isLocal: boolean,
    /** The folder within the repository that a local path led to: empty, or ending in a slash. */
    readonly prefix: string,
  ) {}

  static async open(given: string, cwd: string): Promise<Upstream> {
    const dir = resolve(cwd, given);
    if (!existsSync(dir)) {
      if (URL_LIKE.test(given)) return new Upstream(given, withoutCredentials(given), false, '');
      throw new UserError(`--repo takes a git repository's folder or URL, and ${dir} does not exist.`, 2);
    }
    const query = ['-C', dir, 'rev-parse', '--absolute-git-dir', '--show-prefix'];
    const [gitDir = '', prefix = ''] = (await userGit(query, `Cannot read ${dir} as a git repository`)).split('\n');
    return new Upstream(gitDir, dir, true, prefix);
  }

  /** Where Git LFS keeps the content of a local repository. */
  async lfsStore(): Promise<string | undefined> {
    if (!this.isLocal) return undefined;
    const common = await userGit(['-C', this.source, 'rev-parse', '--git-common-dir'], `Cannot read ${this.name}`);
    return resolve(this.source, common.trim(), 'lfs', 'objects');
  }

  /** Fetches its HEAD, and resolves to that commit. */
  async copyInto(repo: Repo, signal: AbortSignal, { mayPrompt = true } = {}): Promise<string> {
    const options = { signal, env: mayPrompt ? {} : { GIT_TERMINAL_PROMPT: '0' } };
    const git = (fault: string, ...args: string[]): Promise<string> =>
      userGit([`--git-dir=${repo.dir}`, ...args], fault, options);
    const fetch = [
      'fetch',
      '--quiet',
      '--update-shallow',
      '--no-recurse-submodules',
      '--',
      this.source,
      `+HEAD:${COPY}`,
    ];
    await git(`Cannot fetch the HEAD of ${this.name}`, ...fetch);
    const head = await repo.head(COPY);
    const usesLfs = await repo.git(['grep', '-l', 'filter=lfs', head, '--', '*.gitattributes']).catch(() => '');
    if (usesLfs && !this.isLocal) await git(`Cannot fetch its Git LFS content`, 'lfs', 'fetch', this.source, head);
    return existsSync(join(repo.dir, 'shallow')) ? withoutParents(repo, head) : head;
  }
}

/** A shallow clone cannot be served, so its HEAD is remade as a first commit, always with the same id. */
async function withoutParents(repo: Repo, commit: string): Promise<string> {
  const [header = '', ...message] = (await repo.git(['cat-file', 'commit', commit])).split('\n\n');
  const kept = header.split('\n').filter((line) => /^(tree|author|committer) /.test(line));
  return repo.git(['hash-object', '-t', 'commit', '-w', '--stdin'], `${[kept.join('\n'), ...message].join('\n\n')}\n`);
}
