import { isUtf8 } from 'node:buffer';
import { setImmediate } from 'node:timers/promises';
import pLimit from 'p-limit';
import { DataError } from '../protocol/errors.ts';
import * as git from '../protocol/git-objects.ts';
import { LIMITS } from '../protocol/limits.ts';
import { joinPath, linkFault, nameFault, pathFault } from '../protocol/paths.ts';
import { type Folder, type Special, specialsOf } from './folder.ts';
import type { Mirror } from './mirror.ts';
import { damaged, type ObjectReader } from './objects.ts';
import type { Context } from './settings.ts';
import { type Checkout, openSubmodule } from './submodules.ts';

/** A tree, and where it lies in its checkout. */
export interface Location {
  hash: string;
  checkout: Checkout;
  path: string;
}

/** An enormous folder is taken this many entries at a time, which bounds memory and lets other sources be served. */
const SLICE = 2000;

const refuse = (message: string): DataError => new DataError('invalid', message);
const quoted = (path: string): string => JSON.stringify(path || '.');
const depthOf = (path: string): number => (path === '' ? 0 : path.split('/').length);

/**
 * Reads a version's structure, and refuses one that cannot be shipped. Only what differs from `previous`, any earlier
 * result from the same mirror, is read.
 */
export async function inspect(
  from: { mirror: Mirror; objects: ObjectReader; limits: Pick<Context['settings'], 'maxFiles' | 'maxBytes'> },
  location: Location,
  previous: Folder | undefined,
): Promise<Folder> {
  const root = await new Inspection(from).folder(location, '', previous);
  const { bytes, deepestPath, longestPath } = root.total;
  if (bytes > from.limits.maxBytes) {
    throw refuse(`It holds ${bytes} bytes, over the limit of ${from.limits.maxBytes} (DataRepo__MaxBytes).`);
  }
  for (const path of [deepestPath, longestPath].filter(Boolean)) checkPath(path);
  const links = [...specialsOf(root, location.checkout)].filter(({ kind }) => kind === 'symlink');
  const fault = linkFault(new Map(links.map(({ path, proof }) => [path, proof.toString()])));
  if (fault) throw refuse(fault);
  return root;
}

function checkPath(path: string): void {
  const fault = pathFault(path);
  if (fault) throw refuse(`${quoted(path)} ${fault}.`);
}

class Inspection {
  /** A few objects that name each other many times can describe billions of files. Each is read once. */
  private readonly seen = new Map<string, Promise<Folder>>();
  /** Bounds how many parsed listings are in memory. */
  private readonly listing = pLimit(32);
  private readonly fetching = pLimit(1);
  private readonly soFar = { entries: 0, listed: 0, submodules: 0 };

  constructor(private readonly from: Parameters<typeof inspect>[0]) {}

  /** `shown` is the path within the version, for messages. */
  folder(location: Location, shown: string, previous: Folder | undefined): Promise<Folder> {
    // A submodule also depends on .gitmodules, which may lie outside the folder.
    if (previous?.id === location.hash && previous.total.submodules === 0) return Promise.resolve(previous);
    const folder = this.seen.get(location.hash) ?? this.read(location, shown, previous);
    this.seen.set(location.hash, folder);
    return folder;
  }

  private async read(location: Location, shown: string, previous: Folder | undefined): Promise<Folder> {
    if (shown !== '') checkPath(shown);
    const { folder, subfolders } = await this.listing(() => this.list(location.hash, shown, previous));
    await Promise.all(
      subfolders.map(async ({ mode, name, id }) => {
        const text = git.decodeName(name);
        let inner = { hash: git.hexId(id), checkout: location.checkout, path: joinPath(location.path, text) };
        if (git.kindOf(mode) === 'submodule') {
          const { checkout, object } = await this.submodule(inner);
          folder.specials.set(name, { kind: 'submodule', proof: object, checkout });
          inner = { hash: git.treeOfCommit(object) ?? '', checkout, path: '' };
        }
        folder.children.set(name, await this.folder(inner, joinPath(shown, text), previous?.children.get(name)));
      }),
    );
    folder.total.specials = folder.specials.size;
    for (const [name, { total }] of folder.children) {
      folder.total.entries += total.entries;
      folder.total.bytes += total.bytes;
      folder.total.listed += total.listed;
      folder.total.specials += total.specials;
      folder.total.submodules += total.submodules;
      if (total.entries === 0) continue;
      notePath(folder, joinPath(git.decodeName(name), total.deepestPath));
      notePath(folder, joinPath(git.decodeName(name), total.longestPath));
    }
    this.checkSize(folder.total);
    return folder;
  }

  private submodule({ checkout, path, hash }: Location): ReturnType<typeof openSubmodule> {
    return this.fetching(() => openSubmodule(this.from.mirror, this.from.objects, checkout, path, hash));
  }

  /** The folder with its own files and symlinks, but nothing of what lies below it. */
  private async list(
    id: string,
    shown: string,
    previous: Folder | undefined,
  ): Promise<{ folder: Folder; subfolders: git.TreeEntry[] }> {
    const tree = await this.from.objects.readOne(id, LIMITS.manifestBytes, `The listing of ${quoted(shown)}`);
    const entries = git.parseTree(tree, id);
    const submodules = entries.filter(({ mode }) => git.kindOf(mode) === 'submodule').length;
    this.soFar.entries += entries.length;
    this.soFar.submodules += submodules;
    this.soFar.listed += tree.length;
    this.checkSize(this.soFar);
    const total = {
      entries: entries.length,
      bytes: 0,
      listed: tree.length,
      specials: 0,
      submodules,
      deepestPath: '',
      longestPath: '',
    };
    const sizes = new Float64Array(entries.length);
    const folder: Folder = { id, tree, sizes, children: new Map(), specials: new Map(), total };
    const before = previous ? git.parseTree(previous.tree, previous.id) : [];
    const { pairs } = git.pairEntries(entries, before);

    const unknown: [git.TreeEntry, number][] = [];
    let longestName = '';
    for (const [index, entry] of entries.entries()) {
      const oldIndex = pairs[index] ?? -1;
      const old = before[oldIndex];
      const isKnown = old?.id === entry.id && old.mode === entry.mode;
      if (!isKnown) checkEntry(entry, shown);
      if (index % SLICE === SLICE - 1) await setImmediate();
      if (entry.name.length > longestName.length) longestName = entry.name;
      if (git.holdsEntries(entry.mode)) continue;
      const special = isKnown && previous?.specials.get(entry.name);
      if (special) folder.specials.set(entry.name, special);
      if (isKnown) sizes[index] = previous?.sizes[oldIndex] ?? 0;
      else unknown.push([entry, index]);
    }
    checkOrder(entries, shown);
    notePath(folder, git.decodeName(longestName));
    for (let start = 0; start < unknown.length; start += SLICE) {
      await this.measure(folder, unknown.slice(start, start + SLICE), shown);
    }
    total.bytes = sizes.reduce((sum, size) => sum + size, 0);
    return { folder, subfolders: entries.filter(({ mode }) => git.holdsEntries(mode)) };
  }

  /** Fills in sizes, and reads the blobs that are symlinks or could be LFS pointers. */
  private async measure(folder: Folder, entries: [git.TreeEntry, number][], shown: string): Promise<void> {
    const { objects } = this.from;
    const infos = await objects.describe(entries.map(([{ id }]) => git.hexId(id)));
    const small: { entry: git.TreeEntry; index: number; path: string }[] = [];
    for (const [at, [entry, index]] of entries.entries()) {
      const path = joinPath(shown, git.decodeName(entry.name));
      const info = infos[at];
      if (!info) throw damaged(`it lacks ${quoted(path)}`);
      if (info.type !== 'blob') throw refuse(`${quoted(path)} is listed as a file, but is a ${info.type}.`);
      const isLink = git.kindOf(entry.mode) === 'symlink';
      if (isLink && info.size > LIMITS.linkBytes) {
        throw refuse(`The symlink ${quoted(path)} has a target over the limit of ${LIMITS.linkBytes} bytes.`);
      }
      if (!isLink) folder.sizes[index] = info.size;
      const couldPoint = info.size >= git.POINTER_BYTES.least && info.size <= git.POINTER_BYTES.most;
      if (isLink || couldPoint) small.push({ entry, index, path });
    }
    const ids = small.map(({ entry }) => git.hexId(entry.id));
    const blobs = await objects.read(ids, LIMITS.linkBytes, `A file in ${quoted(shown)}`);
    for (const [at, { entry, index, path }] of small.entries()) {
      const special = specialOf(entry, blobs[at] as Buffer, path);
      if (special) folder.specials.set(entry.name, special);
      if (special?.kind === 'lfs') folder.sizes[index] = git.parseLfsPointer(special.proof)?.size ?? 0;
    }
  }

  private checkSize({ entries, listed, submodules }: typeof this.soFar): void {
    const { maxFiles } = this.from.limits;
    if (entries > maxFiles) throw refuse(`It is over the limit of ${maxFiles} files and folders (DataRepo__MaxFiles).`);
    if (submodules > LIMITS.submodules) throw refuse(`It is over the limit of ${LIMITS.submodules} submodules.`);
    if (listed > LIMITS.manifestBytes) {
      throw refuse(`Its manifest, the listing of all its names, is over the limit of ${LIMITS.manifestBytes} bytes.`);
    }
  }
}

function specialOf({ mode }: git.TreeEntry, blob: Buffer, path: string): Special | undefined {
  if (git.kindOf(mode) === 'symlink') {
    if (!isUtf8(blob)) throw refuse(`The symlink ${quoted(path)} has a target that is not UTF-8.`);
    return { kind: 'symlink', proof: blob };
  }
  if (!git.parseLfsPointer(blob)) return undefined;
  if (blob.includes('\next-')) throw refuse(`${quoted(path)} needs a Git LFS extension, which AutoCrane cannot run.`);
  return { kind: 'lfs', proof: blob };
}

function checkEntry({ mode, name }: git.TreeEntry, folder: string): void {
  const text = git.decodeName(name);
  const fault =
    (git.encodeName(text) === name ? nameFault(text) : 'has a name that is not UTF-8') ??
    (git.kindOf(mode) ? undefined : `has the unknown mode ${JSON.stringify(mode)}`);
  if (fault) throw refuse(`${quoted(joinPath(folder, text))} ${fault}.`);
}

/** Git never writes such a tree. Its id could not be recomputed, and a name twice is how a write gets through a link. */
function checkOrder(entries: git.TreeEntry[], folder: string): void {
  const names = new Set<string>();
  let last = '';
  for (const entry of entries) {
    const key = git.sortKey(entry);
    if (key <= last || names.has(entry.name)) {
      throw refuse(`${quoted(joinPath(folder, git.decodeName(entry.name)))} is listed twice or out of order.`);
    }
    names.add(entry.name);
    last = key;
  }
}

function notePath({ total }: Folder, path: string): void {
  if (depthOf(path) > depthOf(total.deepestPath)) total.deepestPath = path;
  if (Buffer.byteLength(path) > Buffer.byteLength(total.longestPath)) total.longestPath = path;
}
