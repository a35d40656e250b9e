// A tree travels as records, depth first. Each changed folder has a record, followed by those of its changed
// entries; a whole tree is the change from nothing. No ids travel: the receiver computes them from the content.
//
//   tag (6 ASCII bytes) | path length (2) | proof length (4) | content length (6) | path | proof | content
import { corruptDownload } from './errors.ts';
import { LIMITS } from './limits.ts';

export const REMOVE = 'remove';
export const END = 'end';

const HEADER_BYTES = 18;
const NOTHING: Buffer = Buffer.alloc(0);

export interface TreeRecord {
  /** The entry's git mode, or REMOVE, or END. */
  tag: string;
  path: string;
  /** The git object behind an entry that is not plain content: a symlink's target, an LFS pointer or a commit. */
  proof: Buffer;
  /** How many bytes of content follow. */
  size: number;
}

/** Everything before the content. */
export function encodeRecord(tag: string, path: string = '', size: number = 0, proof: Buffer = NOTHING): Buffer {
  const pathBytes = Buffer.byteLength(path);
  const record = Buffer.allocUnsafe(HEADER_BYTES + pathBytes + proof.length);
  record.write(tag.padEnd(6), 'latin1');
  record.writeUInt16BE(pathBytes, 6);
  record.writeUInt32BE(proof.length, 8);
  record.writeUIntBE(size, 12, 6);
  record.write(path, HEADER_BYTES);
  proof.copy(record, HEADER_BYTES + pathBytes);
  return record;
}

export async function readRecord(reader: ByteReader): Promise<TreeRecord> {
  const header = await reader.exactly(HEADER_BYTES);
  const pathBytes = header.readUInt16BE(6);
  const proofBytes = header.readUInt32BE(8);
  if (proofBytes > LIMITS.commitBytes) throw corruptDownload('a record is too long');
  const rest = await reader.exactly(pathBytes + proofBytes);
  return {
    tag: header.toString('latin1', 0, 6).trimEnd(),
    path: rest.toString('utf8', 0, pathBytes),
    proof: rest.subarray(pathBytes),
    size: header.readUIntBE(12, 6),
  };
}

/** Reads a stream by counts of bytes, copying only what straddles two chunks. */
export class ByteReader {
  private readonly chunks: AsyncIterator<Buffer>;
  private chunk = NOTHING;
  private offset = 0;

  /** `cutShort` makes the error for a stream that ends in the middle of a read. */
  constructor(
    source: AsyncIterable<Buffer>,
    private readonly cutShort: () => Error,
  ) {
    this.chunks = source[Symbol.asyncIterator]();
  }

  /** At least one byte and at most `most`. */
  async some(most: number): Promise<Buffer> {
    if (this.offset === this.chunk.length && (await this.isAtEnd())) throw this.cutShort();
    return this.take(most);
  }

  async exactly(count: number): Promise<Buffer> {
    if (this.offset + count <= this.chunk.length) return this.take(count);
    const parts: Buffer[] = [];
    for await (const part of this.stream(count)) parts.push(part);
    return Buffer.concat(parts);
  }

  async *stream(count: number): AsyncGenerator<Buffer> {
    for (let left = count; left > 0;) {
      const part = await this.some(left);
      left -= part.length;
      yield part;
    }
  }

  /** Up to the next newline, which is dropped. */
  async line(limitBytes: number): Promise<string> {
    const parts: Buffer[] = [];
    for (let size = 0; size <= limitBytes;) {
      if (this.offset === this.chunk.length && (await this.isAtEnd())) throw this.cutShort();
      const newline = this.chunk.indexOf(10, this.offset);
      const part = this.take(newline < 0 ? Infinity : newline + 1 - this.offset);
      parts.push(part);
      size += part.length;
      if (newline >= 0) return (parts.length === 1 ? part : Buffer.concat(parts)).toString('utf8', 0, size - 1);
    }
    throw new Error(`a line is over the limit of ${limitBytes} bytes`);
  }

  async isAtEnd(): Promise<boolean> {
    while (this.offset === this.chunk.length) {
      const next = await this.chunks.next();
      if (next.done) return true;
      [this.chunk, this.offset] = [next.value, 0];
    }
    return false;
  }

  private take(most: number): Buffer {
    const part = this.chunk.subarray(this.offset, this.offset + most);
    this.offset += part.length;
    return part;
  }
}
