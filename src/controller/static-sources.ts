import { DATASOURCES, type DataSource } from '../api/datasource.ts';
import type { DataRepoClient } from '../data/protocol/client.ts';
import { hasStaticSource } from '../data/protocol/versions.ts';
import { hasStatus, type KubeClient } from '../kube/client.ts';
import type { Informer } from '../kube/informer.ts';
import type { Logger } from '../runtime/log.ts';
import { KeyedQueue } from '../runtime/queue.ts';
import type { Fleet } from './fleet.ts';

const RECHECK_MS = 30_000;

interface Options {
  kube: KubeClient;
  log: Logger;
  signal: AbortSignal;
  dataRepo: DataRepoClient;
  sources: Informer<DataSource>;
  fleet: Fleet;
}

/** Makes a DataSource for a name that pods ask for and DataRepo__Sources defines. Takes the keys that have none. */
export function staticSourceQueue({ kube, log, signal, dataRepo, sources, fleet }: Options): KeyedQueue {
  const missingSince = new Map<string, number>();
  const work = async (key: string): Promise<void> => {
    if (sources.get(key) || fleet.of(key).pods.length === 0) return void missingSince.delete(key);
    const checkedAt = missingSince.get(key);
    const waitMs = checkedAt === undefined ? 0 : checkedAt + RECHECK_MS - performance.now();
    if (waitMs > 0) return queue.addAfter(key, waitMs);

    const [namespace = '', name = ''] = key.split('/');
    if (await hasStaticSource(dataRepo, namespace, name)) {
      await kube
        .create(DATASOURCES, { namespace }, { metadata: { name }, spec: { follow: {} } })
        .catch((error: unknown) => {
          if (!hasStatus(error, 409)) throw error;
        });
      return;
    }
    if (checkedAt === undefined)
      log.warn({ namespace, name }, 'pods ask for a source that has no DataSource; create one');
    missingSince.set(key, performance.now());
    queue.addAfter(key, RECHECK_MS);
  };
  const queue: KeyedQueue = new KeyedQueue({ work, concurrency: 4, log, signal });
  return queue;
}
