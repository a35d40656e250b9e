import { describeError } from '../../runtime/errors.ts';
import { DataError } from '../protocol/errors.ts';
import { parseLfsPointer } from '../protocol/git-objects.ts';
import { type Folder, specialsOf } from './folder.ts';
import type { LfsFile } from './lfs.ts';
import type { Mirror } from './mirror.ts';
import { coalesced } from './sharing.ts';
import type { Checkout } from './submodules.ts';

/** `fault` is why git could not be asked, if it could not. */
export function lostCommit({ url, commit }: Checkout, fault: string | undefined): DataError {
  const lacks = `The datarepo's cache lacks the commit ${commit}`;
  if (fault) return new DataError('unavailable', `${lacks}, and git cannot be asked. ${fault}`);
  const fix = 'Push that commit there under any branch or tag, or move the pin to a commit that exists.';
  return new DataError('unavailable', `${lacks}, and so does ${url}, as after a force-push or a change of URL. ${fix}`);
}

/** A version that passed inspection, and the mirror that holds it. */
export class Snapshot {
  /** When the mirror last proved to hold it, by `performance.now()`. */
  seenAt = -Infinity;
  /** Downloads whatever LFS content the mirror lacks. */
  readonly complete = coalesced(async () => {
    for (const [checkout, files] of this.lfsFiles()) {
      const absent = [...files.values()].filter((file) => !this.mirror.lfs.has(file));
      // Loaded on demand: most repositories have no LFS, and its HTTP client is large.
      if (absent.length > 0) await (await import('./lfs.ts')).downloadLfs(this.mirror, checkout, absent);
    }
  });

  constructor(
    readonly mirror: Mirror,
    readonly checkout: Checkout,
    readonly root: Folder,
  ) {}

  /** Repairs the mirror, and fetches again the commits that its branches and tags do not bring back. */
  async restore(): Promise<void> {
    const { mirror } = this;
    this.seenAt = -Infinity;
    await mirror.recover();
    for (const { url, commit } of this.checkouts()) {
      const isThere = (): Promise<unknown> => mirror.read((objects) => objects.commitOf(commit));
      if (await isThere()) continue;
      const fault = await mirror.fetchCommit(commit, url).then(() => undefined, describeError);
      if (!(await isThere())) throw lostCommit({ url, commit }, fault);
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
