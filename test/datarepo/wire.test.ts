// The receiving end of a download, against git's own ids and against streams that no datarepo would send.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import fc from 'fast-check';
import { afterAll, expect, onTestFinished, test } from 'vitest';
import { encodeBlock } from '../../src/data/protocol/blocks.ts';
import { DataRepoClient } from '../../src/data/protocol/client.ts';
import { fetchTree } from '../../src/data/protocol/download.ts';
import { DataError } from '../../src/data/protocol/errors.ts';
import { encodeRecord, END, REMOVE } from '../../src/data/protocol/records.ts';
import { unpackTree } from '../../src/data/protocol/unpack.ts';
import { Repo } from '../../src/sandbox/git/repo.ts';
import { Listener } from '../../src/sandbox/listener.ts';
import { MemorySink } from './receiver.ts';
import { containing, versionOf } from './site.ts';

fc.configureGlobal({ seed: 7, numRuns: 300 });

const dir = mkdtempSync(join(tmpdir(), 'autocrane-wire-'));
afterAll(() => rmSync(dir, { recursive: true }));
const repo = await Repo.create(dir);
const files = { 'a/é': 'one', link: { symlink: 'a' }, run: { executable: 'two' } };
await repo.commit(files);
const version = await versionOf(repo);

const file = (path: string, text: string, mode = '100644') => [
  encodeRecord(mode, path, text.length),
  Buffer.from(text),
];
const link = (path: string, target: string) => encodeRecord('120000', path, 0, Buffer.from(target));
const stream = (...records: (Buffer | Buffer[])[]) => Buffer.concat([...records.flat(), encodeRecord(END)]);
const good = stream(encodeRecord('40000', 'a'), file('a/é', 'one'), link('link', 'a'), file('run', 'two', '100755'));

async function unpack(chunks: Buffer[], wanted = version) {
  const sink = new MemorySink();
  await unpackTree(Readable.from(chunks), wanted, undefined, sink);
  return { ...sink.files };
}

test("a stream is accepted by git's own tree id, however it is cut into chunks", async () => {
  await fc.assert(
    fc.asyncProperty(fc.array(fc.nat(good.length)), async (cuts) => {
      const edges = [0, ...cuts.sort((a, b) => a - b), good.length];
      expect(await unpack(edges.slice(1).map((end, index) => good.subarray(edges[index], end)))).toEqual(files);
    }),
  );
});

test('a stream with any byte changed gives the right files or is refused, and a short or long one is refused', async () => {
  for (let at = 0; at < good.length; at++) {
    for (const bit of [1, 16, 128]) {
      const bad = Buffer.from(good);
      bad[at]! ^= bit;
      const outcome = await unpack([bad]).catch((error: unknown) => error);
      if (!(outcome instanceof DataError)) expect(outcome).toEqual(files);
    }
    await expect(unpack([good.subarray(0, at)])).rejects.toMatchObject({ kind: 'unavailable' });
  }
  await expect(unpack([good, Buffer.from('more')])).rejects.toThrow('goes on after its end');
});

test('no sequence of records writes outside the folder, through a link or over an entry', async () => {
  const name = fc.oneof({ weight: 8, arbitrary: fc.constantFrom('a', 'b') }, fc.constantFrom('..', '.', '', 'a\0'));
  const path = fc.array(name, { minLength: 1, maxLength: 2 }).map((names) => names.join('/'));
  const record = fc.oneof(
    path.map((at) => [encodeRecord('40000', at)]),
    path.map((at) => [encodeRecord(REMOVE, at)]),
    path.map((at) => file(at, 'x')),
    fc.tuple(path, fc.constantFrom('..', '/', 'a')).map(([at, target]) => [link(at, target)]),
  );
  await fc.assert(
    // The sink throws a plain Error for an unsafe step.
    fc.asyncProperty(fc.array(record), async (records) => {
      await expect(unpack([stream(...records)])).rejects.toBeInstanceOf(DataError);
    }),
    { numRuns: 2000 },
  );
});

test('the receiver refuses an escaping symlink itself, even in a tree whose id is right', async () => {
  await repo.commit({ out: { symlink: '../x' } }, { replace: true });
  await expect(unpack([stream(link('out', '../x'))], await versionOf(repo))).rejects.toMatchObject({
    kind: 'invalid',
    message: containing('"out"'),
  });
});

test('a download that is cut off or is something else counts as unavailable, and not against the version', async () => {
  const packed = await encodeBlock(good, 4);
  let answer = { body: packed, isCut: false };
  const server = new Listener((_request, response) => {
    response.write(answer.body, () => (answer.isCut ? response.destroy() : response.end()));
  });
  await server.open();
  onTestFinished(() => server.close());
  const client = new DataRepoClient({
    dataRepoUrl: server.url,
    dataRepoTokenFile: join(dir, 'none'),
    dataRepoCa: undefined,
  });
  const download = async () =>
    (await fetchTree(client, { ...version, path: 'v1' }, undefined)).unpack(new MemorySink());

  expect(await download()).toMatchObject(version);
  for (answer of [
    { body: packed.subarray(0, 40), isCut: true },
    { body: packed.subarray(0, -1), isCut: false },
    { body: Buffer.from('<html>Sign in</html>'), isCut: false },
  ]) {
    await expect(download()).rejects.toMatchObject({ kind: 'unavailable' });
  }
});
