// Copies, changes and checks the files of one tree. A file may be shared with other trees by a hard link, so none is
// ever opened for writing or given a new mode once it is complete: a change is always a new file.
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import { decodeName, holdsEntries, kindOf, objectId, parseTree, startObject } from '../protocol/git-objects.ts';
import { entriesOf, type Manifest } from '../protocol/manifest.ts';
import { joinPath } from '../protocol/paths.ts';
import type { TreeSink } from '../protocol/unpack.ts';
import { makeFolder, removeTree, SEALED_FOLDER, unless } from './files.ts';

const FILE_MODE = 0o444;
const EXECUTABLE_MODE = 0o555;
/** From this size on, a file that cannot fit is refused before it fills the disk that the app may share. */
const LARGE_FILE_BYTES = 2 ** 20;
/** How a file system says that it has no hard links, or none left for this file. */
const NO_LINKS = ['EPERM', 'EMLINK', 'ENOTSUP', 'ENOSYS', 'EXDEV'];

/** Fills the empty folder `to` with hard links to the files of `from`. */
export function* linkTree(manifest: Manifest, from: string, to: string): Generator<void, void> {
  for (const { path, kind } of entriesOf(manifest)) {
    if (kind === 'folder') makeFolder(`${to}/${path}`);
    else if (kind === 'symlink') fs.symlinkSync(manifest.links.get(path) ?? '', `${to}/${path}`);
    else linkOrCopy(`${from}/${path}`, `${to}/${path}`);
    yield;
  }
}

function linkOrCopy(from: string, to: string): void {
  const isLinked = unless(NO_LINKS, () => (fs.linkSync(from, to), true));
  if (!isLinked) fs.copyFileSync(from, to, fs.constants.COPYFILE_EXCL | fs.constants.COPYFILE_FICLONE);
}

export function sinkInto(root: string, signal: AbortSignal): TreeSink {
  return {
    remove: (path) => removeTree(`${root}/${path}`, signal),
    folder: (path) => makeFolder(`${root}/${path}`),
    symlink: (path, target) => fs.symlinkSync(target, `${root}/${path}`),
    async file(path, { size, executable, content }) {
      signal.throwIfAborted();
      if (size >= LARGE_FILE_BYTES) requireRoom(root, size);
      const mode = executable ? EXECUTABLE_MODE : FILE_MODE;
      const file = fs.openSync(`${root}/${path}`, 'wx', mode);
      try {
        fs.fchmodSync(file, mode);
        for await (const chunk of content) {
          for (let written = 0; written < chunk.length;) written += fs.writeSync(file, chunk, written);
        }
      } finally {
        fs.closeSync(file);
      }
    },
  };
}

function requireRoom(folder: string, bytes: number): void {
  const { blocks, bfree, bsize } = fs.statfsSync(folder);
  // A file system without a size reports no blocks.
  if (blocks > 0 && bfree * bsize < bytes) {
    throw Object.assign(new Error(`a file of ${bytes} bytes does not fit in ${bfree * bsize}`), { code: 'ENOSPC' });
  }
}

/** Makes every folder below the root read-only. */
export function* sealFolders(manifest: Manifest, root: string): Generator<void, void> {
  for (const path of manifest.folders.keys()) {
    if (path !== '') fs.chmodSync(`${root}/${path}`, SEALED_FOLDER);
    yield;
  }
}

/** The first path that is missing, or was modified after `since` and no longer has the manifest's content. */
export function* findDamage(manifest: Manifest, root: string, since: number): Generator<void, string | undefined> {
  const buffer = Buffer.allocUnsafe(128 * 1024);
  for (const [folder, tree] of manifest.folders) {
    for (const { mode, name, id } of parseTree(tree, manifest.hash)) {
      const path = joinPath(folder, decodeName(name));
      const full = `${root}/${path}`;
      const stats = fs.lstatSync(full, { throwIfNoEntry: false });
      if (holdsEntries(mode)) {
        if (!stats?.isDirectory()) return path;
      } else if (kindOf(mode) === 'symlink') {
        if (!stats?.isSymbolicLink() || fs.readlinkSync(full) !== manifest.links.get(path)) return path;
      } else if (!stats?.isFile()) {
        return path;
      } else if (stats.mtimeMs >= since && !(yield* hasId(full, stats.size, id, manifest.hash, buffer))) {
        return path;
      }
      yield;
    }
  }
  return undefined;
}

function* hasId(path: string, size: number, id: string, sibling: string, buffer: Buffer): Generator<void, boolean> {
  const blob = startObject('blob', size, sibling);
  yield* readInto(blob, path, buffer);
  if (blob.digest('binary') === id) return true;
  // For Git LFS content the id is that of its pointer.
  const content = createHash('sha256');
  yield* readInto(content, path, buffer);
  const pointer = `version https://git-lfs.github.com/spec/v1\noid sha256:${content.digest('hex')}\nsize ${size}\n`;
  return objectId('blob', Buffer.from(pointer), sibling) === id;
}

function* readInto(digest: { update(data: Buffer): unknown }, path: string, buffer: Buffer): Generator<void, void> {
  const file = fs.openSync(path, 'r');
  try {
    for (let count = fs.readSync(file, buffer); count > 0; count = fs.readSync(file, buffer)) {
      digest.update(buffer.subarray(0, count));
      yield;
    }
  } finally {
    fs.closeSync(file);
  }
}
