import { EventEmitter, once } from 'node:events';
import { type FileHandle, mkdir, open, rm } from 'node:fs/promises';
import { dirname } from 'node:path';
import { crc32 } from 'node:zlib';
import { describeError } from '../../runtime/errors.ts';

const READ_BYTES = 256 * 1024;

export type Output = (bytes: Buffer) => Promise<void>;

/** The disk is at fault, and not the version. */
export class CannotStore extends Error {}

function cannotStore(error: unknown): never {
  throw new CannotStore(`The cache cannot take an archive, so each pod's is packed anew: ${describeError(error)}`);
}

/** A packed tree or delta on disk. It is made once, and any number of readers follow the writer. */
export class Archive {
  size = 0;
  readers = 0;
  usedAt = performance.now();
  /** Why it must not be used again. */
  fault?: Error;
  isComplete = false;
  private checksum = 0;
  /** Readers share the writer's handle, so a cache that is wiped under them does them no harm. */
  private file?: FileHandle;
  private readonly progress = new EventEmitter().setMaxListeners(0);

  constructor(private readonly path: string) {}

  /** It never throws: readers get the fault. */
  async build(produce: (output: Output) => Promise<void>): Promise<void> {
    try {
      await mkdir(dirname(this.path), { recursive: true, mode: 0o700 }).catch(cannotStore);
      const file = (this.file = await open(this.path, 'wx+', 0o600).catch(cannotStore));
      await produce(async (bytes) => {
        await file.writeFile(bytes).catch(cannotStore);
        this.checksum = crc32(bytes, this.checksum);
        this.size += bytes.length;
        this.progress.emit('step');
      });
      this.isComplete = true;
    } catch (error) {
      this.fault = error as Error;
    }
    this.progress.emit('step');
  }

  /** `write` must be done with a part when it resolves: the buffer is used again. */
  async copy(write: Output): Promise<void> {
    const buffer = Buffer.allocUnsafe(this.isComplete ? Math.min(this.size, READ_BYTES) : READ_BYTES);
    let checksum = 0;
    for (let position = 0; position < this.size || !this.isComplete;) {
      if (this.fault) throw this.fault;
      if (position === this.size) {
        await once(this.progress, 'step');
        continue;
      }
      const length = Math.min(buffer.length, this.size - position);
      const { bytesRead } = await (this.file as FileHandle).read(buffer, 0, length, position);
      const part = buffer.subarray(0, bytesRead);
      checksum = crc32(part, checksum);
      position += bytesRead;
      const isLast = this.isComplete && position === this.size;
      if (bytesRead === 0 || (isLast && checksum !== this.checksum)) throw this.spoil();
      await write(part);
    }
  }

  /** For a reader that gave up: if it did so because the file is damaged, the next one must not get the same. */
  async verify(): Promise<void> {
    if (this.isComplete) await this.copy(() => Promise.resolve()).catch(() => undefined);
  }

  async delete(): Promise<void> {
    await this.file?.close();
    await rm(this.path, { force: true });
  }

  private spoil(): Error {
    return (this.fault = new Error('A cached archive was damaged, and will be made again.'));
  }
}
