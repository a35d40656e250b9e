// A pod's side of a download, in memory.
import { dirname } from 'node:path/posix';
import { Readable } from 'node:stream';
import { finished } from 'node:stream/promises';
import type { Manifest } from '../../src/data/protocol/manifest.ts';
import type { TreeSink } from '../../src/data/protocol/unpack.ts';
import type { Files } from '../../src/sandbox/git/repo.ts';

export interface Received {
  /** In the form that `Repo.commit` takes. */
  files: Files;
  folders: Set<string>;
  manifest: Manifest;
}

/** It throws on anything that would be unsafe on a disk: a write over an entry, or into what is not a real folder. */
export class MemorySink implements TreeSink {
  readonly files: Files;
  readonly folders: Set<string>;
  /** The files and symlinks that travelled. */
  readonly written: string[] = [];

  constructor(base?: Pick<Received, 'files' | 'folders'>) {
    this.files = Object.assign(Object.create(null), base?.files);
    this.folders = new Set(base?.folders);
  }

  remove(path: string) {
    if (!(path in this.files) && !this.folders.has(path)) throw new Error(`UNSAFE: ${path} is not there to remove`);
    const isGone = (each: string) => each === path || each.startsWith(`${path}/`);
    for (const each of Object.keys(this.files).filter(isGone)) delete this.files[each];
    for (const each of [...this.folders].filter(isGone)) this.folders.delete(each);
  }

  folder(path: string) {
    this.checkFree(path);
    this.folders.add(path);
  }

  symlink(path: string, symlink: string) {
    this.checkFree(path);
    this.files[path] = { symlink };
    this.written.push(path);
  }

  async file(path: string, { executable, content }: Parameters<TreeSink['file']>[1]) {
    this.checkFree(path);
    const parts: Buffer[] = [];
    for await (const part of content) parts.push(Buffer.from(part));
    const text = Buffer.concat(parts).toString();
    this.files[path] = executable ? { executable: text } : text;
    this.written.push(path);
  }

  private checkFree(path: string) {
    const parent = dirname(path);
    const isInside = path.split('/').every((name) => !['', '.', '..'].includes(name));
    if (!isInside || (parent !== '.' && !this.folders.has(parent))) throw new Error(`UNSAFE: ${path} has no folder`);
    if (path in this.files || this.folders.has(path)) throw new Error(`UNSAFE: ${path} is already there`);
  }
}

/** Reads everything and keeps nothing. */
export const discardingSink: TreeSink = {
  remove() {},
  folder() {},
  symlink() {},
  file: (_path, { content }) => finished(Readable.from(content).resume()),
};
