import { formatEntry, parseEntry, sortKey, type TreeEntry } from './git-objects.ts';

/**
 * A git tree object that is being edited. Entries that no edit touches are neither parsed nor sorted again, so a small
 * change to a large folder costs little.
 */
export class Listing {
  private readonly text: string;
  /** Where each entry of `text` starts, and last where they end. */
  private readonly starts: number[] = [0];
  /** By raw name. Nothing stands for a removal. */
  private readonly edits = new Map<string, TreeEntry | undefined>();

  /** `tree` must be well formed and sorted, as a verified one is. `sibling` is as for `objectId`. */
  constructor(
    tree: Buffer | undefined,
    private readonly sibling: string,
  ) {
    this.text = tree?.toString('latin1') ?? '';
    for (let nul = this.text.indexOf('\0'); nul >= 0; nul = this.text.indexOf('\0', this.starts.at(-1))) {
      this.starts.push(nul + 1 + sibling.length / 2);
    }
  }

  get(name: string): TreeEntry | undefined {
    return this.edits.has(name) ? this.edits.get(name) : this.entryAt(this.indexOf(name));
  }

  set(entry: TreeEntry): void {
    this.edits.set(entry.name, entry);
  }

  delete(name: string): void {
    this.edits.set(name, undefined);
  }

  format(): Buffer {
    const splices: { index: number; key: string; added?: TreeEntry }[] = [];
    for (const [name, added] of this.edits) {
      const index = this.indexOf(name);
      if (index >= 0) splices.push({ index, key: sortKey(this.entryAt(index) as TreeEntry) });
      if (added) splices.push({ index: this.firstFrom(sortKey(added)), key: sortKey(added), added });
    }
    // Of a removal and an addition with one key, the removal comes first and the sort keeps it so.
    splices.sort((a, b) => Number(a.key > b.key) - Number(a.key < b.key));
    let [text, next] = ['', 0];
    for (const { index, added } of splices) {
      if (index > next) text += this.text.slice(this.starts[next], this.starts[index]);
      if (added) text += formatEntry(added);
      next = Math.max(next, added ? index : index + 1);
    }
    return Buffer.from(text + this.text.slice(this.starts[next]), 'latin1');
  }

  private entryAt(index: number): TreeEntry | undefined {
    const start = this.starts[index];
    return start === undefined || start === this.text.length ? undefined : parseEntry(this.text, start, this.sibling);
  }

  /** Among the entries that it began with, or -1. A folder sorts elsewhere than a file of its name would. */
  private indexOf(name: string): number {
    for (const key of [name, `${name}/`]) {
      const index = this.firstFrom(key);
      if (this.entryAt(index)?.name === name) return index;
    }
    return -1;
  }

  private firstFrom(key: string): number {
    let [low, high] = [0, this.starts.length - 1];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (sortKey(this.entryAt(middle) as TreeEntry) < key) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}
