import { createHash } from 'node:crypto';
import type { Version } from '../../api/datasource.ts';
import { corruptDownload, DataError } from './errors.ts';
import * as git from './git-objects.ts';
import { LIMITS } from './limits.ts';
import { Listing } from './listing.ts';
import { entriesOf, type Manifest } from './manifest.ts';
import { linkFault, pathFault } from './paths.ts';
import { ByteReader, END, readRecord, REMOVE, type TreeRecord } from './records.ts';

/**
 * Lays changes onto a copy of the base tree, or onto an empty folder. Paths are relative and safe; a path's parent is
 * always a real folder, and whatever it replaces has been removed first, so nothing is ever written through a link.
 */
export interface TreeSink {
  /** A file, a symlink, or a folder with all in it. */
  remove(path: string): void | Promise<void>;
  folder(path: string): void | Promise<void>;
  symlink(path: string, target: string): void | Promise<void>;
  /** Must read `content` to its end. */
  file(path: string, file: { size: number; executable: boolean; content: AsyncIterable<Buffer> }): void | Promise<void>;
}

/**
 * Feeds records to the sink, and resolves only if the result has exactly the version's hash. The work follows the
 * change: only the folders that it touches are hashed again. After a throw, what the sink wrote must be discarded.
 */
export function unpackTree(
  records: AsyncIterable<Buffer>,
  version: Version,
  base: Manifest | undefined,
  sink: TreeSink,
): Promise<Manifest> {
  const reader = new ByteReader(records, () => corruptDownload('it ends too soon'));
  return new Unpacker(reader, version, base, sink).run();
}

interface OpenFolder {
  record: Pick<TreeRecord, 'tag' | 'path' | 'proof'>;
  name: string;
  entries: Listing;
}

class Unpacker {
  private readonly manifest: Manifest & { folders: Map<string, Buffer>; links: Map<string, string> };
  /** From the root down to the folder that the last record was in. */
  private readonly open: OpenFolder[] = [];

  constructor(
    private readonly reader: ByteReader,
    { hash, commit }: Version,
    base: Manifest | undefined,
    private readonly sink: TreeSink,
  ) {
    this.manifest = { hash, commit, folders: new Map(base?.folders), links: new Map(base?.links) };
  }

  async run(): Promise<Manifest> {
    this.enter({ tag: '40000', path: '', proof: Buffer.alloc(0) }, '');
    let bytes = 0;
    for (let count = 0; ; count++) {
      const record = await readRecord(this.reader);
      if (record.tag === END) break;
      bytes += record.size;
      // A delta may remove as many entries as it adds.
      if (count >= 2 * LIMITS.files || bytes > LIMITS.bytes) throw corruptDownload('it is larger than any version');
      await this.apply(record);
    }
    if (!(await this.reader.isAtEnd())) throw corruptDownload('it goes on after its end');
    let id = '';
    while (this.open.length > 0) id = this.leave();
    if (git.hexId(id) !== this.manifest.hash) throw corruptDownload(`its content has the hash ${git.hexId(id)}`);
    const fault = linkFault(this.manifest.links);
    if (fault) throw new DataError('invalid', fault);
    return this.manifest;
  }

  private async apply(record: TreeRecord): Promise<void> {
    const { tag: mode, path, proof } = record;
    const kind = git.kindOf(mode);
    const fault = pathFault(path) ?? (kind || mode === REMOVE ? undefined : 'is of an unknown kind');
    if (fault) throw corruptDownload(`${JSON.stringify(path)} ${fault}`);
    const slash = path.lastIndexOf('/');
    const { entries } = this.climbTo(path.slice(0, Math.max(slash, 0)));
    const name = git.encodeName(path.slice(slash + 1));
    const existing = entries.get(name);
    const staysFolder = existing !== undefined && git.holdsEntries(existing.mode) && git.holdsEntries(mode);
    if (existing && !staysFolder) {
      entries.delete(name);
      this.forget(path);
      await this.sink.remove(path);
    }
    if (kind === 'file') {
      entries.set({ mode, name, id: await this.receiveFile(record) });
    } else if (kind === 'symlink') {
      if (proof.length > LIMITS.linkBytes) throw corruptDownload(`${JSON.stringify(path)} has too long a target`);
      entries.set({ mode, name, id: git.objectId('blob', proof, this.manifest.hash) });
      this.manifest.links.set(path, proof.toString());
      await this.sink.symlink(path, proof.toString());
    } else if (kind) {
      if (!staysFolder) await this.sink.folder(path);
      this.enter(record, name);
    }
  }

  /** Resolves to the blob's id. For LFS content that is the pointer's, and the pointer vouches for the content. */
  private async receiveFile({ tag, path, size, proof }: TreeRecord): Promise<string> {
    const isLfs = proof.length > 0;
    const digest = isLfs ? createHash('sha256') : git.startObject('blob', size, this.manifest.hash);
    const { reader } = this;
    let left = size;
    async function* content(): AsyncGenerator<Buffer> {
      while (left > 0) {
        const part = await reader.some(left);
        left -= part.length;
        digest.update(part);
        yield part;
      }
    }
    await this.sink.file(path, { size, executable: git.isExecutable(tag), content: content() });
    if (left > 0) throw new Error(`${path} was not read to its end`);
    if (!isLfs) return digest.digest('binary');
    if (digest.digest('hex') !== git.parseLfsPointer(proof)?.oid) {
      throw corruptDownload(`${JSON.stringify(path)} does not match its LFS pointer`);
    }
    return git.objectId('blob', proof, this.manifest.hash);
  }

  private enter(record: OpenFolder['record'], name: string): void {
    const entries = new Listing(this.manifest.folders.get(record.path), this.manifest.hash);
    this.open.push({ record, name, entries });
  }

  private climbTo(path: string): OpenFolder {
    for (let folder = this.open.at(-1); folder; folder = this.open.at(-1)) {
      if (folder.record.path === path) return folder;
      this.leave();
    }
    throw corruptDownload(`it has an entry in ${JSON.stringify(path)}, which is no folder`);
  }

  /** Completes the innermost open folder, and returns its id. */
  private leave(): string {
    const { record, name, entries } = this.open.pop() as OpenFolder;
    const tree = entries.format();
    this.manifest.folders.set(record.path, tree);
    let id = git.objectId('tree', tree, this.manifest.hash);
    if (git.kindOf(record.tag) === 'submodule') {
      if (git.treeOfCommit(record.proof) !== git.hexId(id)) {
        throw corruptDownload(`the submodule ${JSON.stringify(record.path)} does not match its commit`);
      }
      id = git.objectId('commit', record.proof, this.manifest.hash);
    }
    this.open.at(-1)?.entries.set({ mode: record.tag, name, id });
    return id;
  }

  private forget(path: string): void {
    const { folders, links } = this.manifest;
    const below = folders.has(path) ? [...entriesOf(this.manifest, path)] : [];
    for (const each of [{ path }, ...below]) {
      folders.delete(each.path);
      links.delete(each.path);
    }
  }
}
