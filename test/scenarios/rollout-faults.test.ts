// The whole loop under faults of the control plane. Each recovers unaided, or says what it needs.
import { mkdtempSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { conditionOf } from '../../src/api/datasource.ts';
import { PODS } from '../../src/api/pod.ts';
import { FAIL_FILE, startApp, useWorld } from '../support/world.ts';
import { untilPhase } from './rollouts.ts';

const world = await useWorld({ orchestrators: 2 });
const small = { pods: 2, canaries: 1 };

async function wipeCache() {
  await world.datarepo.kill();
  world.datarepo.env.DataRepo__SourcePath = mkdtempSync(join(world.cluster.dir, 'cache-'));
  await world.datarepo.start();
}

test('a frozen leader is replaced, and changes nothing when it wakes', async () => {
  const app = await startApp(world, small);
  await world.prober.kill();
  const second = await app.commit({ 'version.txt': '2' });
  await expect.poll(() => app.holders(second)).toHaveLength(1);
  const old = await world.leader();
  old.freeze();
  await world.prober.start();
  await app.settled(second);
  const third = await app.commit({ 'version.txt': '3' });
  await app.settled(third);

  const versions = async () => {
    const objects = [await app.source(), ...(await world.cluster.kube.list(PODS, { namespace: app.namespace }))];
    return [await app.gitops.head(), ...objects.map(({ metadata }) => metadata.resourceVersion)];
  };
  const [before, stops] = [await versions(), old.logs('stopped leading').length];
  old.thaw();
  await expect.poll(() => old.logs('stopped leading')).toHaveLength(stops + 1);
  expect([await versions(), (await app.bumps()).length]).toEqual([before, 2]);
});

test('a leader that is stopped hands over, and exits cleanly', async () => {
  const old = await world.leader();
  expect(await old.stop()).toBe(0);
  expect(await world.leader()).not.toBe(old);
  await old.start();
});

test('a rollout outlives a restart of the API server, and a bad version is still taken back', async () => {
  const app = await startApp(world, small);
  await app.sync.hold();
  const good = await app.commit({ 'version.txt': '2' });
  await untilPhase(app, 'AwaitingSync');
  await world.cluster.restart();
  app.sync.release();
  await app.settled(good);

  let bad;
  await world.cluster.restart(async () => (bad = await app.commit({ [FAIL_FILE]: 'no' })));
  await untilPhase(app, 'RolledBack');
  await app.settled(good);
  expect([(await app.status()).history[0].hash, (await app.bumps()).length]).toEqual([bad.hash, 1]);
});

test('with git down, new pods get known good and the status says why nothing moves', async () => {
  const app = await startApp(world, { pods: 1, canaries: 0 });
  const availability = async () => conditionOf(await app.source(), 'SourceAvailable').status;
  await world.git.offline();
  await expect.poll(availability).toBe('False');
  await app.addPod();
  await app.settled();
  await world.git.online();
  await expect.poll(availability).toBe('True');
});

test('a wiped cache is rebuilt, and a force-push that removes the known good commit says what it needs', async () => {
  const app = await startApp(world, { pods: 1, canaries: 0, spec: { follow: null } });
  await wipeCache();
  await app.addPod();
  await app.settled();

  const rewritten = await app.commit({ 'version.txt': '2' }, { parent: null });
  await app.data.prune();
  await wipeCache();
  const late = await app.addPod();
  await expect
    .poll(() => late.object.metadata.annotations['failed.data.autocrane.io/geoip'])
    .toMatch(/\/unavailable\/.*force-push.*move the pin/);
  await expect.poll(async () => conditionOf(await app.source(), 'SourceAvailable').reason).toBe('NotFound');
  expect(app.holders(app.initial)).toHaveLength(2);

  await app.commitSpec({ version: rewritten.commit });
  await app.settled(rewritten);
});
