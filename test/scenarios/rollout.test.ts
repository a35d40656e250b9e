// The main job, in order, on one fleet: 8 pods with real sidecars, 2 of which run watchdoghealthz.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { afterAll, expect, test } from 'vitest';
import { conditionOf } from '../../src/api/datasource.ts';
import { PODS } from '../../src/api/pod.ts';
import { LEASES } from '../../src/kube/lease.ts';
import { sleep } from '../../src/runtime/time.ts';
import { waitFor } from '../../src/sandbox/wait.ts';
import { FAIL_FILE, useWorld } from '../support/world.ts';
import { recordRequests, stamped, untilPhase } from './rollouts.ts';

const world = await useWorld();
const app = await world.addApp({ files: stamped('first') });
const requests = await recordRequests(world.cluster, app.address);
const reader = spawn(process.execPath, [
  fileURLToPath(new URL('tree-reader.js', import.meta.url)),
  app.canaries[0].live,
]);
afterAll(() => void reader.kill());
await once(reader.stderr, 'data');

const CANARIES = ['canary-1', 'canary-2'];
let knownGood = app.initial;

const untilRejected = ({ hash }) =>
  waitFor('the rejection', async () => (await app.status()).rejected.find((entry) => entry.hash === hash));

test('a good commit takes 2 canaries, the bake and one bump, and reaches the other 6 only once the pin is synced', async () => {
  await app.sync.hold();
  const good = await app.commit(stamped('good'));
  const { write, trial } = await waitFor('the bump', async () => {
    const status = await app.status();
    return status.write?.state === 'Landed' && status;
  });
  expect(Date.parse(write.startedAt) - Date.parse(trial.startedAt)).toBeGreaterThanOrEqual(2000);
  expect([app.holders(good), requests.askedFor(good), await app.pinInGit()]).toEqual([CANARIES, CANARIES, good.commit]);
  expect(conditionOf(await app.source(), 'Ready').status).toBe('True');

  app.sync.release();
  await app.settled((knownGood = good));
  expect(app.pods.map((pod) => pod.read('f0'))).toEqual(Array(8).fill('good'));
  expect(await app.bumps()).toMatchObject([
    { message: expect.stringMatching(/2 of 2 canaries[^]*canary-1,\s+canary-2/) },
  ]);
  await expect
    .poll(async () => (await app.events()).map(({ reason }) => reason))
    .toEqual(expect.arrayContaining(['CanaryStarted', 'StepPassed', 'Promoted']));
  expect(app.pods.map((pod) => pod.app.status.restartCount)).toEqual(Array(8).fill(0));
});

test('a bad commit is taken back from the canaries, never reaches git, is not tried again, and does not block the next', async () => {
  const gitops = await app.gitops.head();
  const bad = await app.commit({ ...stamped('bad'), [FAIL_FILE]: 'row 7 is corrupt' });
  expect(await untilRejected(bad)).toMatchObject({ kind: 'Failed', reason: expect.stringContaining('watchdog app') });
  await app.settled(knownGood);

  const again = await app.commit({}, { message: 'The same content' });
  await expect.poll(async () => (await app.status()).head.commit).toBe(again.commit);
  expect(await app.status()).toMatchObject({ phase: 'RolledBack' });
  expect([await app.gitops.head(), requests.askedFor(bad), requests.trialsOf(bad)]).toEqual([gitops, CANARIES, 1]);

  knownGood = await app.commit({ ...stamped('mended'), [FAIL_FILE]: null });
  await app.settled(knownGood);
  expect(await app.bumps()).toHaveLength(2);
});

test("an outside tool's error on a canary holds it unready and takes the version back", async () => {
  const [canary] = app.canaries;
  const post = (value) =>
    world.cluster.kube.patch(PODS, canary.object.metadata, {
      metadata: { annotations: { 'status.autocrane.io/audit': value } },
    });
  await app.sync.hold();
  const suspect = await app.commit(stamped('suspect'));
  await expect.poll(async () => (await app.status()).write?.state).toBe('Landed');

  await post('error/totals differ');
  const written = performance.now();
  await waitFor('the old files', () => app.holders(suspect).length === 0, { intervalMs: 2 });
  console.log(
    `Canaries were back on the old files ${Math.round(performance.now() - written)} ms after the error was written.`,
  );
  await expect.poll(() => canary.isReady).toBe(false);
  expect((await untilRejected(suspect)).reason).toContain('totals differ');

  // The bump had landed but was not synced, so it is withdrawn.
  await expect.poll(() => app.pinInGit()).toBe(knownGood.commit);
  await post(null);
  app.sync.release();
  await app.settled(knownGood);
  expect(requests.askedFor(suspect)).toEqual(CANARIES);
});

test('a bad pin that a person commits is canaried, taken back, Stalled, and reverted in git', async () => {
  const bumps = (await app.bumps()).length;
  const bad = await app.commit({ ...stamped('pinned'), [FAIL_FILE]: 'wrong schema' }, { branch: 'experiment' });
  // The revert waits at the git server, so that the stall can be seen.
  let letPush;
  const held = new Promise((resolve) => (letPush = resolve));
  world.git.before = ({ kind }) => kind === 'push' && held;
  await app.commitSpec({ version: bad.commit });
  await untilRejected(bad);
  await expect.poll(() => app.holders(knownGood)).toHaveLength(8);
  expect(conditionOf(await app.source(), 'Stalled')).toMatchObject({ status: 'True', reason: 'Rejected' });

  letPush();
  await app.settled(knownGood);
  const made = await app.bumps();
  expect([made.length, made[0].subject]).toEqual([bumps + 1, expect.stringMatching(/^Revert /)]);
  expect([await app.pinInGit(), requests.askedFor(bad)]).toEqual([knownGood.commit, CANARIES]);
});

test('with the prober stopped just after it reported every pod healthy, nothing is promoted', async () => {
  const results = () =>
    app.pods.map(({ object }) => object.metadata.annotations['status.autocrane.io/app'].split('/')[0]);
  await expect.poll(results).toEqual(Array(8).fill('info'));
  await world.prober.kill();
  const gitops = await app.gitops.head();
  const unprobed = await app.commit(stamped('unprobed'));
  await expect.poll(async () => (await app.status()).message).toContain('waits for watchdogprober');
  // One more bake and a half, in which a promotion would have time to happen.
  await sleep(3000);
  expect([(await app.status()).phase, app.holders(unprobed), await app.gitops.head()]).toEqual([
    'Canary',
    CANARIES,
    gitops,
  ]);

  await world.prober.start();
  await app.settled((knownGood = unprobed));
});

test('with orchestrate killed in each phase, the outcome is the same and there is one bump commit', async () => {
  const bumps = (await app.bumps()).length;
  const killIn = async (phase) => {
    await untilPhase(app, phase);
    await world.orchestrator.kill();
    expect((await app.status()).phase).toBe(phase);
    // Spares the wait for the Lease to expire.
    await world.cluster.kube.delete(LEASES, { namespace: 'autocrane', name: 'autocrane-orchestrate' });
    await world.orchestrator.start();
    await world.leader();
  };
  /** Without the prober, a step can neither pass nor fail before the kill. */
  const killInStep = async (phase, begin) => {
    await world.prober.kill();
    const version = await begin();
    await killIn(phase);
    await world.prober.start();
    return version;
  };
  await killIn('Steady');
  await app.commitSpec({
    rollout: {
      steps: [
        { pods: '25%', bake: '2s' },
        { pods: '100%', bake: '1s', approval: true },
      ],
    },
  });
  await app.sync.synced();
  await app.sync.hold();
  const good = await killInStep('Canary', () => app.commit(stamped('survivor')));
  await killIn('AwaitingSync');
  app.sync.release();
  await killIn('AwaitingApproval');
  expect(requests.askedFor(good)).toEqual(CANARIES);
  await killInStep('RollingOut', async () =>
    app.annotate({ 'autocrane.io/promote': (await app.status()).trial.approval }),
  );
  await app.settled((knownGood = good));
  expect([(await app.bumps()).length, requests.trialsOf(good)]).toEqual([bumps + 1, 1]);

  const bad = await killInStep('Canary', () => app.commit({ ...stamped('casualty'), [FAIL_FILE]: 'no' }));
  await killIn('RolledBack');
  await app.settled(good);
  expect([(await app.bumps()).length, requests.askedFor(bad), requests.trialsOf(bad)]).toEqual([
    bumps + 1,
    CANARIES,
    1,
  ]);
});

test('a process that read the files all the while never saw a missing, partial or mixed tree', async () => {
  reader.stdin.end();
  const [output] = await Promise.all([reader.stdout.toArray(), once(reader, 'close')]);
  const { seen, faults } = JSON.parse(Buffer.concat(output).toString());
  expect(faults).toEqual([]);
  expect(seen).toEqual(expect.arrayContaining(['first', 'good', 'mended', 'survivor']));
});
