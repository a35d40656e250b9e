// Write-back in the whole loop: real orchestrators, sidecars and git.
import { afterAll, afterEach, describe, expect, test } from 'vitest';
import { conditionOf } from '../../src/api/datasource.ts';
import { commandsWith } from '../git/processes.ts';
import { FakeGitHub } from '../support/github.ts';
import { type App, createApp, startApp, useWorld } from '../support/world.ts';
import { secretOf, setHook } from '../writeback/writing.ts';

const world = await useWorld();
const github = await FakeGitHub.start();
afterAll(() => github.stop());
afterEach(() => void (world.git.before = world.git.afterPush = undefined));

const rollout = {
  steps: [
    { pods: 1, bake: '1s' },
    { pods: '100%', bake: '0s' },
  ],
};
const SMALL = { pods: 2, canaries: 1 };

const pinSynced = async (app: App) => conditionOf(await app.source(), 'PinSynced');

describe('PullRequest mode', () => {
  async function startProposing() {
    const namespace = await world.cluster.namespace();
    const secretRef = await secretOf(world.cluster, { ...github.tokenSecret, githubApiURL: github.apiUrl }, namespace);
    const spec = { rollout, git: { secretRef }, bump: { mode: 'PullRequest', secretRef } };
    const app = await createApp(world, { ...SMALL, namespace, spec });
    github.adopt(`${namespace}/data`, app.data);
    github.adopt(`${namespace}/gitops`, app.gitops);
    await app.deploy();
    await app.settled();
    const next = await app.commit({ 'version.txt': '2' }, { message: 'Add Malta' });
    await expect.poll(async () => (await app.status()).write?.state).toBe('Proposed');
    const states = () => github.statuses.filter(({ commit }) => commit === next.commit).map(({ state }) => state);
    return { app, next, states, pulls: () => github.pullsOf(app.gitops) };
  }

  test('keeps one pull request through a restart and a newer commit, and ships it once it is merged', async () => {
    const { app, next, states, pulls } = await startProposing();
    const [pull] = pulls();
    expect(pull!.body).toContain('Add Malta');
    expect(pull!.body).toContain(app.canaries[0]!.name);
    expect(await pinSynced(app)).toMatchObject({
      reason: 'PullRequestOpen',
      message: expect.stringContaining(pull!.url),
    });
    expect(conditionOf(await app.source(), 'Ready')?.status).toBe('True');

    const newer = await app.commit({ 'version.txt': '3' });
    await expect.poll(async () => (await app.status()).head?.hash).toBe(newer.hash);
    await world.orchestrator.stop();
    github.requests.length = 0;
    await world.orchestrator.start();
    await expect.poll(() => github.requests.length).toBeGreaterThan(2);
    expect(pulls()).toMatchObject([{ state: 'open', headCommit: pull!.headCommit }]);
    expect(app.holders(next)).toEqual([app.canaries[0]!.name]);

    await github.merge(pull!, 'squash');
    await expect.poll(async () => (await app.status()).knownGood?.hash).toBe(next.hash);
    await expect.poll(states).toEqual(['pending', 'success']);
    await expect.poll(() => pulls().map(({ state }) => state)).toEqual(['closed', 'open']);
    expect(pulls()[1]!.body).toContain(newer.commit);
  });

  test('rejects the version when its pull request is closed unmerged', async () => {
    const { app, next, states, pulls } = await startProposing();
    await github.close(pulls()[0]!);
    await expect.poll(async () => (await app.status()).rejected).toMatchObject([{ hash: next.hash, kind: 'Declined' }]);
    await app.settled(app.initial);
    await expect.poll(states).toEqual(['pending', 'failure']);
    expect(pulls()).toHaveLength(1);
    expect(await app.pinInGit()).toBe(app.initial.commit);
  });

  test('closes the pull request when a canary fails while it waits', async () => {
    const { app, next, pulls } = await startProposing();
    await app.canaries[0]!.app.restart();
    await expect.poll(() => pulls()[0]!.state).toBe('closed');
    await app.settled(app.initial);
    expect((await app.status()).rejected).toMatchObject([{ hash: next.hash, kind: 'Failed' }]);
    expect(pulls()).toHaveLength(1);
  });
});

describe('Commit mode', () => {
  test('makes one commit, and leaves no git behind, when the leader is killed before and after its push lands', async () => {
    const app = await startApp(world, { ...SMALL, spec: { rollout } });
    let isPushing = false;
    const hold = () => new Promise(() => (isPushing = true));
    const killInMidPush = async () => {
      await expect.poll(() => isPushing).toBe(true);
      expect(commandsWith(app.gitops.url)).not.toEqual([]);
      isPushing = false;
      await world.orchestrator.kill();
      await expect.poll(() => commandsWith(app.gitops.url)).toEqual([]);
    };
    await app.sync.hold();
    world.git.before = ({ kind }) => kind === 'push' && hold();
    const next = await app.commit({ 'version.txt': '2' });
    await killInMidPush();
    expect(await app.bumps()).toEqual([]);

    Object.assign(world.git, { before: undefined, afterPush: hold });
    await world.orchestrator.start();
    await killInMidPush();
    expect(await app.status()).toMatchObject({ write: { state: 'Pending' } });

    world.git.afterPush = undefined;
    await world.orchestrator.start();
    await expect.poll(async () => (await app.status()).write?.state).toBe('Landed');
    app.sync.release();
    await app.settled(next);
    expect(await app.bumps()).toHaveLength(1);
  });

  test("names a protected branch in a condition, then lands, and takes a person's revert as a rejection", async () => {
    const app = await startApp(world, { ...SMALL, spec: { rollout } });
    await app.sync.hold();
    setHook(app.gitops, 'pre-receive', 'echo "GH006: Protected branch update failed" >&2; exit 1');
    const next = await app.commit({ 'version.txt': '2' });
    await expect.poll(() => pinSynced(app)).toMatchObject({ status: 'False', reason: 'BranchProtected' });
    setHook(app.gitops, 'pre-receive', 'exit 0');
    await expect.poll(() => app.pinInGit()).toBe(next.commit);

    await app.commitSpec({ version: app.initial.commit });
    await expect.poll(async () => (await app.status()).rejected).toMatchObject([{ hash: next.hash, kind: 'Declined' }]);
    await app.settled(app.initial);
    expect(await app.bumps()).toHaveLength(1);
  });
});
