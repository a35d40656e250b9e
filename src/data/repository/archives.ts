import { randomUUID } from 'node:crypto';
import { rmSync } from 'node:fs';
import { join, resolve } from 'node:path';
import pLimit, { type LimitFunction } from 'p-limit';
import { hasFault } from '../../git/errors.ts';
import { describeError, errorCode } from '../../runtime/errors.ts';
import type { Counter } from '../../runtime/metrics.ts';
import { Archive } from './archive.ts';
import type { Mirror } from './mirror.ts';
import { pack } from './pack.ts';
import type { Context } from './settings.ts';
import type { Snapshot } from './snapshot.ts';

const BUILDS_PER_MIRROR = 4;
/** Each holds a file open. */
const MAX_IDLE_ARCHIVES = 256;

/** The archives on disk: one for each tree and base that pods ask for, however many ask. */
export class Archives {
  private readonly dir: string;
  private readonly current = new Map<string, Archive>();
  /** Also those that a fault has displaced, while they have readers. */
  private readonly all = new Map<Archive, string>();
  private readonly builders = new WeakMap<Mirror, LimitFunction>();
  private readonly built: Counter;

  constructor(private readonly context: Context) {
    const { settings, metrics, signal } = context;
    this.dir = resolve(settings.archivePath ?? settings.sourcePath, 'autocrane-archives');
    // Their checksums went with the process that made them.
    rmSync(this.dir, { recursive: true, force: true });
    this.built = metrics.counter('archives_built_total', 'Trees and deltas that were packed.', ['kind']);
    metrics.gauge('archive_cache_bytes', 'Disk used by packed trees and deltas.', [], (gauge) => {
      gauge.set([...this.all.keys()].reduce((sum, { size }) => sum + size, 0));
    });
    signal.addEventListener('abort', () => this.trim(0));
  }

  async use(snapshot: Snapshot, base: Snapshot | undefined, read: (archive: Archive) => Promise<void>): Promise<void> {
    const key = [snapshot.mirror.key, snapshot.root.id, base?.root.id].join('/');
    let archive = this.current.get(key);
    if (!archive || archive.fault) {
      archive = new Archive(join(this.dir, randomUUID()));
      this.current.set(key, archive);
      this.all.set(archive, key);
      void this.build(archive, snapshot, base);
    }
    archive.readers++;
    try {
      await read(archive);
    } finally {
      archive.readers--;
      archive.usedAt = performance.now();
      this.trim();
    }
  }

  private async build(archive: Archive, snapshot: Snapshot, base: Snapshot | undefined): Promise<void> {
    const { mirror } = snapshot;
    const inTurn = this.builders.get(mirror) ?? pLimit(BUILDS_PER_MIRROR);
    this.builders.set(mirror, inTurn);
    this.built.inc({ kind: base ? 'delta' : 'whole' });
    const attempt = (output: (bytes: Buffer) => Promise<void>): Promise<void> =>
      snapshot.complete().then(() => pack(snapshot, base?.root, output));
    await inTurn(() =>
      archive.build(async (output) => {
        try {
          await attempt(output);
        } catch (error) {
          if (!hasFault(error, 'CloneDamaged')) throw error;
          await snapshot.restore();
          if (archive.size > 0) throw error;
          await attempt(output);
        }
      }),
    );
    const { fault } = archive;
    if (fault) this.context.log.warn({ url: mirror.url, error: describeError(fault) }, 'cannot pack a version');
    this.trim(errorCode(fault) === 'ENOSPC' || this.context.signal.aborted ? 0 : undefined);
  }

  /** The last one used stays even when it is over the budget: the rest of its rollout is about to ask for it. */
  private trim(budget: number = this.context.settings.maxArchiveBytes): void {
    const idle = [...this.all].filter(([{ readers, isComplete, fault }]) => readers === 0 && (isComplete || fault));
    let [bytes, count] = [0, 0];
    for (const [archive, key] of idle.sort(([a], [b]) => b.usedAt - a.usedAt)) {
      const fits = bytes + archive.size <= budget || (count === 0 && budget > 0);
      if (!archive.fault && fits && count < MAX_IDLE_ARCHIVES) {
        [bytes, count] = [bytes + archive.size, count + 1];
        continue;
      }
      this.all.delete(archive);
      if (this.current.get(key) === archive) this.current.delete(key);
      archive
        .delete()
        .catch((error: unknown) => this.context.log.warn({ error: describeError(error) }, 'cannot delete'));
    }
  }
}
