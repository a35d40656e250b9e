import { createHash } from 'node:crypto';
import { deserialize, serialize } from 'node:v8';
import { decodeName, holdsEntries, kindOf, parseTree } from './git-objects.ts';
import { joinPath } from './paths.ts';

/** What a receiver keeps beside a verified tree, about 35 bytes a file, so that it can verify a delta from it. */
export interface Manifest {
  hash: string;
  commit: string;
  /** Each folder's git tree object, by path. The root is ''. */
  folders: ReadonlyMap<string, Buffer>;
  /** Each symlink's target, by path. */
  links: ReadonlyMap<string, string>;
}

export interface ManifestEntry {
  path: string;
  /** A submodule is a folder, and LFS content a file. */
  kind: 'file' | 'symlink' | 'folder';
}

/** Everything below a folder, each folder before its entries. */
export function* entriesOf(manifest: Manifest, folder: string = ''): Generator<ManifestEntry> {
  for (const { mode, name } of parseTree(manifest.folders.get(folder) ?? Buffer.alloc(0), manifest.hash)) {
    const path = joinPath(folder, decodeName(name));
    if (holdsEntries(mode)) {
      yield { path, kind: 'folder' };
      yield* entriesOf(manifest, path);
    } else {
      yield { path, kind: kindOf(mode) === 'symlink' ? 'symlink' : 'file' };
    }
  }
}

const CHECKSUM_BYTES = 32;
const checksum = (bytes: Buffer): Buffer => createHash('sha256').update(bytes).digest();

export function encodeManifest(manifest: Manifest): Buffer {
  const body = serialize(manifest);
  return Buffer.concat([checksum(body), body]);
}

/** Nothing for bytes that are damaged or that this Node cannot read: the next download is then a whole tree. */
export function decodeManifest(bytes: Buffer): Manifest | undefined {
  const body = bytes.subarray(CHECKSUM_BYTES);
  if (!checksum(body).equals(bytes.subarray(0, CHECKSUM_BYTES))) return undefined;
  try {
    return deserialize(body) as Manifest;
  } catch {
    return undefined;
  }
}
