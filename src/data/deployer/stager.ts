import type { DataRequest } from '../../api/deployments.ts';
import type { Logger } from '../../runtime/log.ts';
import { FaultError, faultOf } from './faults.ts';
import { type ClientSettings, type RunJob, runnerFor } from './jobs.ts';
import type { Draft, Tree } from './slot.ts';
import type { TreeStore } from './store.ts';

interface Spare {
  of: Tree;
  draft: Draft;
  linked: Promise<void>;
  /** Present while it is being linked. */
  stop?: AbortController;
}

export interface StagerOptions {
  store: TreeStore;
  settings: ClientSettings;
  run: RunJob;
  log: Logger;
  onBytes: (bytes: number) => void;
  onModified: (tree: Tree) => void;
}

/**
 * Turns a request into a complete tree on disk. Linking the unchanged files is most of that work, so it keeps a spare:
 * a hard-linked copy of the live tree, made ahead of time, to which only the changes have to be applied.
 */
export class Stager {
  private spare?: Spare;

  constructor(private readonly options: StagerOptions) {}

  /** One attempt. After a throw, what it wrote is rubbish for the store to empty. */
  async download(request: DataRequest, signal: AbortSignal): Promise<Tree> {
    const { store, settings, run, onBytes } = this.options;
    const spare = await this.takeSpare(signal);
    const draft = spare?.draft ?? store.draft();
    let isUntouched = false;
    try {
      const input = { settings, request, draft: draft.path, base: spare?.of.path };
      const { bytes, kind, fault } = await store.whileWriting(run('receive', input, signal), signal);
      onBytes(bytes);
      isUntouched = kind === undefined;
      if (fault) throw new FaultError(fault);
      return store.complete(draft, request.hash, spare && kind === 'delta' ? spare.of.record.checkedAt : Date.now());
    } catch (error) {
      // Through an outage, the tree is not linked anew for each try.
      if (spare && isUntouched && !this.spare && !signal.aborted) this.spare = spare;
      else store.discard(draft);
      throw error;
    }
  }

  /** Makes the spare, once sure that nobody has edited the files that the next version would inherit. */
  async prepareSpare(signal: AbortSignal): Promise<void> {
    const { store, run } = this.options;
    const { live } = store;
    if (live && this.spare?.of === live) return this.spare.linked;
    this.dropSpare();
    if (!live || live.isModified) return;
    const checkedAt = Date.now();
    const path = await runnerFor(live.slot, run)('check', { tree: live.path, since: live.record.checkedAt }, signal);
    signal.throwIfAborted();
    if (path !== undefined) return this.distrust(live, path);
    // A file's time comes from a coarser clock, which lags.
    live.note({ checkedAt: checkedAt - 50 });
    await this.spareOf(live).linked;
  }

  dropSpare(): void {
    const { spare } = this;
    this.spare = undefined;
    if (spare?.stop) spare.stop.abort();
    else if (spare) this.options.store.discard(spare.draft);
  }

  /** Nothing when there is no tree whose files the next version may inherit. */
  private async takeSpare(signal: AbortSignal): Promise<Spare | undefined> {
    const live = await this.options.store.checkedLive(signal);
    signal.throwIfAborted();
    if (!live || live.isModified) {
      this.dropSpare();
      return undefined;
    }
    const spare = this.spareOf(live);
    await spare.linked;
    signal.throwIfAborted();
    if (this.spare !== spare) throw new Error('The live tree changed during the download.');
    this.spare = undefined;
    return spare;
  }

  private spareOf(tree: Tree): Spare {
    if (this.spare?.of === tree) return this.spare;
    this.dropSpare();
    const { store, run } = this.options;
    const draft = store.draft();
    const stop = new AbortController();
    const linking = runnerFor(tree.slot, run)('copy', { tree: tree.path, draft: draft.path }, stop.signal);
    const linked = store.whileWriting(linking, stop.signal);
    const spare: Spare = { of: tree, draft, stop, linked };
    const settle = (error?: unknown): void => {
      spare.stop = undefined;
      if (this.spare !== spare) return store.discard(draft);
      if (error === undefined) return;
      this.dropSpare();
      const { code, path } = faultOf(error);
      if (code === 'ENOENT') this.distrust(tree, path);
    };
    // Whoever awaits `linked` reports its fault.
    linked.then(() => settle(), settle).catch(() => undefined);
    return (this.spare = spare);
  }

  private distrust(tree: Tree, path: string | undefined): void {
    const { log, onModified } = this.options;
    tree.note({ modified: true });
    log.warn({ hash: tree.hash, path }, 'the live tree was modified; mount the volume read-only in the app');
    onModified(tree);
  }
}
