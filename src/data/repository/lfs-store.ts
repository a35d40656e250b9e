import { createHash, randomUUID } from 'node:crypto';
import { statSync } from 'node:fs';
import { mkdir, open, readdir, rename, rm, stat } from 'node:fs/promises';
import { join } from 'node:path';
import type { LfsPointer } from '../protocol/git-objects.ts';

const READ_BYTES = 256 * 1024;

/** One mirror's LFS content, by oid. Content is checked on its way in, and again on its way out. */
export class LfsStore {
  constructor(private readonly dir: string) {}

  has({ oid, size }: LfsPointer): boolean {
    return statSync(join(this.dir, oid), { throwIfNoEntry: false })?.size === size;
  }

  async put({ oid, size }: LfsPointer, content: AsyncIterable<Buffer>): Promise<void> {
    await mkdir(this.dir, { recursive: true, mode: 0o700 });
    const partial = join(this.dir, `${randomUUID()}.partial`);
    const file = await open(partial, 'wx');
    try {
      const digest = createHash('sha256');
      let received = 0;
      for await (const part of content) {
        if ((received += part.length) > size) break;
        digest.update(part);
        await file.writeFile(part);
      }
      if (received !== size || digest.digest('hex') !== oid) throw new Error('the content does not match its pointer');
      await rename(partial, join(this.dir, oid));
    } finally {
      await file.close();
      await rm(partial, { force: true });
    }
  }

  /** `write` must be done with a part when it resolves. Damaged content is deleted, so that it is fetched again. */
  async copy({ oid }: LfsPointer, write: (part: Buffer) => Promise<void> | void): Promise<void> {
    const file = await open(join(this.dir, oid));
    const digest = createHash('sha256');
    try {
      const buffer = Buffer.allocUnsafe(Math.min((await file.stat()).size, READ_BYTES));
      for (let read = await file.read(buffer); read.bytesRead > 0; read = await file.read(buffer)) {
        const part = buffer.subarray(0, read.bytesRead);
        digest.update(part);
        await write(part);
      }
    } finally {
      await file.close();
    }
    if (digest.digest('hex') === oid) return;
    await rm(join(this.dir, oid), { force: true });
    throw new Error(`The cached LFS object ${oid} was damaged, and will be fetched again.`);
  }

  async isEmpty(): Promise<boolean> {
    return (await readdir(this.dir).catch(() => [])).length === 0;
  }

  /** Content written since `before` stays too: it may be of a version that is still arriving. */
  async keepOnly(oids: Set<string>, before: number): Promise<void> {
    for (const name of await readdir(this.dir).catch(() => [])) {
      const file = oids.has(name) ? undefined : await stat(join(this.dir, name)).catch(() => undefined);
      if (file && file.mtimeMs < before) await rm(join(this.dir, name), { force: true });
    }
  }
}
