// Whether the orchestrator is at work on each DataSource.
import { conditionOf, type DataSource } from '../../api/datasource.ts';
import { keyOf } from '../../kube/resources.ts';
import { count } from '../output/text.ts';
import { isObserved } from '../status/summary.ts';
import { failed, ok, type Result, warned } from './check.ts';

function rolloutResults(source: DataSource): Result[] {
  const key = keyOf(source.metadata);
  if (!isObserved(source)) {
    return [
      failed(
        `${key}: the orchestrator has not seen its latest spec.`,
        `If that lasts, check that AutoCrane__Namespaces includes ${source.metadata.namespace}.`,
      ),
    ];
  }
  const stalled = conditionOf(source, 'Stalled');
  return stalled?.status === 'True'
    ? [
        warned(
          `${key} is stalled: ${stalled.message}`,
          `autocrane status -n ${source.metadata.namespace} ${source.metadata.name}`,
        ),
      ]
    : [];
}

export function checkSources(sources: DataSource[], namespace: string | undefined): Result[] {
  const scope = namespace ? `namespace ${namespace}` : 'the cluster';
  if (sources.length === 0) return [warned(`There is no DataSource in ${scope}.`)];
  const results = sources.flatMap(rolloutResults);
  return results.length > 0
    ? results
    : [ok(`The orchestrator serves ${count(sources.length, 'DataSource')} in ${scope}.`)];
}
