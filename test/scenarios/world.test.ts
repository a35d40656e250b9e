import { expect, test } from 'vitest';
import { startApp, useWorld } from '../support/world.ts';

// On one address, as on macOS. Every other scenario gives each pod its own.
const world = await useWorld({ orchestrators: 2, sharesAddress: true });

test('an app starts on its pin, and a standby takes over from a killed leader', async () => {
  const app = await startApp(world, { pods: 2, canaries: 1, files: { 'version.txt': 'one' } });
  expect(app.pods.map((pod) => pod.read('version.txt'))).toEqual(['one', 'one']);

  const leader = await world.leader();
  await leader.kill();
  expect(await world.leader()).not.toBe(leader);

  await app.sync.hold();
  const next = await app.commit({ 'version.txt': 'two' });
  await expect.poll(() => app.pinInGit()).toBe(next.commit);
  expect(app.holders(next)).toEqual(['canary-1']);
  app.sync.release();
  await app.settled(next);
  expect(await app.bumps()).toHaveLength(1);
});
