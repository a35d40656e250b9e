// Waiting on one DataSource, with the loop that the sync hooks use.
import { type DataSource, DATASOURCES } from '../api/datasource.ts';
import { hookSettings } from '../gitops/hooks/settings.ts';
import type { Verdict } from '../gitops/hooks/verdict.ts';
import { watchUntilDecided } from '../gitops/hooks/watch.ts';
import { Informer } from '../kube/informer.ts';
import { keyOf } from '../kube/resources.ts';
import { createLogger } from '../runtime/log.ts';
import type { Setting } from '../runtime/settings.ts';
import type { Cluster } from './cluster.ts';

export function timeoutSetting(help: string, fallback: string): Setting<number> & { fallback: string } {
  return { flag: 'timeout', help, fallback, parse: hookSettings.timeout.parse };
}

export interface Vigil {
  judge: (source: DataSource) => Verdict;
  timeoutMs: number;
  onWait?: (message: string) => void;
}

/** At the timeout it resolves to the last `wait`. */
export async function watchSource(
  { kube, signal }: Cluster,
  { metadata }: DataSource,
  { judge, timeoutMs, onWait = () => undefined }: Vigil,
): Promise<Verdict> {
  const done = new AbortController();
  const informer = new Informer({
    kube,
    log: createLogger('watch', 'silent'),
    signal: AbortSignal.any([signal, done.signal]),
    resource: DATASOURCES,
    namespaces: [metadata.namespace],
    fieldSelector: `metadata.name=${metadata.name}`,
  });
  const judgeCurrent = (): Verdict => {
    const source = informer.get(keyOf(metadata));
    return source ? judge(source) : { state: 'fail', message: `${metadata.name} was deleted.` };
  };
  try {
    return await watchUntilDecided({ informer, judge: judgeCurrent, timeoutMs, signal, onWait });
  } finally {
    done.abort();
  }
}
