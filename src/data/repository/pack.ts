import { deflateRawSync } from 'node:zlib';
import { BLOCK_BYTES, encodeBlock } from '../protocol/blocks.ts';
import { type LfsPointer, parseLfsPointer } from '../protocol/git-objects.ts';
import { encodeRecord, END } from '../protocol/records.ts';
import type { Output } from './archive.ts';
import { type Change, changesOf, smallDelta } from './folder.ts';
import { BlobStream } from './objects.ts';
import type { Snapshot } from './snapshot.ts';

const BLOCKS_AT_ONCE = 3;
const SAMPLE_BYTES = 4096;
const THOROUGH_BLOCKS = 16;

/** The zlib level for a block, given how many came before it. */
type Effort = (block: Buffer, index: number) => number;

function shrinksTo(share: number, block: Buffer): boolean {
  const sample = block.subarray(block.length >> 1).subarray(0, SAMPLE_BYTES);
  return sample.length < SAMPLE_BYTES || deflateRawSync(sample, { level: 1 }).length <= sample.length * share;
}

/** A delta goes to every pod. Most are small, and are compressed well whatever a sample would say. */
const deltaEffort: Effort = (block, index) => (index < THOROUGH_BLOCKS ? 4 : Number(shrinksTo(0.97, block)));

/** A whole tree has a starting pod waiting for it, and zlib is slowest on just the data that it gains least on. */
const wholeEffort: Effort = (block) => Number(shrinksTo(0.45, block));

/** A tree, or its difference from `base`. */
export interface Parcel {
  snapshot: Snapshot;
  base?: Snapshot;
  /** That difference, if it is small and has already been listed. */
  listed?: Change[];
}

/** Writes a parcel's wire form. */
export async function pack({ snapshot, base, listed }: Parcel, output: Output): Promise<void> {
  const { mirror, root } = snapshot;
  const few = listed ?? (base && smallDelta(root, base.root));
  const changes = (): Iterable<Change> => few ?? changesOf(root, base?.root);
  function* blobIds(): Generator<string> {
    for (const { blob } of changes()) if (blob) yield blob;
  }
  const blocks = new Blocks(base ? deltaEffort : wholeEffort, output);
  const write = (part: Buffer): Promise<void> => blocks.write(part);
  const blobs = new BlobStream(mirror.git, blobIds(), mirror.signal);
  try {
    for (const { tag, path, size, special, blob } of changes()) {
      await write(encodeRecord(tag, path, size, special?.proof));
      if (blob) await blobs.copyNext(size, write);
      else if (special?.kind === 'lfs') await mirror.lfs.copy(parseLfsPointer(special.proof) as LfsPointer, write);
    }
    await write(encodeRecord(END));
    await blocks.end();
  } finally {
    blobs.close();
  }
}

/** Cuts records into blocks, and compresses several at once, each as hard as it deserves. */
class Blocks {
  private block: Buffer = Buffer.allocUnsafe(BLOCK_BYTES);
  private filled = 0;
  private sealed = 0;
  private readonly compressing: { block: Buffer; encoded: Promise<Buffer> }[] = [];

  constructor(
    private readonly effort: Effort,
    private readonly output: Output,
  ) {}

  async write(part: Buffer): Promise<void> {
    for (let offset = 0; offset < part.length;) {
      const copied = part.copy(this.block, this.filled, offset);
      offset += copied;
      this.filled += copied;
      if (this.filled < BLOCK_BYTES) return;
      this.seal();
      this.block =
        this.compressing.length < BLOCKS_AT_ONCE ? Buffer.allocUnsafe(BLOCK_BYTES) : await this.flushOldest();
    }
  }

  async end(): Promise<void> {
    if (this.filled > 0) this.seal();
    while (this.compressing.length > 0) await this.flushOldest();
  }

  private seal(): void {
    const content = this.block.subarray(0, this.filled);
    const level = this.effort(content, this.sealed++);
    this.compressing.push({ block: this.block, encoded: encodeBlock(content, level) });
    this.filled = 0;
  }

  /** Resolves to the block, which is then free again. */
  private async flushOldest(): Promise<Buffer> {
    const { block, encoded } = this.compressing.shift() as (typeof this.compressing)[number];
    await this.output(await encoded);
    return block;
  }
}
