// What the orchestrator asks the datarepo.
import { sourcePath } from '../../api/deployments.ts';
import type { SourceVersions } from '../../api/reports.ts';
import { backoffMs, sleep } from '../../runtime/time.ts';
import { type DataRepoClient, DataRepoError } from './client.ts';
import { ByteReader } from './records.ts';

/** Names the datarepo process that answers. */
export const REPLICA_HEADER = 'autocrane-replica';

const MAX_LINE_BYTES = 2 ** 20;

export interface VersionQuery {
  namespace: string;
  name: string;
  /** Answers are for this generation of the DataSource, or a later one. */
  generation: number;
  pin?: string;
}

/**
 * Reports the source's versions, then each change at once, until the signal aborts. It never throws: a datarepo that
 * cannot be reached is retried, and meanwhile both `pin` (if one was asked for) and `head` are `unavailable`.
 */
export async function watchVersions(
  client: DataRepoClient,
  query: VersionQuery,
  onChange: (versions: SourceVersions) => void,
  signal: AbortSignal,
): Promise<void> {
  let last = '';
  const report = (versions: SourceVersions): void => {
    const text = JSON.stringify(versions);
    if (text !== last && !signal.aborted) onChange(versions);
    last = text;
  };
  let failures = 0;
  while (!signal.aborted) {
    let retryAfterMs = 0;
    try {
      for await (const versions of answers(client, query, signal)) {
        failures = 0;
        report(versions);
      }
    } catch (error) {
      const fault = client.unreachable(error);
      const unavailable = { state: 'unavailable', message: fault.message } as const;
      retryAfterMs = fault.retryAfterMs;
      // One lost connection, as when a replica is replaced, is not yet an outage.
      if (++failures > 1) report({ ...(query.pin !== undefined && { pin: unavailable }), head: unavailable });
    }
    await sleep(retryAfterMs + backoffMs(failures, 100, 5000), signal);
  }
}

/** A line of JSON for each change, and an empty one as a heartbeat. */
async function* answers(
  client: DataRepoClient,
  query: VersionQuery,
  signal: AbortSignal,
): AsyncGenerator<SourceVersions> {
  const path = sourcePath(query);
  const parameters = { generation: String(query.generation), pin: query.pin, replica: client.lastReplica.get(path) };
  const response = await client.open(`${path}/versions`, parameters, signal);
  try {
    const reader = new ByteReader(response, () => new Error('its answer was cut short'));
    while (!(await reader.isAtEnd())) {
      const line = await reader.line(MAX_LINE_BYTES);
      if (line === '') continue;
      const versions = JSON.parse(line) as SourceVersions;
      if (!versions.fetchError) client.lastReplica.set(path, String(response.headers[REPLICA_HEADER]));
      yield versions;
    }
  } finally {
    response.destroy();
  }
}

/** Whether DataRepo__Sources defines this DataSource name. Throws a DataError when the datarepo cannot say. */
export async function hasStaticSource(client: DataRepoClient, namespace: string, name: string): Promise<boolean> {
  try {
    (await client.open(`${sourcePath({ namespace, name: encodeURIComponent(name) })}/static`, {})).resume();
    return true;
  } catch (error) {
    if (error instanceof DataRepoError && error.status === 404) return false;
    throw error;
  }
}
