import { existsSync, lstatSync, readdirSync, readlinkSync, renameSync, rmdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Logger } from '../../runtime/log.ts';
import { DISK_FULL } from './faults.ts';
import { unless } from './files.ts';
import { type RunJob, runnerFor } from './jobs.ts';
import { planSweep, type RetentionPolicy } from './retention.ts';
import { currentBoot, Draft, Tree } from './slot.ts';
import { OWNER_FILE, type Volume } from './volume.ts';

const RUBBISH = '.rubbish';

/** One data deployment's trees and its public link. What is on disk is the truth. */
export class TreeStore {
  private readonly folder: string;
  private readonly link: string;
  private readonly boot = currentBoot();
  /** By slot. */
  private readonly trees = new Map<string, Tree>();
  /** The slots that this process is writing. */
  private readonly drafts = new Set<string>();
  private emptying: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly volume: Volume,
    private readonly name: string,
    private readonly log: Logger,
    private readonly run: RunJob,
  ) {
    this.folder = join(volume.path, volume.folderOf(name));
    this.link = join(volume.path, name);
    this.scan();
    // A crash right after a swap leaves the records one step behind the link.
    const { linked } = this;
    for (const { record } of this.trees.values()) {
      if (record !== linked?.record) record.replacedAt ??= record.wasLive ? Date.now() : undefined;
      else if (!record.wasLive || record.replacedAt !== undefined) linked.note(this.liveRecord);
    }
  }

  get size(): number {
    return this.trees.size;
  }

  /** The tree behind the link, if it is known to be whole. */
  get live(): Tree | undefined {
    const { linked } = this;
    return linked?.record.boot === this.boot && !linked.record.damaged ? linked : undefined;
  }

  /** As `live`, once a tree from an earlier boot has been checked. */
  async checkedLive(signal: AbortSignal): Promise<Tree | undefined> {
    const { linked } = this;
    if (linked) await this.isWhole(linked, signal);
    return this.live;
  }

  async find(hash: string, signal: AbortSignal): Promise<Tree | undefined> {
    this.scan();
    for (const tree of [this.linked, ...this.trees.values()]) {
      if (tree?.hash === hash && (await this.isWhole(tree, signal))) return tree;
    }
    return undefined;
  }

  wasLive(hash: string): boolean {
    return [...this.trees.values()].some(({ record }) => record.hash === hash && record.wasLive);
  }

  draft(): Draft {
    const draft = new Draft(this.folder);
    this.drafts.add(draft.slot);
    return draft;
  }

  complete(draft: Draft, hash: string, checkedAt: number): Tree {
    const tree = draft.complete({ hash, boot: this.boot, checkedAt }, this.volume.path);
    this.trees.set(tree.slot, tree);
    this.drafts.delete(draft.slot);
    return tree;
  }

  /** The next `emptyRubbish` deletes it. */
  discard(draft: Draft): void {
    this.drafts.delete(draft.slot);
  }

  /** A job that is told to stop holds its draft until it has. Emptying waits for that, or nothing would delete it. */
  whileWriting<T>(job: Promise<T>, signal: AbortSignal): Promise<T> {
    const holdEmptying = (): void => {
      // One turn more lets the job's caller discard the draft.
      this.emptying = Promise.allSettled([this.emptying, ended]).then(() => nextTurn());
    };
    const ended = job.finally(() => signal.removeEventListener('abort', holdEmptying));
    signal.addEventListener('abort', holdEmptying);
    return ended;
  }

  /** One rename: a reader sees the old tree or the new. Without a tree, it removes the link. */
  swap(tree: Tree | undefined): void {
    const old = this.linked;
    if (tree) {
      const link = tree.prepareLink();
      this.clearWay();
      renameSync(link, this.link);
      tree.note(this.liveRecord);
    } else if (old) {
      rmSync(this.link);
    }
    if (!old || old === tree) return;
    old.note({ replacedAt: Date.now() });
    unless([...DISK_FULL, 'ENOENT'], () => old.prepareLink());
  }

  /** Deletes what the policy does not keep, and resolves to the time when more will be due. */
  async sweep(policy: Omit<RetentionPolicy<unknown>, 'live'>, signal: AbortSignal): Promise<number | undefined> {
    this.scan();
    const trees = [...this.trees.values()];
    const records = trees.map(({ record }) => record);
    const { remove, nextAt } = planSweep(records, { ...policy, live: this.linked?.record }, Date.now());
    for (const { slot, record } of trees) {
      if (!remove.includes(record)) continue;
      rmSync(join(slot, 'record.json'), { force: true });
      this.trees.delete(slot);
    }
    await this.emptyRubbish(signal);
    return nextAt;
  }

  /** Deletes every slot that is neither a tree nor being written, whichever process left it. */
  emptyRubbish(signal: AbortSignal): Promise<void> {
    const emptied = this.emptying.then(async () => {
      for (const slot of this.slots()) {
        if (this.drafts.has(slot) || this.trees.has(slot) || this.read(slot)) continue;
        // The rename stops any other process that still writes there from completing a tree with holes.
        const rubbish = slot.endsWith(RUBBISH) ? slot : slot + RUBBISH;
        unless([...DISK_FULL, 'ENOENT'], () => renameSync(slot, rubbish));
        const path = existsSync(slot) ? slot : rubbish;
        await runnerFor(path, this.run)('remove', path, signal);
      }
    });
    this.emptying = emptied.catch(() => undefined);
    return emptied;
  }

  /** For a data deployment that the pod no longer has, once its last tree is gone. */
  removeIfEmpty(): void {
    if (this.slots().length === 0) rmSync(this.folder, { recursive: true, force: true });
  }

  private get liveRecord(): Partial<Tree['record']> {
    return { wasLive: true, replacedAt: undefined, reloadPending: true };
  }

  private get linkTarget(): string | undefined {
    return unless(['ENOENT', 'EINVAL'], () => readlinkSync(this.link));
  }

  private get linked(): Tree | undefined {
    const target = this.linkTarget;
    return [...this.trees.values()].find(({ relativePath }) => relativePath === target);
  }

  private slots(): string[] {
    const entries = unless(['ENOENT'], () => readdirSync(this.folder)) ?? [];
    return entries.filter((entry) => !entry.startsWith(OWNER_FILE)).map((entry) => join(this.folder, entry));
  }

  private read(slot: string): Tree | undefined {
    return slot.endsWith(RUBBISH) ? undefined : Tree.read(slot, this.volume.path, this.linkTarget);
  }

  private scan(): void {
    for (const [slot, { path }] of this.trees) if (!existsSync(path)) this.trees.delete(slot);
    for (const slot of this.slots()) {
      const tree = this.trees.has(slot) || this.drafts.has(slot) ? undefined : this.read(slot);
      if (tree) this.trees.set(slot, tree);
    }
  }

  private async isWhole(tree: Tree, signal: AbortSignal): Promise<boolean> {
    if (tree.record.boot !== this.boot && !tree.record.damaged) {
      const checkedAt = Date.now();
      const path = await runnerFor(tree.slot, this.run)('check', { tree: tree.path, since: 0 }, signal);
      if (path !== undefined) this.log.warn({ hash: tree.hash, path }, 'a tree on disk is damaged; not using it');
      tree.note({ boot: this.boot, checkedAt, damaged: path !== undefined });
    }
    return !tree.record.damaged;
  }

  /** A rename replaces any link, but a real folder or file is someone's data. */
  private clearWay(): void {
    const stats = lstatSync(this.link, { throwIfNoEntry: false });
    if (!stats || stats.isSymbolicLink()) return;
    if (unless(['ENOTEMPTY', 'ENOTDIR', 'EEXIST'], () => (rmdirSync(this.link), true))) return;
    const aside = join(this.volume.path, `.${this.name}.displaced-${Date.now()}`);
    renameSync(this.link, aside);
    this.log.warn({ from: this.link, to: aside }, 'moved what was in the place of the link; delete it if unneeded');
  }
}
