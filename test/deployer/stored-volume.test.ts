// A persistent volume outlives a release. `volume-format-1.json` is one that this format's first release wrote, on a
// node that has since restarted. Never regenerate it: a new format gets a new fixture beside it.
import fs from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { contentOf, pathsIn } from './disk.ts';
import { useRig } from './rig.ts';
import stored from './volume-format-1.json' with { type: 'json' };

const rig = await useRig();

async function podOnStoredVolume() {
  const pod = await rig.pod();
  fs.mkdirSync(pod.volume);
  for (const { path, base64, symlink } of stored.entries) {
    if (symlink !== undefined) fs.symlinkSync(symlink, join(pod.volume, path));
    else if (base64 !== undefined) fs.writeFileSync(join(pod.volume, path), base64, 'base64');
    else fs.mkdirSync(join(pod.volume, path));
  }
  for (const { path, mode } of stored.entries) if (mode) fs.chmodSync(join(pod.volume, path), mode);
  const previous = await pod.source.commit(stored.previous);
  const live = await pod.source.commit(stored.live, { replace: true });
  return { pod, previous, live };
}

test('a volume of the first format opens with no download, goes back, and takes a new version', async () => {
  const { pod, previous, live } = await podOnStoredVolume();
  await pod.wire.close();
  await pod.request(live);
  pod.embed();
  await pod.untilApplied(live);
  expect(pod.files()).toEqual(stored.live);
  await pod.deliver(previous);
  expect(pod.files()).toEqual(stored.previous);
  await pod.wire.open();
  await pod.ship({ rate: '3' });
  expect(pod.files()).toEqual({ ...stored.live, rate: '3' });
  expect(pod.wire.downloads).toMatchObject([{ url: expect.stringContaining(`base=${previous.hash}`) }]);
});

test.each([
  ['a file', 'rate'],
  ['the manifest', '../manifest'],
])('a tree of which a power cut emptied %s is downloaded again', async (_, path) => {
  const { pod, live } = await podOnStoredVolume();
  fs.chmodSync(join(pod.tree(), path), 0o644);
  fs.truncateSync(join(pod.tree(), path));
  await pod.request(live);
  pod.embed();
  await pod.untilApplied(live);
  expect(pod.files()).toEqual(stored.live);
  expect(pod.wire.downloads).toHaveLength(1);
});

test('a live tree whose record a power cut emptied is checked and kept', async () => {
  const { pod, live } = await podOnStoredVolume();
  fs.truncateSync(join(pod.tree(), '../record.json'));
  await pod.request(live);
  const { deployer } = pod.embed();
  await pod.untilApplied(live);
  await deployer.tidy();
  expect(pod.files()).toEqual(stored.live);
  expect(pod.wire.downloads).toEqual([]);
});

test('a volume of a later format is reported and left as it is', async () => {
  const { pod, previous } = await podOnStoredVolume();
  fs.writeFileSync(join(pod.volume, '.autocrane/format'), '2\n');
  const state = () => [pathsIn(pod.volume), contentOf(pod.volume)];
  const before = state();
  await pod.request(previous);
  pod.embed();
  await expect
    .poll(async () => (await pod.failure())?.message)
    .toContain('has format 2, and this release reads format 1');
  expect(state()).toEqual(before);
});
