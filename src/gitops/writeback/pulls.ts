// The pull requests of one DataSource's branch.
import { GitError, hasFault } from '../../git/errors.ts';
import { GitHubError, gitHubRepository } from '../../git/github-api.ts';
import type { Access } from './clone.ts';
import type { GitHub } from './github.ts';

export interface Pull {
  number: number;
  url: string;
  body: string;
  isOpen: boolean;
  headCommit: string;
  merge?: { commit: string; at: number };
}

interface PullJson {
  number: number;
  html_url: string;
  body: string | null;
  state: string;
  head: { ref: string; sha: string };
  merged_at: string | null;
  merge_commit_sha: string | null;
  /** Null while GitHub works it out, and absent from lists. */
  mergeable?: boolean | null;
}

function pullOf({ number, html_url, body, state, head, merged_at, merge_commit_sha }: PullJson): Pull {
  const merge = merged_at ? { commit: merge_commit_sha ?? '', at: Date.parse(merged_at) } : undefined;
  return { number, url: html_url, body: body ?? '', isOpen: state === 'open', headCommit: head.sha, merge };
}

function isUnprocessable(error: unknown): error is GitHubError {
  return error instanceof GitHubError && error.status === 422;
}

export class Pulls {
  constructor(
    private readonly github: GitHub,
    private readonly access: Access,
    readonly branch: string,
  ) {}

  /** The newest first. One page will do: at most one is open, and a write's own is the newest or nearly so. */
  async list(): Promise<Pull[]> {
    const { address, credentials, allowedHosts } = this.access.remote;
    const { owner } = gitHubRepository(address, credentials, allowedHosts);
    const query = { head: `${owner}:${this.branch}`, state: 'all', sort: 'created', direction: 'desc', per_page: 10 };
    const notGitHub =
      "PullRequest mode needs GitHub: check bump.url, the token's access, and the Secret's githubApiURL.";
    try {
      return await this.github.read(this.access, 'pulls', query, (pulls: PullJson[]) => {
        if (!Array.isArray(pulls)) throw new GitError('RepositoryNotFound', 'The API sent no list of pull requests.');
        // GitHub ignores a `head` that it cannot place, and then lists everyone's.
        return pulls.filter(({ head }) => head.ref === this.branch).map(pullOf);
      });
    } catch (error) {
      throw hasFault(error, 'RepositoryNotFound') ? new GitError(error.fault, `${error.message} ${notGitHub}`) : error;
    }
  }

  hasConflict({ number }: Pull): Promise<boolean> {
    return this.github.read(this.access, `pulls/${number}`, {}, ({ mergeable }: PullJson) => mergeable === false);
  }

  /** Nothing if another has just been opened, or the branch has just been merged. */
  async open(base: string, title: string, body: string): Promise<Pull | undefined> {
    try {
      return pullOf(await this.github.write(this.access, 'POST', 'pulls', { title, body, base, head: this.branch }));
    } catch (error) {
      if (isUnprocessable(error) && /already exists|No commits between/.test(error.message)) return undefined;
      throw error;
    }
  }

  /** One that has just been merged stays so. */
  async close({ number }: Pull, body: string): Promise<void> {
    try {
      await this.github.write(this.access, 'PATCH', `pulls/${number}`, { state: 'closed', body });
    } catch (error) {
      if (!isUnprocessable(error) || (await this.list()).some((pull) => pull.number === number && pull.isOpen)) {
        throw error;
      }
    }
  }
}
