import { parseLfsPointer } from '../protocol/git-objects.ts';
import { type Folder, specialsOf } from './folder.ts';
import { downloadLfs, type LfsFile } from './lfs.ts';
import type { Mirror } from './mirror.ts';
import { coalesced } from './sharing.ts';
import type { Checkout } from './submodules.ts';

/** A version that passed inspection, and the mirror that holds it. */
export class Snapshot {
  /** Downloads whatever LFS content the mirror lacks. */
  readonly complete = coalesced(async () => {
    for (const [checkout, files] of this.lfsFiles()) {
      const absent = [...files.values()].filter((file) => !this.mirror.lfs.has(file));
      await downloadLfs(this.mirror, checkout, absent);
    }
  });

  constructor(
    readonly mirror: Mirror,
    readonly checkout: Checkout,
    readonly root: Folder,
  ) {}

  /** Repairs the mirror, and fetches again the commits that its branches and tags do not bring back. */
  async restore(): Promise<void> {
    await this.mirror.recover();
    for (const { url, commit } of this.checkouts()) {
      if (!(await this.mirror.read((objects) => objects.commitOf(commit)))) await this.mirror.fetchCommit(commit, url);
    }
  }

  /** What the mirror must keep for it. */
  parts(): { commits: string[]; oids: string[] } {
    const oids = [...this.lfsFiles().values()].flatMap((files) => [...files.keys()]);
    return { commits: this.checkouts().map(({ commit }) => commit), oids };
  }

  private checkouts(): Checkout[] {
    return [this.checkout, ...[...specialsOf(this.root, this.checkout)].flatMap(({ checkout }) => checkout ?? [])];
  }

  private lfsFiles(): Map<Checkout, Map<string, LfsFile>> {
    const groups = new Map<Checkout, Map<string, LfsFile>>();
    for (const { kind, proof, path, within } of specialsOf(this.root, this.checkout)) {
      const pointer = kind === 'lfs' && parseLfsPointer(proof);
      if (pointer) groups.set(within, (groups.get(within) ?? new Map()).set(pointer.oid, { ...pointer, path }));
    }
    return groups;
  }
}
