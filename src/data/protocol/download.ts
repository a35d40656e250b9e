import type { IncomingMessage } from 'node:http';
import { createGunzip } from 'node:zlib';
import type { DataRequest } from '../../api/deployments.ts';
import { describeError } from '../../runtime/errors.ts';
import type { DataRepoClient } from './client.ts';
import { corruptDownload } from './errors.ts';
import type { Manifest } from './manifest.ts';
import { type TreeSink, unpackTree } from './unpack.ts';

/** Set on a delta, to the hash that it starts from. */
export const BASE_HEADER = 'autocrane-base';

/** Large enough that zlib's trips to its thread cost little. */
const INFLATED_CHUNK_BYTES = 256 * 1024;

export interface Download {
  /** Whether the changes apply to the base. If not, as when the datarepo no longer has it, they are the whole tree. */
  isDelta: boolean;
  /** Bytes on the wire so far. */
  readonly bytes: number;
  /** As `unpackTree`. Errors of the sink pass through unchanged; all others are DataErrors. */
  unpack(sink: TreeSink): Promise<Manifest>;
  /** Only needed for a download that is not unpacked. */
  cancel(): void;
}

/** One attempt. It throws a DataError, whose `retryAfterMs` the caller should respect. */
export async function fetchTree(
  client: DataRepoClient,
  request: DataRequest,
  base: Manifest | undefined,
  signal?: AbortSignal,
): Promise<Download> {
  const query = { commit: request.commit, base: base?.hash, baseCommit: base?.commit };
  const response = await client.open(`${request.path}/trees/${request.hash}`, query, signal);
  const isDelta = base !== undefined && response.headers[BASE_HEADER] === base.hash;
  let bytes = 0;
  return {
    isDelta,
    get bytes() {
      return bytes;
    },
    async unpack(sink) {
      try {
        const records = inflate(response, (count) => (bytes += count));
        return await unpackTree(records, request, isDelta ? base : undefined, sink);
      } finally {
        response.destroy();
      }
    },
    cancel: () => void response.destroy(),
  };
}

async function* inflate(response: IncomingMessage, count: (bytes: number) => void): AsyncGenerator<Buffer> {
  const gunzip = createGunzip({ chunkSize: INFLATED_CHUNK_BYTES });
  const onClose = (): void => {
    if (!response.readableEnded) gunzip.destroy(new Error('the connection was cut'));
  };
  if (response.destroyed) onClose();
  response.on('close', onClose).pipe(gunzip);
  response.on('data', (chunk: Buffer) => count(chunk.length));
  try {
    yield* gunzip as AsyncIterable<Buffer>;
  } catch (error) {
    throw corruptDownload(describeError(error));
  }
}
