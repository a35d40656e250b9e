import { existsSync, readlinkSync, statSync } from 'node:fs';
import { isAbsolute, join } from 'node:path';
import { expect, test } from 'vitest';
import { APPLIED, DATA, FAILED, REQUEST, STORE_DATA } from '../../src/api/deployments.ts';
import { contentOf, noise } from '../deployer/disk.ts';
import { startReader, stamped } from '../deployer/reader.ts';
import { ask, useRig } from '../deployer/rig.ts';

const rig = await useRig();

test('each version arrives whole behind a relative link, with its deletions and changes of kind', async () => {
  const pod = await rig.pod();
  await pod.start();
  const first = {
    'zones/eu/städte.csv': 'Köln',
    'zones/retired/old.csv': 'gone soon',
    'bin/lookup': { executable: '#!/bin/sh' },
    current: { symlink: 'zones/eu' },
    empty: '',
    shape: 'a file',
  };
  const second = {
    'zones/eu/städte.csv': 'Köln',
    'bin/lookup': '#!/bin/sh',
    'current/now': 'a folder',
    'shape/inner': { symlink: '../empty' },
    empty: { executable: '' },
  };
  for (const files of [first, second, { zones: 'a file now' }]) {
    const { hash } = await pod.deliver(await pod.source.commit(files, { replace: true }));
    expect(pod.files()).toEqual(files);
    expect(pod.live()).toBe(hash);
    expect(isAbsolute(readlinkSync(pod.link))).toBe(false);
    expect(existsSync(join(pod.link, 'zones/retired'))).toBe(files === first);
  }
  expect((await pod.annotations())[`${APPLIED}geo`]).toMatch(/^\w{40}\/\w{40}\/\d{4}-\d\d-\d\dT[\d:]{8}$/);
});

test('only changed files travel, the rest are hard links, and the replaced tree is untouched', async () => {
  const pod = await rig.pod();
  await pod.start();
  await pod.ship({ 'tables/large.bin': noise(500_000), 'tables/small.txt': 'one' });
  const old = pod.tree();
  await pod.ship({ 'tables/small.txt': 'two' });
  const [whole, delta] = pod.wire.downloads.map(({ bytes }) => bytes);
  expect(whole).toBeGreaterThan(500_000);
  expect(delta).toBeLessThan(500);
  expect(statSync(join(pod.link, 'tables/large.bin')).ino).toBe(statSync(join(old, 'tables/large.bin')).ino);
  expect([contentOf(old), pod.files()].map((files) => files['tables/small.txt'])).toEqual(['one', 'two']);
});

test('going back to the previous or the known good version needs no datarepo', async () => {
  const pod = await rig.pod();
  const { deployer } = pod.embed({}, { DataDeploy__GraceSeconds: '0' });
  const keep = await pod.ship({ rate: 'known good' });
  await pod.ship({ rate: 'first candidate' }, { keep });
  const previous = await pod.ship({ rate: 'second candidate' }, { keep });
  await pod.ship({ rate: 'third candidate' }, { keep });
  await deployer.tidy();
  await pod.wire.close();
  await pod.deliver(previous, { keep });
  expect(pod.files()).toEqual({ rate: 'second candidate' });
  await pod.deliver(keep);
  expect(pod.files()).toEqual({ rate: 'known good' });
});

test('a process that reads in a loop never sees a missing, partial or mixed tree', async () => {
  const pod = await rig.pod();
  await pod.start();
  const versions = [await pod.ship(stamped(0))];
  const reader = startReader(pod.link);
  await reader.sees(0);
  for (const stamp of [1, 2, 3]) {
    versions.push(await pod.deliver(await pod.source.commit(stamped(stamp), { replace: true })));
    await reader.sees(stamp);
  }
  for (let swap = 0; swap < 20; swap++) await pod.deliver(versions[2 + (swap % 2)]!);
  await pod.deliver(versions[2]!);
  await reader.sees(2);
  expect(reader.faults()).toEqual([]);
});

test('a pod holds several sources, in both annotation forms, and one that fails holds up no other', async () => {
  const [rules, broken] = [await rig.source(), await rig.source()];
  const pod = await rig.pod({ annotations: { [STORE_DATA]: `${rules.name}, ${broken.name}` } });
  const sidecar = await pod.start();
  await pod.request(await broken.commit({ way: { symlink: '../../out' } }), { name: broken.name });
  await pod.deliver(await rules.commit({ rule: 'allow' }), { name: rules.name });
  await pod.ship({ city: 'Oslo' });
  await expect
    .poll(() => pod.failure(broken.name))
    .toMatchObject({ kind: 'invalid', message: expect.stringContaining('"way"') });
  expect([pod.files(), contentOf(join(pod.volume, rules.name))]).toEqual([{ city: 'Oslo' }, { rule: 'allow' }]);
  expect(await ask(sidecar, '/started')).toEqual({ status: 503, text: expect.stringContaining(broken.name) });

  await pod.annotate({ [STORE_DATA]: rules.name, [`${DATA}geo`]: null, [`${REQUEST}geo`]: null });
  const reports = async () =>
    Object.keys(await pod.annotations()).filter((key) => key.startsWith(APPLIED) || key.startsWith(FAILED));
  await expect.poll(reports).toEqual([APPLIED + rules.name]);
  expect(existsSync(pod.link)).toBe(false);
  expect((await ask(sidecar, '/started')).status).toBe(200);
});

test('a restarted sidecar serves what is on disk with the datarepo down, and catches up when it returns', async () => {
  const pod = await rig.pod();
  const sidecar = await pod.start();
  const first = await pod.ship({ rate: '1' });
  await pod.ship({ rate: '2' });
  await sidecar.kill();
  await pod.wire.close();
  const next = await pod.source.commit({ rate: '3' });
  await pod.request(next);
  await sidecar.start();
  await expect.poll(() => ask(sidecar, '/started')).toMatchObject({ status: 200 });
  expect((await ask(sidecar, '/watchdog')).status).toBe(200);
  expect(pod.files()).toEqual({ rate: '2' });
  await pod.deliver(first);
  await pod.request(next);
  await pod.wire.open();
  await pod.untilApplied(next);
  expect(pod.files()).toEqual({ rate: '3' });
});

test('SIGTERM in the middle of a download stops the sidecar cleanly, and leaves the data', async () => {
  const pod = await rig.pod();
  const sidecar = await pod.start();
  await pod.ship({ rate: '1' });
  pod.wire.stall();
  await pod.request(await pod.source.commit({ model: noise(300_000) }));
  await expect.poll(() => pod.wire.downloads).toHaveLength(2);
  expect(await sidecar.stop()).toBe(0);
  expect(sidecar.logs().filter(({ level }) => level !== 'info')).toEqual([]);
  expect(pod.files()).toEqual({ rate: '1' });
});

test('datadeployinit waits for its request, fetches the data and exits, and datadeploy goes on from there', async () => {
  const pod = await rig.pod();
  const version = await pod.source.commit({ model: noise(100_000), rate: '1' });
  const init = pod.init();
  await pod.request(version);
  expect(await init.child.exited).toBe(0);
  expect(pod.live()).toBe(version.hash);
  expect((await pod.annotations())[`${APPLIED}geo`]).toContain(version.hash);

  await pod.start();
  await pod.ship({ rate: '2' });
  expect(pod.wire.downloads.map(({ bytes }) => bytes > 100_000)).toEqual([true, false]);
});

test('datadeployinit fails when it is stopped before the data is in place', async () => {
  const pod = await rig.pod();
  pod.wire.stall();
  await pod.request(await pod.source.commit({ rate: '1' }));
  const init = pod.init();
  await expect.poll(() => pod.wire.downloads).toHaveLength(1);
  expect(await init.stop()).toBe(1);
  expect(init.lines.join('\n')).toContain('Stopped before the data was in place');
  expect(pod.live()).toBeUndefined();
});

test('the same container answers /healthz from the watchdogs of its pod', async () => {
  const pod = await rig.pod();
  const sidecar = await pod.start();
  await expect.poll(() => ask(sidecar, '/healthz')).toMatchObject({ status: 200 });
  await pod.annotate({ 'status.autocrane.io/lookups': 'error/no city found' });
  await expect
    .poll(() => ask(sidecar, '/healthz'))
    .toEqual({ status: 500, text: expect.stringContaining('no city found') });
});
