import type { ServerResponse } from 'node:http';
import type { Version } from '../../api/datasource.ts';
import { OBJECT_ID } from '../../git/names.ts';
import { type Exchange, HttpError } from '../../runtime/http.ts';
import type { Counter, Histogram } from '../../runtime/metrics.ts';
import { HEARTBEAT_MS, REFUSED } from '../protocol/client.ts';
import { BASE_HEADER } from '../protocol/download.ts';
import { asDataError } from '../protocol/errors.ts';
import type { Archives } from './archives.ts';
import type { Context } from './settings.ts';
import type { Snapshot } from './snapshot.ts';
import type { Source } from './source.ts';

const QUEUE_FACTOR = 16;
/** A receiver that takes nothing for this long loses its place. */
const STALL_MS = 60_000;

function versionOf(hash: string | null | undefined, commit: string | null): Version | undefined {
  return hash && commit && OBJECT_ID.test(hash) && OBJECT_ID.test(commit) ? { hash, commit } : undefined;
}

/** Sends trees and deltas to pods. */
export class Transfers {
  private readonly results: Counter;
  private readonly bytes: Counter;
  private readonly seconds: Histogram;

  constructor(
    private readonly context: Context,
    private readonly archives: Archives,
  ) {
    const { metrics } = context;
    const help = 'Requests for a tree, by ok, busy, invalid, unavailable or abandoned.';
    this.results = metrics.counter('transfers_total', help, ['result']);
    this.bytes = metrics.counter('transfer_bytes_total', 'Bytes sent to pods, by whole or delta.', ['kind']);
    this.seconds = metrics.histogram('transfer_seconds', 'From the request for a tree to its last byte.');
  }

  async handle(source: Source, hash: string | undefined, { url, response }: Exchange): Promise<void> {
    const version = versionOf(hash, url.searchParams.get('commit'));
    if (!version) throw new HttpError(400, 'A tree is named by its full hash and ?commit=.');
    const base = versionOf(url.searchParams.get('base'), url.searchParams.get('baseCommit'));
    const stopTimer = this.seconds.startTimer();
    const heartbeat = setInterval(() => response.headersSent || response.writeProcessing(), HEARTBEAT_MS);
    try {
      // Before taking a place: pods that wait for git must not keep others from a version that the cache has.
      const snapshot = await source.trees.obtain(version);
      const from = base && (await source.trees.find(base));
      await this.inTurn(source, () => this.send(snapshot, from, response));
      this.results.inc({ result: 'ok' });
      stopTimer();
    } catch (error) {
      if (error instanceof HttpError) throw error;
      const { kind, message } = asDataError(error);
      this.results.inc({ result: response.destroyed ? 'abandoned' : kind });
      throw kind === 'invalid' ? new HttpError(REFUSED, message) : new HttpError(503, message, { 'retry-after': '1' });
    } finally {
      clearInterval(heartbeat);
    }
  }

  private inTurn({ transfers }: Source, send: () => Promise<void>): Promise<void> {
    if (transfers.pendingCount < QUEUE_FACTOR * this.context.settings.maxTransfers) return transfers(send);
    this.results.inc({ result: 'busy' });
    throw new HttpError(429, 'Too many pods are asking for this source at once.', { 'retry-after': '1' });
  }

  private async send(snapshot: Snapshot, base: Snapshot | undefined, response: ServerResponse): Promise<void> {
    if (response.destroyed) throw new Error('The receiver has gone.');
    const labels = { kind: base ? 'delta' : 'whole' };
    await this.archives.copy(snapshot, base, async (part) => {
      // Left until now, so that a fault before the first byte gets a status and a message.
      if (!response.headersSent) {
        response.writeHead(200, {
          'content-type': 'application/octet-stream',
          ...(base && { [BASE_HEADER]: base.root.id }),
        });
      }
      await write(response, part);
      this.bytes.inc(labels, part.length);
    });
    response.end();
  }
}

/** Resolves once the kernel has taken the bytes. */
function write(response: ServerResponse, part: Buffer): Promise<void> {
  return new Promise((resolve, reject) => {
    const stalled = setTimeout(() => response.destroy(), STALL_MS);
    const settle = (error?: Error | null): void => {
      clearTimeout(stalled);
      response.off('close', onClose);
      if (error) reject(error);
      else resolve();
    };
    const onClose = (): void => settle(new Error('The receiver has gone.'));
    response.once('close', onClose).write(part, settle);
  });
}
