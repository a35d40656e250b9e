import { existsSync, mkdirSync, mkdtempSync, realpathSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import fc from 'fast-check';
import { describe, expect, onTestFinished, test } from 'vitest';
import { BLOCK_BYTES, decodeBlocks, encodeBlock } from '../../src/data/protocol/blocks.ts';
import * as git from '../../src/data/protocol/git-objects.ts';
import { Listing } from '../../src/data/protocol/listing.ts';
import { decodeManifest, encodeManifest } from '../../src/data/protocol/manifest.ts';
import { linkFault, pathFault } from '../../src/data/protocol/paths.ts';
import { ByteReader, encodeRecord, readRecord } from '../../src/data/protocol/records.ts';
import { highestTag } from '../../src/data/repository/refs.ts';
import { bytes } from '../../src/data/repository/settings.ts';
import { parseStaticSources } from '../../src/data/repository/static-sources.ts';
import { parseConfig, resolveSubmoduleUrl } from '../../src/data/repository/submodules.ts';
import { pushedUrls } from '../../src/data/repository/webhook.ts';
import { UserError } from '../../src/runtime/errors.ts';
import { HttpError } from '../../src/runtime/http.ts';

fc.configureGlobal({ seed: 7, numRuns: 200 });

const SHA1 = '0'.repeat(40);
const text = fc.string({ unit: 'grapheme' });
const buffer = (length?: number) =>
  fc.uint8Array({ minLength: length, maxLength: length }).map((each) => Buffer.from(each));
const joined = (parts: string[], glue: string) =>
  fc.array(fc.constantFrom(...parts), { minLength: 1, maxLength: 6 }).map((each) => each.join(glue));
const readerOf = (chunks: Buffer[]) => new ByteReader(Readable.from(chunks), () => new Error('cut short'));

function formatTree(entries: Iterable<git.TreeEntry>) {
  const sorted = [...entries].sort((a, b) => (git.sortKey(a) < git.sortKey(b) ? -1 : 1));
  return Buffer.from(sorted.map(git.formatEntry).join(''), 'latin1');
}

function attempt<T>(work: () => T): T | Error {
  try {
    return work();
  } catch (error) {
    return error as Error;
  }
}

describe('blocks', () => {
  const decode = async (chunks: Buffer[]) =>
    Buffer.concat(await Readable.from(decodeBlocks(Readable.from(chunks))).toArray());

  test('read back as they were written, compressed or not, however the stream is cut', async () => {
    const block = fc.tuple(fc.uint8Array({ minLength: 1 }), fc.constantFrom(1, 500), fc.constantFrom(0, 1, 4));
    await fc.assert(
      fc.asyncProperty(fc.array(block), fc.nat(), async (blocks, cut) => {
        const contents = blocks.map(([part, times]) => Buffer.alloc(part.length * times, part));
        const wire = Buffer.concat(await Promise.all(contents.map((each, at) => encodeBlock(each, blocks[at][2]))));
        const at = cut % (wire.length + 1);
        expect((await decode([wire.subarray(0, at), wire.subarray(at)])).equals(Buffer.concat(contents))).toBe(true);
      }),
    );
  });

  test('are read or called corrupt, whatever they hold, and none inflates past the size of a block', async () => {
    await fc.assert(
      fc.asyncProperty(fc.nat(2), fc.nat(12), buffer(), async (kind, length, body) => {
        const outcome = await decode([Buffer.of(kind, 0, 0, length), body]).catch((error) => error.message);
        expect(Buffer.isBuffer(outcome) || outcome.startsWith('The download is corrupt')).toBe(true);
      }),
    );
    expect(await decode([await encodeBlock(Buffer.alloc(BLOCK_BYTES), 1)])).toHaveLength(BLOCK_BYTES);
    await expect(decode([await encodeBlock(Buffer.alloc(BLOCK_BYTES + 1), 1)])).rejects.toThrow('corrupt');
  });
});

describe('git objects', () => {
  test('a tree reads back as it was written, whatever its names and ids', () => {
    const name = text.filter((each) => each !== '' && !/[/\0]/.test(each));
    const entry = fc.record({ mode: fc.constantFrom('100644', '40000', '120000'), name, id: buffer(20) });
    fc.assert(
      fc.property(fc.uniqueArray(entry, { selector: (each) => each.name }), (entries) => {
        const raw = entries.map(({ mode, name, id }) => ({
          mode,
          name: git.encodeName(name),
          id: id.toString('latin1'),
        }));
        const read = git.parseTree(formatTree(raw), SHA1);
        expect(new Set(read)).toEqual(new Set(raw));
        expect(new Set(read.map((each) => git.decodeName(each.name)))).toEqual(
          new Set(entries.map((each) => each.name)),
        );
      }),
    );
  });

  test('two trees pair up by name, except that a folder never pairs with a file', () => {
    const entry = fc.record({
      mode: fc.constantFrom('100644', '100755', '40000'),
      name: fc.constantFrom('a', 'a.b', 'a0', 'b'),
    });
    const tree = fc
      .uniqueArray(entry, { selector: ({ name }) => name })
      .map((entries) => git.parseTree(formatTree(entries.map((each) => ({ ...each, id: 'i'.repeat(20) }))), SHA1));
    const isPair = (a: git.TreeEntry, b: git.TreeEntry) =>
      a.name === b.name && (a.mode === '40000') === (b.mode === '40000');
    fc.assert(
      fc.property(tree, tree, (entries, before) => {
        expect(git.pairEntries(entries, before)).toEqual({
          pairs: entries.map((each) => before.findIndex((old) => isPair(each, old))),
          removed: before.filter((old) => !entries.some((each) => isPair(each, old))),
        });
      }),
    );
  });

  test('a tree that is edited in place equals one that is written anew', () => {
    // These sort on both sides of the slash that a folder's name gets.
    const names = ['a', 'a b', 'a.b', 'a0', 'ab', 'b', '\xff'];
    const entry = fc.record({
      mode: fc.constantFrom('100644', '40000', '040000', '160000'),
      name: fc.constantFrom(...names),
      id: fc.constantFrom('i', '\0', ' ').map((byte) => byte.repeat(20)),
    });
    const edits = fc.array(fc.oneof(entry, fc.constantFrom(...names)));
    fc.assert(
      fc.property(fc.uniqueArray(entry, { selector: ({ name }) => name }), edits, (entries, edits) => {
        const listing = new Listing(formatTree(entries), SHA1);
        const model = new Map(entries.map((each) => [each.name, each]));
        for (const edit of edits) {
          if (typeof edit === 'string') {
            listing.delete(edit);
            model.delete(edit);
          } else {
            listing.set(edit);
            model.set(edit.name, edit);
          }
        }
        expect(names.map((name) => listing.get(name))).toEqual(names.map((name) => model.get(name)));
        expect(listing.format()).toEqual(formatTree(model.values()));
      }),
      { numRuns: 2000 },
    );
  });

  test('any bytes are a malformed tree, or are all accounted for', () => {
    fc.assert(
      fc.property(joined(['100644 a', ' ', '\0', 'i'.repeat(20), 'x'], ''), (tree) => {
        const read = attempt(() => git.parseTree(Buffer.from(tree), SHA1));
        if (read instanceof Error) expect(read.message).toContain('malformed');
        else expect(read.map(({ mode, name, id }) => `${mode} ${name}\0${id}`).join('')).toBe(tree);
      }),
    );
  });

  test('an LFS pointer is read with either line ending, and text around one makes it an ordinary file', () => {
    fc.assert(
      fc.property(
        buffer(32),
        fc.nat(),
        fc.constantFrom('\n', '\r\n'),
        fc.stringMatching(/^[a-z]+$/),
        (id, size, end, extra) => {
          const oid = id.toString('hex');
          const pointer = ['version https://git-lfs.github.com/spec/v1', `oid sha256:${oid}`, `size ${size}`, ''].join(
            end,
          );
          expect(git.parseLfsPointer(Buffer.from(pointer))).toEqual({ oid, size });
          expect(pointer.length).toBeGreaterThanOrEqual(git.POINTER_BYTES.least);
          for (const other of [extra + pointer, pointer + extra])
            expect(git.parseLfsPointer(Buffer.from(other))).toBeUndefined();
        },
      ),
    );
  });

  test("git's listing of a config file keeps each value whole", () => {
    const value = joined(['a', '\n', '=', ' '], '');
    fc.assert(
      fc.property(fc.dictionary(fc.stringMatching(/^submodule\.[a-z ]+\.url$/), value), (config) => {
        const listing = Object.entries(config).map(([key, each]) => `${key}\n${each}\0`);
        expect([...parseConfig(listing.join(''))]).toEqual(Object.entries(config));
      }),
    );
  });
});

describe('the wire', () => {
  test('a record reads back as it was written', async () => {
    const size = fc.integer({ min: 0, max: 2 ** 40 });
    const record = fc.record({ tag: fc.constantFrom('40000', '100644', 'end'), path: text, size, proof: buffer() });
    await fc.assert(
      fc.asyncProperty(record, async ({ tag, path, size, proof }) => {
        expect(await readRecord(readerOf([encodeRecord(tag, path, size, proof)]))).toEqual({ tag, path, size, proof });
      }),
    );
  });

  test('lines survive a cut in the middle of a character', async () => {
    await fc.assert(
      fc.asyncProperty(fc.array(text.filter((line) => !line.includes('\n'))), fc.nat(40), async (lines, cut) => {
        const all = Buffer.from(lines.map((line) => `${line}\n`).join(''));
        const reader = readerOf([all.subarray(0, cut), all.subarray(cut)]);
        for (const line of lines) expect(await reader.line(1000)).toBe(line);
        expect(await reader.isAtEnd()).toBe(true);
      }),
    );
  });

  test('a manifest reads back, and not at all once a byte is changed or lost', () => {
    fc.assert(
      fc.property(
        fc.array(fc.tuple(text, buffer())),
        fc.array(fc.tuple(text, text)),
        fc.nat(),
        (folders, links, place) => {
          const manifest = { hash: SHA1, commit: SHA1, folders: new Map(folders), links: new Map(links) };
          const stored = encodeManifest(manifest);
          expect(decodeManifest(stored)).toEqual(manifest);
          expect(decodeManifest(stored.subarray(0, place % stored.length))).toBeUndefined();
          stored[place % stored.length]! ^= 1;
          expect(decodeManifest(stored)).toBeUndefined();
        },
      ),
    );
  });
});

describe('paths', () => {
  test('one that is accepted stays below its folder, as it is written', () => {
    fc.assert(
      fc.property(joined(['a', 'é', '..a', '.', '..', ''], '/'), (path) => {
        const isPlain = join('/root', path) === `/root/${path}` && !/(^|\/)$/.test(path);
        expect(pathFault(path) === undefined).toBe(isPlain);
      }),
    );
  });

  test('symlinks that are accepted stay inside when the kernel follows them', () => {
    const dir = realpathSync(mkdtempSync(join(tmpdir(), 'autocrane-links-')));
    onTestFinished(() => rmSync(dir, { recursive: true }));
    const target = fc.array(fc.constantFrom('..', '..', 'd', 'x', 'y'), { minLength: 1, maxLength: 3 });
    const seen = { inside: 0, outside: 0 };
    fc.assert(
      fc.property(fc.dictionary(fc.constantFrom('x', 'y', 'd/x', 'd/y'), target), (targets) => {
        const root = join(mkdtempSync(join(dir, 'case-')), 'root');
        mkdirSync(join(root, 'd'), { recursive: true });
        const links = new Map(Object.entries(targets).map(([path, names]) => [path, names.join('/')]));
        for (const [path, to] of links) symlinkSync(to, join(root, path));
        const ends = [...links.keys()].map((path) => join(root, path)).filter((path) => existsSync(path));
        const escapes = ends.some((path) => !realpathSync.native(path).startsWith(root));
        if (escapes) expect(linkFault(links)).toBeDefined();
        else if (ends.length === links.size) expect(linkFault(links)).toBeUndefined();
        if (ends.length > 0) seen[escapes ? 'outside' : 'inside']++;
      }),
    );
    expect(Math.min(seen.inside, seen.outside)).toBeGreaterThan(10);
  });
});

describe('addresses and settings', () => {
  test('a relative submodule URL resolves as git has it, and never to another server', () => {
    expect(resolveSubmoduleUrl('https://git.test/team/app.git/', '../lib.git')).toBe('https://git.test/team/lib.git');
    expect(resolveSubmoduleUrl('git@git.test:team/app', '../../other/lib')).toBe('git@git.test:other/lib');
    const server = fc.constantFrom('https://git.test/', 'ssh://git@git.test:2222/', 'git@git.test:', 'git@[::1]:/');
    fc.assert(
      fc.property(server, joined(['..', '.', '', 'lib', '@evil.test', 'evil.test:80'], '/'), (start, rest) => {
        expect((resolveSubmoduleUrl(`${start}team/app.git`, `../${rest}`) ?? start).startsWith(start)).toBe(true);
      }),
    );
  });

  test('the highest tag does not depend on the order of the tags', () => {
    const tags = ['1.2.0', 'v1.2.0', 'v1.10.0', '1.10.0', '1.9.9+b', 'v1.11.0-rc.1', '2.0.0', 'latest'];
    fc.assert(
      fc.property(
        fc.shuffledSubarray(tags, { minLength: tags.length }),
        (each) => highestTag(each, '^1') === 'v1.10.0',
      ),
    );
  });

  test('DataRepo__Sources reads back as it was written', () => {
    const source = fc.record({
      name: fc.stringMatching(/^[a-z]([a-z0-9-]{0,8}[a-z0-9])?$/),
      url: fc.stringMatching(/^https:\/\/git\.test(:8443)?\/[\w@:.]{1,12}$/),
      authorizationVariable: fc.option(fc.stringMatching(/^[A-Z_]{1,8}$/), { nil: undefined }),
    });
    fc.assert(
      fc.property(
        fc.uniqueArray(source, { selector: ({ name }) => name }),
        fc.constantFrom(';', ' ;\n', ';;'),
        (sources, glue) => {
          const entries = sources.map(({ name, url, authorizationVariable: variable }) =>
            variable ? `${name}:adogit@env:${variable}@${url}` : `${name}:git@${url}`,
          );
          expect(parseStaticSources(entries.join(glue))).toEqual(sources);
        },
      ),
    );
  });

  test('a fault in DataRepo__Sources is named, and never repeats a secret', () => {
    const starts = ['a:git@', 'a:adogit@', 'a:adogit@env:V@', 'a:svn@', ''];
    fc.assert(
      fc.property(
        fc.constantFrom(...starts),
        joined(['https://', 'u:s3cret@', 'git.test', '/x', '@', ' '], ''),
        (start, rest) => {
          const read = attempt(() => parseStaticSources(start + rest));
          if (read instanceof Error)
            expect([read instanceof UserError, read.message.includes('s3cret')]).toEqual([true, false]);
        },
      ),
    );
    for (const spec of ['azmi:id', 'azkv:vault/name', 'adocc:x']) {
      expect(() => parseStaticSources(`a:adogit@${spec}@https://git.test/a`)).toThrow('spec.git.secretRef');
    }
    expect(() => parseStaticSources('A_b:git@https://git.test/a;a-b:git@https://git.test/b')).toThrow('two sources');
  });

  test('a size is read in the notation of Kubernetes, or refused', () => {
    const units = { '': 1, k: 1e3, M: 1e6, G: 1e9, Ki: 2 ** 10, Mi: 2 ** 20, Gi: 2 ** 30 };
    fc.assert(
      fc.property(
        fc.integer({ min: 1, max: 9999 }),
        fc.constantFrom(...Object.entries(units)),
        (count, [unit, factor]) => {
          expect(bytes()(`${count}${unit}`)).toBe(count * factor);
          for (const bad of [`-${count}${unit}`, `${count}${unit}B`, `0${unit}`])
            expect(() => bytes()(bad)).toThrow('a size');
        },
      ),
    );
  });

  test('a webhook body of any shape gives URLs or a 400', () => {
    const key = fc.constantFrom('repository', 'project', 'resource', 'url', 'clone_url');
    fc.assert(
      fc.property(
        fc.oneof(
          fc.json(),
          text,
          fc.object({ key, maxDepth: 3 }).map((each) => JSON.stringify(each)),
        ),
        (body) => {
          const read = attempt(() => pushedUrls(body));
          if (read instanceof Error) expect(read instanceof HttpError && read.status).toBe(400);
          else expect(read.every((url) => typeof url === 'string')).toBe(true);
        },
      ),
    );
  });
});
