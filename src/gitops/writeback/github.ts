import { createHash } from 'node:crypto';
import type { Octokit } from 'octokit';
import { formatDuration } from '../../api/duration.ts';
import { GitError } from '../../git/errors.ts';
import { GitHubError, gitHubRepository, withOctokit } from '../../git/github-api.ts';
import { whileTokenSpreads } from '../../git/github-app.ts';
import type { Access } from './clone.ts';

const MAX_CACHED = 1000;

/** GitHub's API for a remote, within its rate limits. */
export class GitHub {
  /** By token, as GitHub counts. */
  private readonly pausedUntil = new Map<string, number>();
  private readonly answers = new Map<string, { etag: string; value: unknown }>();

  /** A conditional GET: an unchanged answer costs nothing of the hourly limit. Only what `pick` returns is kept. */
  async read<T>(access: Access, path: string, query: object, pick: (data: never) => T): Promise<T> {
    const key = JSON.stringify([this.accountOf(access), access.remote.url, path, query]);
    const known = this.answers.get(key);
    const headers = known ? { 'if-none-match': known.etag } : {};
    try {
      const answer = await this.send(access, 'GET', path, { ...query, headers });
      const value = pick(answer.data as never);
      this.answers.delete(key);
      if (answer.headers.etag) this.answers.set(key, { etag: answer.headers.etag, value });
      if (this.answers.size > MAX_CACHED) this.answers.delete(this.answers.keys().next().value ?? '');
      return value;
    } catch (error) {
      if (known && error instanceof GitHubError && error.status === 304) return known.value as T;
      throw error;
    }
  }

  async write<T>(access: Access, method: 'POST' | 'PATCH', path: string, data: object): Promise<T> {
    return (await this.send(access, method, path, { data })).data as T;
  }

  private accountOf({ remote }: Access): string {
    return createHash('sha256').update(`${remote.address.host} ${remote.credentials.token}`).digest('hex');
  }

  /** `path` is below the repository's own, and holds no user's text. */
  private async send(access: Access, method: string, path: string, options: object): ReturnType<Octokit['request']> {
    const { remote, signal, guard } = access;
    const { address, credentials, allowedHosts, tokenIssuedAt } = remote;
    const repository = gitHubRepository(address, credentials, allowedHosts);
    if (!credentials.token) {
      const keys = 'a token as password or githubToken, or githubAppID and githubAppPrivateKey';
      throw new GitError('InvalidSecret', `GitHub's API for ${remote.url} needs a Secret with ${keys}.`);
    }
    const account = this.accountOf(access);
    for (const [each, until] of this.pausedUntil) if (until <= Date.now()) this.pausedUntil.delete(each);
    const waitMs = (this.pausedUntil.get(account) ?? 0) - Date.now();
    if (waitMs > 0) {
      const message = `GitHub's rate limit is reached: nothing is sent for up to ${formatDuration(Math.ceil(waitMs / 60_000) * 60_000)}.`;
      throw new GitHubError('RateLimited', message, 429, waitMs);
    }
    const route = `${method} /repos/${repository.owner}/${repository.repo}/${path}`;
    try {
      return await whileTokenSpreads(tokenIssuedAt, signal, () =>
        withOctokit(repository, credentials, signal, (octokit) => {
          if (method !== 'GET') guard();
          return octokit.request(route, { ...options });
        }),
      );
    } catch (error) {
      if (error instanceof GitHubError && error.retryAfterMs > 0) {
        this.pausedUntil.set(account, Date.now() + error.retryAfterMs);
      }
      throw error;
    }
  }
}
