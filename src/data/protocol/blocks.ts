// Records travel in blocks, each compressed by itself or not at all. Gzip would do, but what does not compress would
// still go through zlib's thread and be copied. No checksum is needed: the receiver hashes the content.
//
//   is deflated (1 byte) | length (3) | body
import { promisify } from 'node:util';
import { deflateRaw, inflateRawSync } from 'node:zlib';
import { describeError } from '../../runtime/errors.ts';
import { corruptDownload } from './errors.ts';
import { ByteReader } from './records.ts';

/** The most content in one block. */
export const BLOCK_BYTES = 512 * 1024;

const HEADER_BYTES = 4;
const deflate = promisify(deflateRaw);

/** `level` is zlib's. The content must stay as it is until this resolves. */
export async function encodeBlock(content: Buffer, level: number): Promise<Buffer> {
  const deflated = level > 0 ? await deflate(content, { level, chunkSize: content.length + 1024 }) : content;
  const body = deflated.length < content.length ? deflated : content;
  const header = Buffer.of(Number(body !== content), 0, 0, 0);
  header.writeUIntBE(body.length, 1, 3);
  return Buffer.concat([header, body]);
}

export async function* decodeBlocks(source: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  const reader = new ByteReader(source, () => corruptDownload('it ends too soon'));
  while (!(await reader.isAtEnd())) {
    const header = await reader.exactly(HEADER_BYTES);
    const [isDeflated, length] = [header.readUInt8(), header.readUIntBE(1, 3)];
    if (isDeflated > 1 || length === 0 || length > BLOCK_BYTES) throw corruptDownload('it is not a packed tree');
    if (isDeflated) yield inflate(await reader.exactly(length));
    else yield* reader.stream(length);
  }
}

function inflate(body: Buffer): Buffer {
  try {
    // One chunk with room to spare holds it all, so nothing is joined.
    return inflateRawSync(body, { maxOutputLength: BLOCK_BYTES, chunkSize: BLOCK_BYTES + 1 });
  } catch (error) {
    throw corruptDownload(describeError(error));
  }
}
