import type { DataRequest } from '../../api/deployments.ts';
import { errorCode } from '../../runtime/errors.ts';
import type { Logger } from '../../runtime/log.ts';
import type { DataRepoClient } from '../protocol/client.ts';
import { fetchTree } from '../protocol/download.ts';
import type { Manifest } from '../protocol/manifest.ts';
import { inSlices } from './files.ts';
import type { Draft, Tree } from './slot.ts';
import type { TreeStore } from './store.ts';
import { findDamage, linkTree, sinkInto } from './tree-files.ts';

interface Spare {
  of: Tree;
  draft: Draft;
  linked: Promise<void>;
  stop: AbortController;
}

export interface StagerOptions {
  store: TreeStore;
  client: DataRepoClient;
  log: Logger;
  onBytes: (bytes: number) => void;
  onModified: (tree: Tree) => void;
}

const inheritable = (tree?: Tree): Manifest | undefined => (tree?.isModified ? undefined : tree?.manifest());

/**
 * Turns a request into a complete tree on disk. Linking the unchanged files is most of that work, so it keeps a spare:
 * a hard-linked copy of the live tree, made ahead of time, to which only the changes have to be applied.
 */
export class Stager {
  private spare?: Spare;

  constructor(private readonly options: StagerOptions) {}

  /** One attempt. After a throw, what it wrote is rubbish for the store to empty. */
  async download(request: DataRequest, signal: AbortSignal): Promise<Tree> {
    const { store, client, onBytes } = this.options;
    const live = await store.checkedLive(signal);
    const base = inheritable(live);
    signal.throwIfAborted();
    // Without a spare, the linking at least overlaps the wait for the datarepo.
    const spare = live && base && this.spareOf(live, base);
    const download = await fetchTree(client, request, base, signal);
    let draft: Draft | undefined;
    try {
      signal.throwIfAborted();
      if (spare && download.isDelta) {
        await spare.linked;
        signal.throwIfAborted();
        if (this.spare !== spare) throw new Error('The live tree changed during the download.');
        this.spare = undefined;
        draft = spare.draft;
      } else {
        this.dropSpare();
        draft = store.draft();
      }
      return await store.complete(draft, await download.unpack(sinkInto(draft.path, signal)), signal);
    } catch (error) {
      download.cancel();
      if (draft) store.discard(draft);
      throw error;
    } finally {
      onBytes(download.bytes);
    }
  }

  /** Makes the spare, once sure that nobody has edited the files that the next version would inherit. */
  async prepareSpare(signal: AbortSignal): Promise<void> {
    const live = this.options.store.live;
    if (live && this.spare?.of === live) return this.spare.linked;
    this.dropSpare();
    const manifest = inheritable(live);
    if (!live || !manifest) return;
    const checkedAt = Date.now();
    const path = await inSlices(findDamage(manifest, live.path, live.record.checkedAt), signal);
    if (path !== undefined) return this.distrust(live, path);
    // A file's time comes from a coarser clock, which lags.
    live.note({ checkedAt: checkedAt - 50 });
    await this.spareOf(live, manifest).linked;
  }

  dropSpare(): void {
    const { spare } = this;
    this.spare = undefined;
    spare?.stop.abort();
    if (spare) this.options.store.discard(spare.draft);
  }

  private spareOf(tree: Tree, manifest: Manifest): Spare {
    if (this.spare?.of === tree) return this.spare;
    this.dropSpare();
    const draft = this.options.store.draft();
    draft.checkedAt = tree.record.checkedAt;
    const stop = new AbortController();
    const spare = { of: tree, draft, stop, linked: inSlices(linkTree(manifest, tree.path, draft.path), stop.signal) };
    spare.linked.catch((error: unknown) => {
      if (this.spare !== spare) return;
      this.dropSpare();
      if (errorCode(error) === 'ENOENT') this.distrust(tree, (error as { path?: string }).path);
    });
    return (this.spare = spare);
  }

  private distrust(tree: Tree, path: string | undefined): void {
    const { log, onModified } = this.options;
    tree.note({ modified: true });
    log.warn({ hash: tree.hash, path }, 'the live tree was modified; mount the volume read-only in the app');
    onModified(tree);
  }
}
