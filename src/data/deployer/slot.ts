import { randomBytes } from 'node:crypto';
import { chmodSync, existsSync, readFileSync, renameSync, symlinkSync } from 'node:fs';
import { basename, join, relative } from 'node:path';
import { DISK_FULL } from './faults.ts';
import { makeFolder, replaceFile, SEALED_FOLDER, unless } from './files.ts';
import { parseRecord, type TreeRecord } from './record.ts';

/** The kernel's id for this boot. Where there is none, every start counts as a new boot. */
export function currentBoot(): string {
  const id = unless(['ENOENT', 'EACCES'], () => readFileSync('/proc/sys/kernel/random/boot_id', 'utf8'));
  return id?.trim() ?? randomBytes(8).toString('hex');
}

/** A slot whose tree is still being written. */
export class Draft {
  readonly slot: string;
  readonly path: string;

  constructor(folder: string) {
    this.slot = join(folder, randomBytes(6).toString('hex'));
    this.path = join(this.slot, 'draft');
    makeFolder(this.slot);
    makeFolder(this.path);
  }

  complete(record: TreeRecord, volume: string): Tree {
    const tree = new Tree(this.slot, volume, record);
    renameSync(this.path, tree.path);
    chmodSync(tree.path, SEALED_FOLDER);
    tree.prepareLink();
    replaceFile(join(this.slot, 'record.json'), JSON.stringify(tree.record));
    return tree;
  }
}

/** A slot with a complete tree. */
export class Tree {
  readonly path: string;
  /** From the volume's root: what the public link holds while this tree is live. */
  readonly relativePath: string;

  constructor(
    readonly slot: string,
    volume: string,
    readonly record: TreeRecord,
  ) {
    this.path = join(slot, record.hash);
    this.relativePath = relative(volume, this.path);
  }

  /** Nothing for a slot that was never completed. `linkTarget` is what the public link holds. */
  static read(slot: string, volume: string, linkTarget?: string): Tree | undefined {
    const record = parseRecord(unless(['ENOENT', 'ENOTDIR'], () => readFileSync(join(slot, 'record.json'), 'utf8')));
    if (record && existsSync(join(slot, record.hash))) return new Tree(slot, volume, record);
    // Only a complete tree is ever linked to, so a power cut took this record, and a check of the files will tell.
    const hash = basename(linkTarget ?? '');
    const isLinked = linkTarget !== undefined && join(volume, linkTarget) === join(slot, hash);
    return isLinked && existsSync(slot) ? new Tree(slot, volume, { hash, boot: '', checkedAt: 0 }) : undefined;
  }

  get hash(): string {
    return this.record.hash;
  }

  /** Someone has changed its files. It still serves, for want of better, but passes no file on to the next version. */
  get isModified(): boolean {
    return this.record.modified === true;
  }

  /** Made ahead of the swap, so that going back needs no room on the disk. */
  prepareLink(): string {
    const link = join(this.slot, 'link');
    unless(['EEXIST'], () => symlinkSync(this.relativePath, link));
    return link;
  }

  /** On a full disk the change is kept in memory only; a restart works out what matters from the link. */
  note(changes: Partial<TreeRecord>): void {
    Object.assign(this.record, changes);
    unless([...DISK_FULL, 'ENOENT'], () => replaceFile(join(this.slot, 'record.json'), JSON.stringify(this.record)));
  }
}
