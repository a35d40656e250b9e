import { afterAll, afterEach, describe, expect, test } from 'vitest';
import type { DataSource } from '../../src/api/datasource.ts';
import { GitServer } from '../../src/sandbox/git/server.ts';
import { useCluster } from '../support/cluster.ts';
import { FakeGitHub } from '../support/github.ts';
import {
  FILE,
  manifest,
  newWriter,
  ourCommits,
  secretOf,
  sourceFor,
  unique,
  V1,
  V2,
  V3,
  withdrawalOf,
  writeOf,
} from './writing.ts';

const cluster = await useCluster();
const github = await FakeGitHub.start({ tls: true });
afterAll(() => github.stop());
afterEach(() => {
  Object.assign(github, { intercept: undefined, appTokenLag: 0, appTokenLifeMs: 3_600_000 });
  github.requests.length = github.appTokens.length = 0;
});
const tokenRef = await secretOf(cluster, github.tokenSecret);

async function setUp(secretRef = tokenRef) {
  const repo = await github.createRepo(unique('platform/gitops'), { [FILE]: manifest(V1) });
  const source = sourceFor(repo, { mode: 'PullRequest', secretRef });
  return { repo, source, writer: newWriter(cluster), write: writeOf(V1, V2), pulls: () => github.pullsOf(repo) };
}

async function proposed() {
  const setting = await setUp();
  expect(await setting.writer.sync(setting.source, setting.write)).toMatchObject({ state: 'proposed' });
  return { ...setting, pull: setting.pulls()[0]! };
}

describe('a bump', () => {
  test('opens one pull request, which a new process adopts, and lands when it is squashed', async () => {
    const { repo, source, write, pull, pulls } = await proposed();
    expect(pull).toMatchObject({ base: 'main', title: 'Bump default/geoip to b2b2b2b' });
    expect(pull.head).toMatch(/^autocrane\/default\/geoip-/);
    expect(await repo.read(FILE, pull.head)).toBe(manifest(V2));
    expect(await repo.read(FILE)).toBe(manifest(V1));
    expect((await repo.log(pull.head))[0]!.message).not.toMatch(/skip ci/);

    const restarted = newWriter(cluster);
    await repo.commit({ other: '1' });
    expect(await restarted.sync(source, write)).toEqual({ state: 'proposed', link: pull.url });
    expect(await repo.head(pull.head)).toBe(pull.headCommit);
    await github.merge(pull, 'squash');
    await repo.git(['branch', '-D', pull.head]);
    expect(await restarted.sync(source, write)).toMatchObject({ state: 'landed' });
    // The cluster still has the old pin, and yet the branch is not made again.
    expect(await repo.git(['branch', '--list', 'autocrane/*'])).toBe('');
    expect(pulls()).toHaveLength(1);
  });

  test("gives the data commits and the canary evidence, with other people's text inert", async () => {
    const { source, writer, pulls } = await setUp();
    const data = await github.createRepo(unique('data/geoip'));
    const old = await data.commit({ 'dist/a': '1' }, { message: 'Shipped before' });
    const first = await data.commit({ 'dist/a': '2' }, { message: 'Add Malta' });
    await data.commit({ readme: '1' }, { message: 'Outside the folder' });
    const last = await data.commit({ 'dist/a': '3' }, { message: 'Fixes #1 ` @everyone <img>' });
    const secretRef = await secretOf(cluster, { ...github.tokenSecret, githubApiURL: github.apiUrl });
    source.spec.git = { url: data.url, path: 'dist', secretRef };
    await writer.sync(source, writeOf(old, last, { replaces: [V1] }));
    const { body } = pulls()[0]!;
    expect(body).toContain('healthy for 10m on web-0 and web-1');
    expect(body).toContain(`(${data.url.replace(/\.git$/, '')}/commit/${first}) \`Add Malta\``);
    expect(body).toContain("`Fixes #1 ' @everyone <img>`");
    expect(body).not.toMatch(/Shipped before|Outside the folder/);
  });

  test('names both ends when the data repository is out of reach', async () => {
    const { source, writer, write, pulls } = await setUp();
    source.spec.git = { url: `${github.git.url}/data/absent.git`, secretRef: tokenRef };
    expect(await writer.sync(source, write)).toMatchObject({ state: 'proposed' });
    expect(pulls()[0]!.body).toContain(`- From: \`${V1}\`\n- To: \`${V2}\``);
  });

  test('is declined when a person closes it, even with its body rewritten, and a retry opens another', async () => {
    const { source, writer, write, pull, pulls } = await proposed();
    await github.close(pull);
    const declined = { state: 'declined', message: `${pull.url} was closed without a merge` };
    expect(await newWriter(cluster).sync(source, write)).toEqual(declined);
    pull.body = 'Not this week.';
    expect(await writer.sync(source, { ...write, state: 'Proposed', link: pull.url })).toEqual(declined);
    expect(await writer.sync(source, writeOf(V1, V2))).toMatchObject({ state: 'proposed' });
    expect(pulls().map(({ state, head }) => [state, head])).toEqual([
      ['closed', pull.head],
      ['open', pull.head],
    ]);
  });

  test('is declined when its squashed merge is undone', async () => {
    const { repo, source, writer, write, pull, pulls } = await proposed();
    await github.merge(pull, 'squash');
    await repo.commit({ [FILE]: manifest(V1) });
    expect(await writer.sync(source, write)).toMatchObject({ state: 'declined' });
    expect(pulls()).toHaveLength(1);
  });

  test('is not declined while git has yet to show the merge', async () => {
    const { repo, source, writer, write, pull } = await proposed();
    const before = await repo.head();
    await github.merge(pull);
    await repo.forcePush(before);
    expect(await writer.sync(source, write)).toMatchObject({ state: 'proposed' });
  });

  test("closes its pull request for a person's pin, and does not take that for a refusal", async () => {
    const { repo, source, writer, write, pull, pulls } = await proposed();
    const known = { ...write, state: 'Proposed', link: pull.url } as const;
    await repo.commit({ [FILE]: manifest(V3) });
    expect(await writer.sync(source, known)).toMatchObject({ state: 'overtaken' });
    expect(pull).toMatchObject({ state: 'closed', body: expect.stringContaining(`now holds the pin ${V3}`) });
    await repo.commit({ [FILE]: manifest(V1) });
    expect(await writer.sync(source, known)).toEqual({ state: 'proposed', link: pulls()[1]?.url });
  });

  test('opens nothing when the branch holds the pin already', async () => {
    const { repo, source, writer, write, pulls } = await setUp();
    await repo.commit({ [FILE]: manifest(V2) });
    expect(await writer.sync(source, write)).toMatchObject({ state: 'landed' });
    expect(pulls()).toEqual([]);
  });

  test('replaces a revert that still waits for review', async () => {
    const { repo, source, writer, pulls } = await setUp();
    await writer.sync(source, writeOf(V1, V2, { kind: 'Revert' }));
    await writer.sync(source, writeOf(V2, V3, { replaces: [V1, V2] }));
    expect(pulls().map(({ state }) => state)).toEqual(['closed', 'open']);
    await github.merge(pulls()[1]!);
    expect(await repo.read(FILE)).toBe(manifest(V3));
  });
});

describe('the side branch', () => {
  test('is rebuilt from the current base when a merged one is left over', async () => {
    const { repo, source, writer, pull, pulls } = await proposed();
    await repo.commit({ note: 'by a reviewer' }, { branch: pull.head });
    await github.merge(pull, 'squash');
    expect(await writer.sync(source, writeOf(V2, V3))).toMatchObject({ state: 'proposed' });
    expect(await repo.head(`${pulls()[1]!.head}^`)).toBe(await repo.head());
  });

  test("is rebuilt after a conflict, unless it holds a reviewer's commit", async () => {
    const { repo, source, writer, write, pull } = await proposed();
    const reworded = (pin: string, word: string) => manifest(pin).replace('moved', word);
    await repo.commit({ [FILE]: reworded(V1, 'set') });
    await writer.sync(source, write);
    expect(await repo.read(FILE, pull.head)).toBe(reworded(V2, 'set'));

    const reviewers = await repo.commit({ note: '1' }, { branch: pull.head });
    await repo.commit({ [FILE]: reworded(V1, 'kept') });
    expect(await writer.sync(source, write)).toEqual({ state: 'proposed', link: pull.url });
    expect(await repo.head(pull.head)).toBe(reviewers);
  });

  test("never overwrites a commit that is someone else's and in no pull request", async () => {
    const { repo, source, writer, pull } = await proposed();
    await github.close(pull);
    const theirs = await repo.commit({ note: '1' }, { branch: pull.head });
    expect(await writer.sync(source, writeOf(V1, V3))).toMatchObject({ state: 'blocked', reason: 'BranchTaken' });
    expect(await repo.head(pull.head)).toBe(theirs);
  });

  test("differs for two clusters' DataSources of one name", async () => {
    const { repo, writer, pulls } = await proposed();
    await repo.commit({ 'staging.yaml': manifest(V1) });
    const staging = sourceFor(repo, { mode: 'PullRequest', secretRef: tokenRef, file: 'staging.yaml' });
    await writer.sync(staging, writeOf(V1, V2));
    expect(pulls().map(({ state }) => state)).toEqual(['open', 'open']);
  });
});

describe('a withdrawal', () => {
  test('closes the pull request, says why, and leaves git alone', async () => {
    const { repo, source, writer, write, pull, pulls } = await proposed();
    expect(await writer.sync(source, withdrawalOf(write))).toMatchObject({ state: 'landed' });
    expect(pulls()).toEqual([pull]);
    expect(pull).toMatchObject({ state: 'closed', body: expect.stringContaining('web-0 raised a watchdog error') });
    expect(await ourCommits(repo)).toEqual([]);
  });

  test('proposes the way back when the bump is merged at the last moment', async () => {
    const { repo, source, writer, write, pull, pulls } = await proposed();
    github.intercept = ({ method }) => (method === 'PATCH' ? github.merge(pull) : undefined);
    expect(await writer.sync(source, withdrawalOf(write))).toMatchObject({ state: 'proposed' });
    expect(await repo.read(FILE, pulls()[1]!.head)).toBe(manifest(V1));
  });

  test('that replaces nothing only closes, even when the file is gone', async () => {
    const { repo, source, writer, write, pull } = await proposed();
    await repo.commit({ [FILE]: null });
    expect(await writer.sync(source, { ...withdrawalOf(write), replaces: [] })).toEqual({ state: 'landed' });
    expect(pull.state).toBe('closed');
  });
});

describe("GitHub's API", () => {
  test('failing before or after it opens the pull request leads to one commit and one pull request', async () => {
    const { repo, source, writer, write, pulls } = await setUp();
    github.intercept = ({ method }) => (method === 'POST' ? { status: 502 } : undefined);
    expect(await writer.sync(source, write)).toMatchObject({ state: 'blocked', reason: 'Unreachable' });
    github.intercept = async ({ method }, act) => (method === 'POST' ? { ...(await act()), status: 500 } : undefined);
    expect(await writer.sync(source, write)).toMatchObject({ state: 'blocked' });
    expect(await writer.sync(source, write)).toMatchObject({ state: 'proposed' });
    expect(pulls()).toHaveLength(1);
    expect(
      github.git.requests.filter((each) => each.kind === 'push' && repo.url.endsWith(`${each.repo}.git`)),
    ).toHaveLength(1);
  });

  test('saying that the pull request exists already has it adopted', async () => {
    const { source, writer, write, pulls } = await setUp();
    github.intercept = ({ method }, act) => (method === 'POST' ? act().then(act) : undefined);
    expect(await writer.sync(source, write)).toEqual({ state: 'proposed', link: pulls()[0]?.url });
    expect(github.requests.map(({ status }) => status)).toContain(422);
  });

  test('is polled with conditional requests, which cost no rate limit', async () => {
    const { source, writer, write } = await proposed();
    await writer.sync(source, write);
    github.requests.length = 0;
    expect(await writer.sync(source, write)).toMatchObject({ state: 'proposed' });
    expect(github.requests.map(({ status }) => status)).toEqual([304, 304]);
  });

  test.each([
    ['Retry-After', { status: 429, headers: { 'retry-after': '600' } }],
    [
      'an empty allowance',
      { status: 403, headers: { 'x-ratelimit-remaining': '0', 'x-ratelimit-reset': '9999999999' } },
    ],
    ['a secondary limit', { status: 403, body: { message: 'You have exceeded a secondary rate limit.' } }],
  ])('is left alone after %s', async (_name, answer) => {
    const { source, writer, write } = await setUp();
    github.intercept = () => answer;
    expect(await writer.sync(source, write)).toMatchObject({ reason: 'RateLimited' });
    expect(await writer.sync(source, write)).toMatchObject({ reason: 'RateLimited' });
    expect(github.requests).toHaveLength(1);
  });

  test('is not sent the token when its certificate is not trusted', async () => {
    const { source, writer, write } = await setUp(await secretOf(cluster, { password: github.token }));
    expect(await writer.sync(source, write)).toMatchObject({ reason: 'CertificateRejected' });
    expect(github.requests).toEqual([]);
  });

  test('gets no write once leadership is in doubt', async () => {
    const { source, write, pull } = await proposed();
    const guard = () => expect.unreachable('not the leader');
    expect(await newWriter(cluster, { guard }).sync(source, withdrawalOf(write))).toMatchObject({ state: 'blocked' });
    expect(pull.state).toBe('open');
  });

  test('is neither followed nor configured to a host that is not allowed', async () => {
    const other = await GitServer.start({ fallback: (_request, response) => void response.end(String(++reached)) });
    let reached = 0;
    try {
      const { source, writer, write } = await setUp();
      github.intercept = () => ({ status: 307, headers: { location: `${other.url}/api/v3` } });
      expect(await writer.sync(source, write)).toMatchObject({ message: expect.stringContaining('redirects') });
      source.spec.bump!.secretRef = await secretOf(cluster, { ...github.tokenSecret, githubApiURL: other.url });
      const strict = newWriter(cluster, { allowedHosts: [new URL(github.git.url).host] });
      expect(await strict.sync(source, write)).toMatchObject({ reason: 'HostNotAllowed' });
      expect(reached).toBe(0);
    } finally {
      await other.stop();
    }
  });

  test('that is absent, refuses the token or echoes it gets a message without the token', async () => {
    const { source, writer, write } = await setUp();
    github.intercept = () => ({ status: 404 });
    expect(await writer.sync(source, write)).toMatchObject({ message: expect.stringContaining('needs GitHub') });
    github.intercept = () => ({ status: 401, body: { message: `Bad credentials ${github.token}` } });
    expect(await writer.sync(source, write)).toMatchObject({ reason: 'AuthenticationFailed' });
    expect(writer.logged.join()).toContain('Bad credentials ***');
    source.spec.bump!.secretRef = undefined;
    expect(await writer.sync(source, write)).toMatchObject({ reason: 'InvalidSecret' });
  });
});

describe('a GitHub App', () => {
  test('finds its installation, and shares one token between git and the API', async () => {
    const { source, writer, write } = await setUp(await secretOf(cluster, github.appSecret));
    expect(await writer.sync(source, write)).toMatchObject({ state: 'proposed' });
    expect(await writer.sync(source, write)).toMatchObject({ state: 'proposed' });
    expect(github.appTokens).toHaveLength(1);
  });

  test('renews a token that nears its stated end', async () => {
    const keys = { ...github.appSecret, githubAppInstallationID: '42', githubAppBaseURL: github.apiUrl };
    const { source, writer, write } = await setUp(await secretOf(cluster, keys));
    github.appTokenLifeMs = 10 * 60_000;
    await writer.sync(source, write);
    expect(await writer.sync(source, write)).toMatchObject({ state: 'proposed' });
    expect(github.appTokens).toHaveLength(2);
  });

  test('waits for a new token to spread', async () => {
    const { source, writer, write } = await setUp(await secretOf(cluster, github.appSecret));
    github.appTokenLag = 1;
    expect(await writer.sync(source, write)).toMatchObject({ state: 'proposed' });
    expect(github.requests.map(({ status }) => status)).toContain(401);
  });

  test('with a key that is none is told so', async () => {
    const { source, writer, write } = await setUp(
      await secretOf(cluster, { ...github.appSecret, githubAppPrivateKey: 'x' }),
    );
    expect(await writer.sync(source, write)).toMatchObject({ reason: 'InvalidSecret' });
  });
});

describe('commit statuses', () => {
  async function setUpData(keys: Record<string, string>) {
    const data = await github.createRepo(unique('data/geoip'), { a: '1' });
    const spec = { git: { url: data.url, secretRef: await secretOf(cluster, keys) }, follow: {} };
    const source: DataSource = { metadata: { name: 'geoip', namespace: 'default' }, spec };
    const version = { commit: await data.head(), hash: await data.hash() };
    return {
      source,
      version,
      writer: newWriter(cluster),
      statuses: () => github.statuses.filter(({ repo }) => repo === data),
    };
  }

  test('arrive in order through a server fault, cut to what GitHub accepts', async () => {
    const { source, version, writer, statuses } = await setUpData({
      ...github.tokenSecret,
      githubApiURL: github.apiUrl,
    });
    github.intercept = () => (github.requests.length === 0 ? { status: 500 } : undefined);
    await Promise.all([
      writer.reportStatus(source, version, 'pending', 'on trial'),
      writer.reportStatus(source, version, 'failure', `🔥 rejected:\n${'long '.repeat(60)}`),
    ]);
    expect(statuses()).toMatchObject([
      { commit: version.commit, state: 'pending', context: 'autocrane/default/geoip' },
      { state: 'failure', description: expect.stringMatching(/^rejected: long .*…$/) },
    ]);
  });

  test('are not sent to a host that nothing says is GitHub', async () => {
    const { source, version, writer } = await setUpData(github.tokenSecret);
    await writer.reportStatus(source, version, 'success', 'known good');
    expect(github.requests).toEqual([]);
  });

  test('that the token may not set are logged, and not tried again', async () => {
    const { source, version, writer } = await setUpData({ ...github.tokenSecret, githubApiURL: github.apiUrl });
    github.intercept = () => ({ status: 403, body: { message: 'Resource not accessible by personal access token' } });
    await writer.reportStatus(source, version, 'success', 'known good');
    expect(github.requests).toHaveLength(1);
    expect(writer.logged.join()).toContain('cannot set a commit status');
  });
});
