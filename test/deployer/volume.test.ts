import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { DATA } from '../../src/api/deployments.ts';
import { MOST_IN_GRACE } from '../../src/data/deployer/retention.ts';
import { bytesIn, contentOf, noise, pathsIn } from './disk.ts';
import { useRig } from './rig.ts';
import { startUnprivileged } from './unprivileged.ts';

const rig = await useRig();
const NO_GRACE = { DataDeploy__GraceSeconds: '0' };

function overwrite(path: string, text: string) {
  fs.chmodSync(path, 0o644);
  fs.writeFileSync(path, text);
}

test('a replaced tree outlives its readers by the grace period, across a restart, and is then deleted', async () => {
  const pod = await rig.pod();
  const first = pod.embed();
  await pod.ship({ rate: '1' });
  const held = pod.tree();
  await pod.ship({ rate: '2' });
  await pod.ship({ rate: '3' });
  first.stop();
  const second = pod.embed();
  await pod.ship({ rate: '4' });
  await second.deployer.tidy();
  expect(contentOf(held)).toEqual({ rate: '1' });
  second.stop();
  pod.embed({}, { DataDeploy__GraceSeconds: '1.5' });
  await expect.poll(() => fs.existsSync(held)).toBe(false);
  expect(pod.files()).toEqual({ rate: '4' });
});

test('disk use stays bounded however fast versions come, and whatever an earlier sidecar left', async () => {
  const pod = await rig.pod();
  const versions = () => Math.floor(bytesIn(pod.volume) / 100_000);
  const { deployer, stop } = pod.embed();
  for (let count = 0; count < MOST_IN_GRACE + 4; count++) await pod.ship({ model: noise(100_000) });
  await deployer.tidy();
  expect(versions()).toBe(MOST_IN_GRACE + 2);
  stop();
  pod.embed({}, NO_GRACE);
  await expect.poll(versions).toBe(2);
  await pod.annotate({ [`${DATA}geo`]: null });
  await expect.poll(() => pathsIn(pod.volume)).toEqual(['.autocrane', '.autocrane/format']);
});

test('an unprivileged sidecar under a strict umask lays down read-only files that another user can read', async () => {
  const pod = await rig.pod();
  const sidecar = startUnprivileged(pod, NO_GRACE);
  const tool = { executable: '#!/bin/sh\necho ran' };
  await pod.ship({ 'a/b/rate': '1', 'a/tool': tool, 'old/gone': 'x' });
  const first = pod.tree();
  await pod.ship({ 'a/b/rate': '2', old: null });
  await pod.ship({ 'a/b/rate': '3' });
  await pod.ship({ 'a/b/rate': '4' });
  expect(fs.existsSync(first)).toBe(false);
  expect(sidecar.lines.filter((line) => !line.includes('"level":"info"'))).toEqual([]);

  const modeOf = (path: string) => fs.statSync(path).mode & 0o7777;
  const modes = Object.fromEntries(['.', ...pathsIn(pod.link)].map((path) => [path, modeOf(join(pod.link, path))]));
  expect(modes).toEqual({ '.': 0o555, a: 0o555, 'a/b': 0o555, 'a/b/rate': 0o444, 'a/tool': 0o555 });
  for (let path = pod.tree(); path !== pod.root; path = dirname(path)) expect(modeOf(path) & 0o7).toBe(0o5);
  const reader = process.getuid!() === 0 ? { uid: 65533, gid: 65533 } : {};
  const output = execFileSync('/bin/sh', ['-c', 'cat "$0/a/b/rate" && "$0/a/tool"', pod.link], reader);
  expect(output.toString()).toBe('4ran\n');
});

test('a volume that the sidecar may not write is reported with the fix', async () => {
  const pod = await rig.pod();
  fs.mkdirSync(pod.volume, { mode: 0o555 });
  const sidecar = startUnprivileged(pod);
  await expect.poll(() => sidecar.lines.join()).toContain('Mount it read-write');
  fs.chmodSync(pod.volume, 0o777);
  await pod.ship({ rate: '1' });
});

test("another tool's folder in the link's place is moved aside, and its link to a folder is replaced", async () => {
  const pod = await rig.pod({ annotations: { [`${DATA}rules`]: 'any' } });
  fs.mkdirSync(pod.link, { recursive: true });
  fs.writeFileSync(join(pod.link, 'notes'), 'by hand');
  fs.mkdirSync(join(pod.volume, 'v17'));
  fs.symlinkSync('v17', join(pod.volume, 'rules'));
  pod.embed();
  await pod.deliver(await pod.ship({ rate: '1' }), { name: 'rules' });
  expect([pod.files(), contentOf(join(pod.volume, 'rules'))]).toEqual([{ rate: '1' }, { rate: '1' }]);
  expect(fs.readdirSync(join(pod.volume, 'v17'))).toEqual([]);
  const aside = fs.readdirSync(pod.volume).find((name) => name.startsWith('.geo.displaced-'));
  expect(contentOf(join(pod.volume, aside!))).toEqual({ notes: 'by hand' });
});

test('a file that the app overwrote is found and mended, also in the trees that shared it', async () => {
  const pod = await rig.pod();
  const { deployer } = pod.embed();
  const first = await pod.ship({ rate: '1', unit: 'km' });
  await deployer.tidy();
  overwrite(join(pod.link, 'unit'), 'mi');
  await pod.ship({ rate: '2' });
  await expect.poll(() => pod.files()).toEqual({ rate: '2', unit: 'km' });
  await pod.deliver(first);
  await expect.poll(() => pod.files()).toEqual({ rate: '1', unit: 'km' });
});

test('a new pod on an old volume starts on its own version, or on what is there if that cannot be had', async () => {
  const earlier = await rig.pod();
  const { stop } = earlier.embed();
  await earlier.ship({ rate: 'left over' });
  stop();
  const pod = await rig.pod({ source: earlier.source, root: earlier.root });
  const version = await pod.source.commit({ rate: 'requested' });
  await pod.request(version);
  pod.wire.stall();
  const { deployer } = pod.embed();
  await expect.poll(() => pod.wire.downloads).toHaveLength(1);
  expect(await deployer.startObstacles()).toEqual([`geo: ${version.hash} is on its way.`]);
  await pod.wire.close();
  await expect.poll(() => deployer.startObstacles()).toEqual([]);
  expect(pod.files()).toEqual({ rate: 'left over' });
});
