// A rollout's verdict, shown on the data commit.
import type { Version } from '../../api/datasource.ts';
import { hasFault } from '../../git/errors.ts';
import { GitHubError } from '../../git/github-api.ts';
import { OBJECT_ID } from '../../git/names.ts';
import { backoffMs, sleep } from '../../runtime/time.ts';
import type { Access } from './clone.ts';
import type { GitHub } from './github.ts';
import { oneLine } from './message.ts';

const MAX_DESCRIPTION = 140;
const MAX_ATTEMPTS = 5;

export type StatusState = 'pending' | 'success' | 'failure';

interface CommitStatus {
  sourceKey: string;
  version: Version;
  state: StatusState;
  description: string;
}

/** GitHub refuses a longer one, and any character outside the basic plane. */
function fitted(description: string): string {
  const text = oneLine(description.replace(/[\u{10000}-\u{10ffff}]/gu, ''));
  return text.length > MAX_DESCRIPTION ? `${text.slice(0, MAX_DESCRIPTION - 1)}…` : text;
}

export class Statuses {
  private readonly latest = new Map<string, Promise<unknown>>();

  constructor(
    private readonly github: GitHub,
    private readonly signal: AbortSignal,
  ) {}

  /** In order for each DataSource, so that a slow `pending` never covers the verdict. `open` may find no GitHub. */
  post(status: CommitStatus, open: () => Promise<Access | undefined>): Promise<void> {
    const { sourceKey } = status;
    const posted = (this.latest.get(sourceKey) ?? Promise.resolve()).then(() => this.send(status, open));
    const settled: Promise<unknown> = posted
      .catch(() => undefined)
      .then(() => this.latest.get(sourceKey) === settled && this.latest.delete(sourceKey));
    this.latest.set(sourceKey, settled);
    return posted;
  }

  private async send(status: CommitStatus, open: () => Promise<Access | undefined>): Promise<void> {
    const { sourceKey, version, state, description } = status;
    const data = { state, context: `autocrane/${sourceKey}`.slice(0, 255), description: fitted(description) };
    for (let attempt = 1; OBJECT_ID.test(version.commit) && !this.signal.aborted; attempt++) {
      try {
        const access = await open();
        if (access) await this.github.write(access, 'POST', `statuses/${version.commit}`, data);
        return;
      } catch (error) {
        if (attempt === MAX_ATTEMPTS || !hasFault(error, 'Unreachable', 'RateLimited')) throw error;
        const askedMs = error instanceof GitHubError ? error.retryAfterMs : 0;
        await sleep(askedMs + backoffMs(attempt, 1000, 30_000), this.signal);
      }
    }
  }
}
