import { existsSync, rmSync, statfsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { unless } from '../../../src/data/deployer/files.ts';
import { Supervisor } from '../../../src/sandbox/process.ts';
import { noise } from '../../deployer/disk.ts';
import { ask, useRig } from '../../deployer/rig.ts';

const rig = await useRig();
const MIB = 2 ** 20;

/** A pod on a file system of 4 MiB. It is mounted in a namespace of its own, and so ends with the test. */
async function podOnSmallDisk() {
  const script = 'mount -t tmpfs -o size=4m,nr_inodes=200 tmpfs "$0" && echo mounted && exec sleep 600';
  const command = ['unshare', '--map-root-user', '--mount', 'sh', '-c', script, rig.cluster.dir];
  const holder = new Supervisor().spawn({ name: 'unshare', command });
  onTestFinished(async () => {
    await holder.kill();
  });
  await expect.poll(() => holder.lines).not.toEqual([]);
  expect(holder.lines, "This test needs Linux, util-linux's unshare, and user namespaces").toEqual(['mounted']);
  return rig.pod({ root: `/proc/${holder.pid}/root${rig.cluster.dir}` });
}

/** Takes every block and every inode that is left, and returns what frees them. */
function fill(root: string) {
  const paths = Array.from({ length: 200 }, (_, index) => join(root, `filler-${index}`));
  for (const path of paths) unless(['ENOSPC'], () => writeFileSync(path, Buffer.alloc(MIB)));
  expect(statfsSync(root)).toMatchObject({ bfree: 0, ffree: 0 });
  return () => paths.forEach((path) => rmSync(path, { force: true }));
}

test('on a full disk the sidecar says so, keeps its tree, restarts, goes back, and recovers once there is room', async () => {
  const pod = await podOnSmallDisk();
  const sidecar = await pod.start();
  const keep = await pod.ship({ rate: '1' });
  await pod.ship({ rate: '2' }, { keep });
  await sidecar.stop();
  const free = fill(pod.root);
  const next = await pod.source.commit({ rate: '3' });
  await pod.request(next, { keep });
  await sidecar.start();
  await expect.poll(async () => (await pod.failure())?.message).toContain('The data volume is full');
  expect((await ask(sidecar, '/started')).status).toBe(200);
  expect(pod.files()).toEqual({ rate: '2' });

  await pod.deliver(keep);
  expect(pod.files()).toEqual({ rate: '1' });
  await pod.request(next, { keep });
  free();
  await pod.untilApplied(next);
  expect(await pod.failure()).toBeUndefined();
});

test('a version that can never fit gives its space back after each try', async () => {
  const pod = await podOnSmallDisk();
  const { deployer } = pod.embed();
  const live = await pod.ship({ rate: '1' });
  const freeBytes = () => {
    const { bfree, bsize } = statfsSync(pod.root);
    return bfree * bsize;
  };
  // The sidecar writes nothing of a try before its answer starts.
  const freeAtEachTry: number[] = [];
  pod.wire.fault = (body, response) => {
    freeAtEachTry.push(freeBytes());
    response.end(body);
  };
  const parts = Object.fromEntries(Array.from({ length: 10 }, (_, index) => [`part-${index}`, noise(MIB / 2)]));
  await pod.request(await pod.source.commit(parts));
  await expect
    .poll(() => pod.failure())
    .toMatchObject({ kind: 'unavailable', message: expect.stringContaining('is full') });
  await pod.deliver(live);
  await deployer.tidy();
  expect(freeAtEachTry.length).toBeGreaterThan(4);
  expect(Math.min(...freeAtEachTry, freeBytes())).toBeGreaterThan(3.9 * MIB);
});

test('a disk with room for two versions gives up the previous one to take the next', async () => {
  const pod = await podOnSmallDisk();
  pod.embed({}, { DataDeploy__GraceSeconds: '0' });
  await pod.ship({ model: noise(1.5 * MIB) });
  const oldest = pod.tree();
  await pod.ship({ model: noise(1.5 * MIB) });
  await pod.ship({ model: noise(1.5 * MIB) });
  expect(existsSync(oldest)).toBe(false);
});
