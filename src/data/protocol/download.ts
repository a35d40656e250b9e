import type { IncomingMessage } from 'node:http';
import type { DataRequest } from '../../api/deployments.ts';
import { decodeBlocks } from './blocks.ts';
import type { DataRepoClient } from './client.ts';
import { corruptDownload } from './errors.ts';
import type { Manifest } from './manifest.ts';
import { type TreeSink, unpackTree } from './unpack.ts';

/** Set on a delta, to the hash that it starts from. */
export const BASE_HEADER = 'autocrane-base';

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
        const records = decodeBlocks(bodyOf(response, (count) => (bytes += count)));
        return await unpackTree(records, request, isDelta ? base : undefined, sink);
      } finally {
        response.destroy();
      }
    },
    cancel: () => void response.destroy(),
  };
}

async function* bodyOf(response: IncomingMessage, count: (bytes: number) => void): AsyncGenerator<Buffer> {
  try {
    for await (const chunk of response as AsyncIterable<Buffer>) {
      count(chunk.length);
      yield chunk;
    }
  } catch {
    throw corruptDownload('the connection was cut');
  }
}
