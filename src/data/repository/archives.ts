import { randomUUID } from 'node:crypto';
import { rmSync } from 'node:fs';
import { join, resolve } from 'node:path';
import pLimit, { type LimitFunction } from 'p-limit';
import { hasFault } from '../../git/errors.ts';
import { describeError } from '../../runtime/errors.ts';
import type { Counter } from '../../runtime/metrics.ts';
import { Archive, CannotStore, type Output } from './archive.ts';
import { smallDelta } from './folder.ts';
import type { Mirror } from './mirror.ts';
import { pack, type Parcel } from './pack.ts';
import type { Context } from './settings.ts';
import type { Snapshot } from './snapshot.ts';

const BUILDS_PER_MIRROR = 4;
/** Each holds a file open. */
const MAX_IDLE_ARCHIVES = 256;

export function archiveFolder({ archivePath, sourcePath }: Context['settings']): string {
  return resolve(archivePath ?? sourcePath, 'autocrane-archives');
}

const keyOf = ({ snapshot, base }: Parcel): string => [snapshot.mirror.key, snapshot.root.id, base?.root.id].join('/');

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
    this.dir = archiveFolder(settings);
    // Their checksums went with the process that made them.
    rmSync(this.dir, { recursive: true, force: true });
    this.built = metrics.counter('archives_built_total', 'Trees and deltas that were packed.', ['kind']);
    metrics.gauge('archive_cache_bytes', 'Disk used by packed trees and deltas.', [], (gauge) => {
      gauge.set([...this.all.keys()].reduce((sum, { size }) => sum + size, 0));
    });
    signal.addEventListener('abort', () => this.dropIdle());
  }

  /** Frees what disk it can. */
  dropIdle(): void {
    this.trim(0);
  }

  /** Starts on a delta that pods are likely to ask for, if it is small. */
  packAhead(snapshot: Snapshot, base: Snapshot): void {
    if (this.current.has(keyOf({ snapshot, base }))) return;
    const listed = smallDelta(snapshot.root, base.root);
    // Until a pod has read it, it is the first to make room.
    if (listed) this.open({ snapshot, base, listed }).usedAt = 0;
  }

  /** Writes the tree, or its difference from `base`. `write` must be done with a part when it resolves. */
  async copy(snapshot: Snapshot, base: Snapshot | undefined, write: Output): Promise<void> {
    const archive = this.open({ snapshot, base });
    let sent = 0;
    archive.readers++;
    try {
      return await archive.copy((part) => write(part).then(() => void (sent += part.length)));
    } catch (error) {
      await archive.verify();
      if (!(error instanceof CannotStore)) throw error;
    } finally {
      archive.readers--;
      archive.usedAt = performance.now();
      this.trim();
    }
    // A full disk must not keep a version from pods. Packing gives the same bytes each time, so it can carry on.
    await this.produce({ snapshot, base }, async (part) => {
      if (sent < part.length) await write(part.subarray(Math.max(sent, 0)));
      sent -= part.length;
    });
  }

  private open(parcel: Parcel): Archive {
    const key = keyOf(parcel);
    let archive = this.current.get(key);
    if (!archive || archive.fault) {
      archive = new Archive(join(this.dir, randomUUID()));
      this.current.set(key, archive);
      this.all.set(archive, key);
      void this.build(archive, parcel);
    }
    return archive;
  }

  private async build(archive: Archive, parcel: Parcel): Promise<void> {
    const { snapshot, base } = parcel;
    this.built.inc({ kind: base ? 'delta' : 'whole' });
    await archive.build((output) => this.produce(parcel, output));
    const { fault } = archive;
    if (fault)
      this.context.log.warn({ url: snapshot.mirror.url, error: describeError(fault) }, 'cannot pack a version');
    this.trim(fault instanceof CannotStore || this.context.signal.aborted ? 0 : undefined);
  }

  private async produce(parcel: Parcel, output: Output): Promise<void> {
    const { snapshot } = parcel;
    const { mirror } = snapshot;
    const inTurn = this.builders.get(mirror) ?? pLimit(BUILDS_PER_MIRROR);
    this.builders.set(mirror, inTurn);
    let hasBegun = false;
    const attempt = async (): Promise<void> => {
      await snapshot.complete();
      await inTurn(() => pack(parcel, (bytes) => ((hasBegun = true), output(bytes))));
    };
    try {
      await attempt();
    } catch (error) {
      if (!hasFault(error, 'CloneDamaged')) throw error;
      await snapshot.restore();
      if (hasBegun) throw error;
      await attempt();
    }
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
