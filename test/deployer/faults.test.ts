import { once } from 'node:events';
import { mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { setTimeout } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { APPLIED, DATA, parseApplied, REQUEST } from '../../src/api/deployments.ts';
import { runHere, type RunJob } from '../../src/data/deployer/jobs.ts';
import { decodeBlocks, encodeBlock } from '../../src/data/protocol/blocks.ts';
import { encodeRecord, END, REMOVE } from '../../src/data/protocol/records.ts';
import { bytesIn, contentOf, noise, pathsIn } from './disk.ts';
import { stamped, startReader } from './reader.ts';
import { ask, useRig } from './rig.ts';
import type { Fault } from './wire.ts';

const rig = await useRig();

test('a corrupt or truncated download never goes live, is reported, leaves nothing behind and heals', async () => {
  const edited = async (body: Buffer) => {
    const records = await buffer(decodeBlocks(Readable.from([body])));
    return encodeBlock(Buffer.from(records.toString('latin1').replace('value', 'valve'), 'latin1'), 1);
  };
  const faults: Record<string, Fault> = {
    'a cut connection': (body, response) => response.write(body.subarray(0, body.length / 2), () => response.destroy()),
    'an early end': (body, response) => response.end(body.subarray(0, -9)),
    'a flipped bit': (body, response) => response.end(body.map((byte, at) => (at === 5000 ? byte ^ 1 : byte))),
    'other content in a sound archive': (body, response) => void edited(body).then((other) => response.end(other)),
    "a proxy's page": (_, response) => response.end('<html>Sign in</html>'),
    'an empty answer': (_, response) => response.end(),
  };
  const pod = await rig.pod();
  const { deployer } = pod.embed({}, { DataDeploy__GraceSeconds: '0' });
  let live = await pod.ship({ note: 'the first' });
  for (const [name, fault] of Object.entries(faults)) {
    const before = pod.files();
    pod.wire.fault = fault;
    const version = await pod.source.commit({ model: noise(50_000), note: `value after ${name}` });
    await pod.request(version);
    await expect
      .poll(() => pod.failure(), { message: name })
      .toMatchObject({ hash: version.hash, kind: 'unavailable' });
    expect([pod.live(), pod.files()]).toEqual([live.hash, before]);
    pod.wire.fault = undefined;
    await pod.untilApplied((live = version));
    expect(pod.files().note).toBe(`value after ${name}`);
    expect(await pod.failure()).toBeUndefined();
  }
  await deployer.tidy();
  expect(bytesIn(pod.volume)).toBeLessThan(110_000);
});

test('through an outage the sidecar keeps serving, backs off with jitter, and says what is wrong', async () => {
  const pod = await rig.pod();
  const sidecar = await pod.start();
  await pod.ship({ rate: '1' });
  await pod.wire.close();
  await pod.request(await pod.source.commit({ rate: '2' }));
  await expect
    .poll(async () => (await pod.failure())?.message)
    .toContain(`Cannot reach the datarepo at ${pod.wire.url}`);
  const shares = sidecar.logs('delivery failed').map(({ retryInMs }, tries) => retryInMs / (250 * 2 ** tries));
  expect(shares.filter((share) => share >= 0.5 && share <= 1).length).toBeGreaterThanOrEqual(4);
  expect(new Set(shares).size).toBeGreaterThan(1);
  expect(pod.files()).toEqual({ rate: '1' });
  expect((await ask(sidecar, '/watchdog')).status).toBe(200);
  expect((await ask(sidecar, '/metrics')).text).toContain('autocrane_datadeploy_in_sync{name="geo"} 0');
});

test('the watchdog fails once the pod has been out of sync for too long, and clears by itself', async () => {
  const pod = await rig.pod();
  const { deployer } = pod.embed({ outOfSyncMs: 10 });
  await pod.ship({ rate: '1' });
  expect(deployer.watchdogErrors()).toEqual([]);
  await pod.wire.close();
  await pod.request(await pod.source.commit({ rate: '2' }));
  await expect.poll(() => deployer.watchdogErrors().join()).toContain('geo: Cannot reach the datarepo');
  await pod.wire.open();
  await expect.poll(() => deployer.watchdogErrors()).toEqual([]);
});

test('a busy datarepo is waited for, and not reported as a failure', async () => {
  const pod = await rig.pod();
  pod.embed();
  const version = await pod.source.commit({ rate: '1' });
  pod.wire.fault = (body, response) =>
    pod.wire.downloads.length > 8 ? response.end(body) : response.writeHead(429, { 'retry-after': '0.01' }).end();
  await pod.deliver(version);
  expect(pod.verbs()).toEqual(['list', 'watch', 'patch']);
});

test('a datarepo that cannot serve the version is reported, even when it asks for another try', async () => {
  const pod = await rig.pod();
  pod.embed({ busyPatienceMs: Infinity });
  pod.wire.fault = (_, response) => response.writeHead(503, { 'retry-after': '0.01' }).end('git is down');
  await pod.request(await pod.source.commit({ rate: '1' }));
  await expect.poll(async () => (await pod.failure())?.message).toBe('The datarepo answered 503: git is down');
});

test('a datarepo that no longer has the live version sends the next one whole', async () => {
  const pod = await rig.pod();
  await pod.start();
  await pod.ship({ 'old/rate': '1', unit: 'km' });
  const other = await rig.source();
  await pod.deliver(await other.commit({ unit: 'mi' }));
  expect(pod.files()).toEqual({ unit: 'mi' });
});

test('going back does not wait for a download that hangs', async () => {
  const pod = await rig.pod();
  pod.embed();
  const first = await pod.ship({ rate: '1' });
  await pod.ship({ rate: '2' });
  const resume = pod.wire.stall();
  await pod.request(await pod.source.commit({ rate: '3', model: noise(200_000) }));
  await expect.poll(() => pod.wire.downloads).toHaveLength(3);
  await pod.deliver(first);
  resume();
  await pod.ship({ rate: '4', model: null });
  expect(pod.files()).toEqual({ rate: '4' });
});

/** Runs the real job, but one that is stopped takes a while to end, as a process does that waits for a busy disk. */
const slowToStop: RunJob = (name, input, signal) =>
  runHere(name, input, signal).finally(() => signal.aborted && setTimeout(200)) as never;

test('a download that is given up leaves nothing behind, however long it takes to stop', async () => {
  const pod = await rig.pod();
  pod.embed({}, {}, slowToStop);
  const first = await pod.ship({ rate: '1' });
  await pod.ship({ rate: '2' });
  pod.wire.stall();
  await pod.request(await pod.source.commit({ model: noise(2_000_000) }));
  const bytes = () => bytesIn(pod.volume);
  await expect.poll(bytes).toBeGreaterThan(500_000);
  await pod.deliver(first);
  await expect.poll(bytes).toBeLessThan(10_000);
});

test('a data deployment that is removed while its spare is being linked leaves nothing behind', async () => {
  const pod = await rig.pod();
  let isLinking = false;
  const linksUntilStopped: RunJob = (name, input, signal) =>
    runHere(name, input, signal).finally(async () => {
      if (name !== 'copy') return;
      isLinking = true;
      await once(signal, 'abort');
      await setTimeout(200);
    }) as never;
  pod.embed({}, { DataDeploy__GraceSeconds: '0' }, linksUntilStopped);
  await pod.ship(Object.fromEntries(Array.from({ length: 600 }, (_, at) => [`table-${at}.csv`, ''])));
  await expect.poll(() => isLinking).toBe(true);
  await pod.annotate({ [`${DATA}geo`]: null });
  await expect.poll(() => pathsIn(pod.volume)).toEqual(['.autocrane', '.autocrane/format']);
});

test('killed in mid-download, the sidecar leaves the live tree whole, then clears up and finishes', async () => {
  const pod = await rig.pod();
  const sidecar = await pod.start();
  await pod.ship({ rate: '1' });
  pod.wire.stall();
  const version = await pod.source.commit({ model: noise(2_000_000), rate: '2' });
  await pod.request(version);
  await expect.poll(() => bytesIn(pod.volume)).toBeGreaterThan(500_000);
  await sidecar.kill();
  expect(pod.files()).toEqual({ rate: '1' });
  pod.wire.fault = undefined;
  await sidecar.start();
  await pod.untilApplied(version);
  expect(pod.files().rate).toBe('2');
  expect(bytesIn(pod.volume)).toBeLessThan(2_010_000);
});

/** Loaded before the sidecar, it sends a real signal just before the process's nth rename. */
function signalAtRename(signal: NodeJS.Signals, nth: number) {
  const script = `
  import fs from 'node:fs';
  import { syncBuiltinESMExports } from 'node:module';
  const { renameSync } = fs;
  let count = 0;
  fs.renameSync = (from, to) => {
    if (!to.endsWith('.rubbish') && ++count === ${nth}) process.kill(process.pid, '${signal}');
    renameSync(from, to);
  };
  syncBuiltinESMExports();`;
  return { NODE_OPTIONS: `--import=data:text/javascript;base64,${btoa(script)}` };
}

test('killed at any step of a swap, the sidecar shows a reader only whole trees, and can still go back', async () => {
  const pod = await rig.pod();
  const first = pod.embed();
  let old = await pod.ship(stamped(0));
  first.stop();
  const reader = startReader(pod.link);
  const sides = [];
  // The tree and its record are renamed into place, then the link, then the records of the new tree and the old.
  for (const step of [1, 2, 3, 4, 5]) {
    const version = await pod.source.commit(stamped(step), { replace: true });
    await pod.request(version);
    const init = pod.init(signalAtRename('SIGKILL', step));
    expect(await init.child.exited).toBe(137);
    sides.push(pod.live() === old.hash ? 'old' : 'new');

    const { deployer, stop } = pod.embed({}, { DataDeploy__GraceSeconds: '0' });
    await pod.untilApplied(version);
    await reader.sees(step);
    await deployer.tidy();
    await pod.wire.close();
    await pod.deliver(old);
    await reader.sees(step - 1);
    await pod.deliver((old = version));
    await reader.sees(step);
    await pod.wire.open();
    stop();
  }
  expect(sides).toEqual(['old', 'old', 'old', 'new', 'new']);
  expect(reader.faults()).toEqual([]);
});

test('a sidecar that stalls just after a swap dates it no later, so an error in between counts against the data', async () => {
  const pod = await rig.pod();
  const first = pod.embed();
  await pod.ship({ rate: '1' });
  first.stop();
  const version = await pod.source.commit({ rate: '2' });
  await pod.request(version);
  const { child } = pod.init(signalAtRename('SIGSTOP', 4));
  await expect.poll(() => pod.live()).toBe(version.hash);
  const seenAt = Date.now();
  // The annotation holds whole seconds.
  await setTimeout(1100);
  await expect.poll(() => (child.signal('SIGCONT'), child.exitCode)).toBe(0);
  const applied = parseApplied((await pod.annotations())[`${APPLIED}geo`]);
  expect(applied?.hash).toBe(version.hash);
  expect(applied?.at).toBeLessThanOrEqual(seenAt);
});

test('no entry from a bad datarepo writes or deletes outside its folder', async () => {
  const pod = await rig.pod();
  const outside = join(pod.root, 'outside');
  mkdirSync(outside);
  writeFileSync(join(outside, 'precious'), 'untouched');
  const file = (path: string) => [encodeRecord('100644', path, 4), Buffer.from('evil')];
  const link = (path: string, target: string) => encodeRecord('120000', path, 0, Buffer.from(target));
  const folder = (path: string) => encodeRecord('40000', path);
  const up = '../'.repeat(5);
  const streams = [
    file(`${up}outside/precious`),
    file(join(outside, 'escaped')),
    [folder('..'), ...file('../escaped')],
    [folder('a'), ...file(`a/../${up}outside/escaped`)],
    [link('a', outside), ...file('a/escaped')],
    [link('a', outside), folder('a'), ...file('a/precious')],
    [link('a', join(outside, 'precious')), ...file('a')],
    [folder('a'), link('a', outside), ...file('a/escaped')],
    [link('a', outside), encodeRecord(REMOVE, 'a/precious')],
    [link('a', outside), encodeRecord(REMOVE, 'a')],
    [encodeRecord(REMOVE, `${up}outside`)],
    // The unchanged file is a hard link into the live tree, which this must not write through.
    file('rate'),
  ];
  pod.embed();
  await pod.ship({ rate: '1' });
  pod.wire.fault = (_, response) => {
    const records = streams[pod.wire.downloads.length % streams.length]!;
    void encodeBlock(Buffer.concat([...records, encodeRecord(END)]), 1).then((block) => response.end(block));
  };
  await pod.request(await pod.source.commit({ unit: 'km' }));
  await expect.poll(() => pod.wire.downloads.length).toBeGreaterThan(streams.length + 1);
  await expect
    .poll(() => pod.failure())
    .toMatchObject({ kind: 'unavailable', message: expect.stringContaining('corrupt') });
  expect(contentOf(outside)).toEqual({ precious: 'untouched' });
  expect(readdirSync(pod.root)).toEqual(['data', 'outside']);
  expect(readdirSync(pod.volume)).toEqual(['.autocrane', 'geo']);
  expect(pod.files()).toEqual({ rate: '1' });
});

test('a request can name no host, and a data deployment no folder outside the location', async () => {
  const pod = await rig.pod({ annotations: { 'store.autocrane.io/data': '../up, /abs, .autocrane' } });
  const version = await pod.source.commit({ rate: '1' });
  await pod.annotate({ [`${REQUEST}geo`]: `${version.hash}/${version.commit}/${pod.wire.url}/${version.path}` });
  const { deployer } = pod.embed();
  await expect
    .poll(() => deployer.startObstacles())
    .toEqual([expect.stringContaining('geo: waiting for the orchestrator')]);
  await pod.deliver(version);
  expect(pod.wire.downloads).toHaveLength(1);
  expect(pathsIn(pod.root).filter((path) => /\b(up|abs)\b/.test(path))).toEqual([]);
});
