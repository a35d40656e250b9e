// Just enough of git's object formats to recompute a tree's id without git.
import { createHash, type Hash } from 'node:crypto';

export type EntryKind = 'file' | 'symlink' | 'folder' | 'submodule';

/**
 * One line of a git tree. `name` and `id` are raw bytes held as latin1 strings: they sort as git sorts, and a folder
 * of 20,000 entries is parsed and rebuilt several times faster than with a Buffer for each.
 */
export interface TreeEntry {
  /** In octal, as it was written: old repositories have modes such as 100664, and the tree's id depends on them. */
  mode: string;
  name: string;
  id: string;
}

const isAscii = (text: string): boolean => !/[\u0080-\uffff]/.test(text);

export const encodeName = (name: string): string => (isAscii(name) ? name : Buffer.from(name).toString('latin1'));
export const decodeName = (raw: string): string => (isAscii(raw) ? raw : Buffer.from(raw, 'latin1').toString());
export const hexId = (raw: string): string => Buffer.from(raw, 'latin1').toString('hex');

export function kindOf(mode: string): EntryKind | undefined {
  if (/^100[0-7]{3}$/.test(mode)) return 'file';
  if (mode === '40000' || mode === '040000') return 'folder';
  if (mode === '120000') return 'symlink';
  return mode === '160000' ? 'submodule' : undefined;
}

export function holdsEntries(mode: string): boolean {
  return mode === '40000' || mode === '040000' || mode === '160000';
}

export function isExecutable(mode: string): boolean {
  return (parseInt(mode, 8) & 0o100) !== 0;
}

/** `sibling` is any hex id of the same repository: its length tells SHA-1 from SHA-256. */
export function startObject(type: 'blob' | 'tree' | 'commit', size: number, sibling: string): Hash {
  return createHash(sibling.length === 64 ? 'sha256' : 'sha1').update(`${type} ${size}\0`);
}

/** The raw id. */
export function objectId(type: 'blob' | 'tree' | 'commit', content: Buffer, sibling: string): string {
  return startObject(type, content.length, sibling).update(content).digest('binary');
}

/** The entry that starts at `at` in a tree's bytes, held as latin1. */
export function parseEntry(text: string, at: number, sibling: string): TreeEntry {
  const space = text.indexOf(' ', at);
  const nul = text.indexOf('\0', space);
  const end = nul + 1 + sibling.length / 2;
  if (space < 0 || nul < 0 || end > text.length) throw new Error('a git tree object is malformed');
  return { mode: text.slice(at, space), name: text.slice(space + 1, nul), id: text.slice(nul + 1, end) };
}

export const formatEntry = ({ mode, name, id }: TreeEntry): string => `${mode} ${name}\0${id}`;

export function parseTree(tree: Buffer, sibling: string): TreeEntry[] {
  const text = tree.toString('latin1');
  const entries: TreeEntry[] = [];
  for (let at = 0; at < text.length;) {
    const entry = parseEntry(text, at, sibling);
    entries.push(entry);
    at += entry.mode.length + entry.name.length + entry.id.length + 2;
  }
  return entries;
}

/** Git orders a folder as if its name ended in a slash. */
export function sortKey({ mode, name }: TreeEntry): string {
  return mode === '40000' || mode === '040000' ? `${name}/` : name;
}

/**
 * Pairs the entries of two sorted trees. For each of `entries` it gives the index of the one that it replaces in
 * `before`, or -1. A folder never pairs with what is not one.
 */
export function pairEntries(entries: TreeEntry[], before: TreeEntry[]): { pairs: number[]; removed: TreeEntry[] } {
  const removed: TreeEntry[] = [];
  let at = 0;
  const pairs = entries.map((entry) => {
    for (let old = before[at]; old; old = before[++at]) {
      if ((old.name === entry.name && old.mode === entry.mode) || sortKey(old) === sortKey(entry)) return at++;
      if (sortKey(old) > sortKey(entry)) break;
      removed.push(old);
    }
    return -1;
  });
  return { pairs, removed: removed.concat(before.slice(at)) };
}

/** The hex id of a commit object's tree. */
export function treeOfCommit(commit: Buffer): string | undefined {
  return /^tree ([0-9a-f]{40}|[0-9a-f]{64})\n/.exec(commit.toString('latin1', 0, 70))?.[1];
}

export interface LfsPointer {
  /** The SHA-256 of the content. */
  oid: string;
  size: number;
}

/** Only blobs of these sizes can be Git LFS pointers. */
export const POINTER_BYTES = { least: 100, most: 1023 } as const;

export function parseLfsPointer(blob: Buffer): LfsPointer | undefined {
  if (blob.length > POINTER_BYTES.most || blob.toString('latin1', 0, 8) !== 'version ') return undefined;
  const pattern =
    /^version https:\/\/(?:git-lfs|hawser)\.github\.com\/spec\/v1\r?\n(?:ext-.*\r?\n)*oid sha256:([0-9a-f]{64})\r?\nsize (\d{1,15})\s*$/;
  const [, oid, size] = pattern.exec(blob.toString('latin1')) ?? [];
  return oid ? { oid, size: Number(size) } : undefined;
}
