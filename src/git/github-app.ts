import { createHash, createPrivateKey } from 'node:crypto';
import { sleep } from '../runtime/time.ts';
import type { Credentials, GitHubApp } from './credentials.ts';
import { GitError, hasFault } from './errors.ts';
import { GitHubError, type GitHubRepository, gitHubRepository, withOctokit } from './github-api.ts';
import type { GitUrl } from './url.ts';

/** A token must outlast the longest fetch that starts with it. */
const RENEW_BEFORE_MS = 15 * 60_000;
const SPREAD_DELAYS_MS = [3000, 10_000, 30_000];
const SPREAD_WINDOW_MS = 45_000;

export interface AppToken {
  token: string;
  issuedAt: number;
}

/** GitHub refuses a new token for some seconds, until it has reached all its servers. */
export async function whileTokenSpreads<T>(
  issuedAt: number | undefined,
  signal: AbortSignal | undefined,
  attempt: () => Promise<T>,
): Promise<T> {
  for (const delayMs of SPREAD_DELAYS_MS) {
    try {
      return await attempt();
    } catch (error) {
      const isFresh = issuedAt !== undefined && Date.now() + delayMs - issuedAt < SPREAD_WINDOW_MS;
      if (!isFresh || !hasFault(error, 'AuthenticationFailed', 'RepositoryNotFound')) throw error;
      await sleep(delayMs, signal);
    }
  }
  return attempt();
}

async function issue(
  repository: GitHubRepository,
  credentials: Credentials,
  app: GitHubApp,
): Promise<AppToken & { expiresAt: number }> {
  try {
    createPrivateKey(app.privateKey);
  } catch {
    throw new GitError('InvalidSecret', "The Secret's githubAppPrivateKey must be the App's private key, in PEM form.");
  }
  const { owner, repo } = repository;
  return withOctokit(repository, { ...credentials, token: undefined }, undefined, async ({ rest: { apps } }) => {
    const id = app.installationId ?? (await apps.getRepoInstallation({ owner, repo })).data.id;
    const { data } = await apps.createInstallationAccessToken({ installation_id: Number(id) });
    return { token: data.token, issuedAt: Date.now(), expiresAt: Date.parse(data.expires_at) || 0 };
  });
}

/** Installation tokens, renewed by their `expires_at`, which octokit's own cache ignores. */
export class AppTokens {
  private readonly tokens = new Map<string, { token: Promise<AppToken>; keepUntil: number }>();

  constructor(private readonly allowedHosts: string[]) {}

  get(url: GitUrl, credentials: Credentials, app: GitHubApp): Promise<AppToken> {
    for (const [key, { keepUntil }] of this.tokens) if (keepUntil <= Date.now()) this.tokens.delete(key);
    const repository = gitHubRepository(url, credentials, this.allowedHosts);
    // The private key is part of the name, so only a Secret that could get this token itself is given it.
    const key = createHash('sha256')
      .update(JSON.stringify([repository.apiUrl, repository.owner, app]))
      .digest('hex');
    const held = this.tokens.get(key);
    if (held) return held.token;
    const entry = { token: issue(repository, credentials, app), keepUntil: Infinity };
    this.tokens.set(key, entry);
    void entry.token.then(
      ({ expiresAt }) => (entry.keepUntil = expiresAt - RENEW_BEFORE_MS),
      (error: unknown) => (entry.keepUntil = Date.now() + (error instanceof GitHubError ? error.retryAfterMs : 0)),
    );
    return entry.token;
  }
}
