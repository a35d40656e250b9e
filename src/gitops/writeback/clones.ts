import { mkdtemp, readdir, rm, stat, utimes } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import pLimit, { type LimitFunction } from 'p-limit';
import { GitError, hasFault } from '../../git/errors.ts';
import { Git } from '../../git/runner.ts';
import { describeError } from '../../runtime/errors.ts';
import { Clone } from './clone.ts';

const PREFIX = 'autocrane-gitops-';
const IDLE_MS = 10 * 60_000;
const ABANDONED_MS = 6 * IDLE_MS;
/** Each fetch may add a pack, and nothing repacks them. */
const MAX_TURNS = 500;

interface Slot {
  queue: LimitFunction;
  users: number;
  turns: number;
  clone?: Clone;
  idle?: NodeJS.Timeout;
}

/** The caller removes it with `removeClone`. */
export async function newClone(): Promise<Clone> {
  const dir = await mkdtemp(join(tmpdir(), PREFIX)).catch((error: unknown) => {
    throw new GitError('GitFailed', `Writing to git needs a writable ${tmpdir()}: ${describeError(error)}`);
  });
  const clone = new Clone(new Git(dir));
  await clone.git.init().catch(async (error: unknown) => {
    await removeClone(clone);
    throw error;
  });
  return clone;
}

export async function removeClone(clone: Clone | undefined): Promise<void> {
  if (clone?.git.dir) await rm(clone.git.dir, { recursive: true, force: true, maxRetries: 3 }).catch(() => undefined);
}

/** The temporary folder outlives a container that was killed. */
async function sweepAbandoned(): Promise<void> {
  for (const name of (await readdir(tmpdir())).filter((each) => each.startsWith(PREFIX))) {
    const { mtimeMs, uid } = await stat(join(tmpdir(), name));
    const isAbandoned = uid === process.getuid?.() && Date.now() - mtimeMs > ABANDONED_MS;
    if (isAbandoned) await rm(join(tmpdir(), name), { recursive: true, force: true });
  }
}

/** One clone and one queue for each repository, so that our own pushes never race each other. */
export class Clones {
  private readonly slots = new Map<string, Slot>();

  constructor(private readonly signal: AbortSignal) {
    sweepAbandoned().catch(() => undefined);
    signal.addEventListener('abort', () => this.slots.forEach((slot, url) => this.release(url, slot)), { once: true });
  }

  /** `work` may run twice, if the clone turns out to be damaged. */
  async use<T>(url: string, work: (clone: Clone) => Promise<T>): Promise<T> {
    const slot = this.slots.get(url) ?? { queue: pLimit(1), users: 0, turns: 0 };
    this.slots.set(url, slot);
    clearTimeout(slot.idle);
    slot.users++;
    try {
      return await slot.queue(() => this.takeTurn(slot, work));
    } finally {
      slot.users--;
      if (this.signal.aborted) this.release(url, slot);
      else if (slot.users === 0) slot.idle = setTimeout(() => this.release(url, slot), IDLE_MS).unref();
    }
  }

  private async takeTurn<T>(slot: Slot, work: (clone: Clone) => Promise<T>): Promise<T> {
    const isPresent = (dir: string = ''): Promise<boolean> =>
      utimes(dir, new Date(), new Date()).then(
        () => true,
        () => false,
      );
    if (slot.clone && slot.turns++ < MAX_TURNS && (await isPresent(slot.clone.git.dir))) {
      try {
        return await work(slot.clone);
      } catch (error) {
        if (!hasFault(error, 'CloneDamaged', 'GitFailed', 'DiskFull')) throw error;
      }
    }
    await removeClone(slot.clone);
    Object.assign(slot, { clone: undefined, turns: 0 });
    slot.clone = await newClone();
    return work(slot.clone);
  }

  private release(url: string, slot: Slot): void {
    if (slot.users > 0) return;
    clearTimeout(slot.idle);
    this.slots.delete(url);
    void removeClone(slot.clone);
  }
}
