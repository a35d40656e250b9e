// A version's structure in memory. Versions share the folders that they have in common.
import {
  decodeName,
  hexId,
  holdsEntries,
  kindOf,
  pairEntries,
  parseTree,
  type TreeEntry,
} from '../protocol/git-objects.ts';
import { joinPath } from '../protocol/paths.ts';
import { REMOVE } from '../protocol/records.ts';
import type { Checkout } from './submodules.ts';

/** An entry that is more than its blob or tree. */
export interface Special {
  kind: 'symlink' | 'lfs' | 'submodule';
  /** The symlink's target, the LFS pointer, or the submodule's commit object. */
  proof: Buffer;
  checkout?: Checkout;
}

/** Maps are keyed by raw name, as in `TreeEntry`. */
export interface Folder {
  id: string;
  /** The git tree object. */
  tree: Buffer;
  /** The content size of each entry of `tree`. */
  sizes: Float64Array;
  children: Map<string, Folder>;
  specials: Map<string, Special>;
  /** Of everything below it. `listed` is the size of the tree objects. */
  total: {
    entries: number;
    bytes: number;
    listed: number;
    specials: number;
    submodules: number;
    deepestPath: string;
    longestPath: string;
  };
}

/** Each with the checkout that it lies in. Folders without any are not entered. */
export function* specialsOf(
  folder: Folder,
  within: Checkout,
  prefix: string = '',
): Generator<Special & { path: string; within: Checkout }> {
  for (const [name, special] of folder.specials) yield { ...special, path: joinPath(prefix, decodeName(name)), within };
  for (const [name, child] of folder.children) {
    if (child.total.specials === 0) continue;
    yield* specialsOf(child, folder.specials.get(name)?.checkout ?? within, joinPath(prefix, decodeName(name)));
  }
}

/** One record of a transfer. Its content is the blob, or else the LFS object that `special` points to. */
export interface Change {
  tag: string;
  path: string;
  size: number;
  special?: Special;
  blob?: string;
}

const SMALL_DELTA = { changes: 10_000, bytes: 16 * 2 ** 20 };

/** The changes, if they are few enough to hold and to pack on the chance that they are wanted. */
export function smallDelta(folder: Folder, base: Folder): Change[] | undefined {
  const changes: Change[] = [];
  let bytes = 0;
  for (const change of changesOf(folder, base)) {
    bytes += change.size;
    if (changes.push(change) > SMALL_DELTA.changes || bytes > SMALL_DELTA.bytes) return undefined;
  }
  return changes;
}

/** What turns `base`, or nothing, into `folder`, in the order that the wire wants. */
export function* changesOf(folder: Folder, base: Folder | undefined, prefix: string = ''): Generator<Change> {
  if (base?.id === folder.id) return;
  const entries = parseTree(folder.tree, folder.id);
  const before = base ? parseTree(base.tree, base.id) : [];
  const { pairs, removed } = pairEntries(entries, before);
  // Removals go first, so that a rename in letter case alone also works on a file system that ignores case.
  for (const { name } of removed) yield { tag: REMOVE, path: joinPath(prefix, decodeName(name)), size: 0 };
  for (let index = 0; index < entries.length; index++) {
    const { mode, name, id } = entries[index] as TreeEntry;
    const old = before[pairs[index] ?? -1];
    if (old?.id === id && old.mode === mode) continue;
    const path = joinPath(prefix, decodeName(name));
    const special = folder.specials.get(name);
    const blob = kindOf(mode) === 'file' && !special ? hexId(id) : undefined;
    yield { tag: mode, path, size: folder.sizes[index] ?? 0, special, blob };
    if (holdsEntries(mode))
      yield* changesOf(folder.children.get(name) as Folder, old && base?.children.get(name), path);
  }
}
