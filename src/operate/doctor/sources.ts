// Git access, as the components in the cluster report it. A laptop has neither their network nor their Secrets.
import { conditionOf, type DataSource } from '../../api/datasource.ts';
import { keyOf } from '../../kube/resources.ts';
import { ROUTINE } from '../../rollout/transitions.ts';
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

const FETCH_FIXES: Record<string, string> = {
  NotFound: 'Check spec.version, spec.follow and spec.git.path against the repository.',
};

function gitResults(source: DataSource): Result[] {
  const key = keyOf(source.metadata);
  const [fetch, write] = [conditionOf(source, 'SourceAvailable'), conditionOf(source, 'PinSynced')];
  const results: Result[] = [];
  if (fetch?.status === 'False') {
    results.push(
      failed(
        `${key} cannot be fetched: ${fetch.message}`,
        FETCH_FIXES[fetch.reason] ?? "Check spec.git.url and spec.git.secretRef, and the datarepo's log.",
      ),
    );
  }
  if (write?.status === 'False' && !ROUTINE.includes(write.reason)) {
    results.push(failed(`${key} cannot move its pin (${write.reason}): ${write.message}`));
  }
  return results;
}

export function checkGit(sources: DataSource[]): Result[] {
  const results = sources.flatMap(gitResults);
  const fetched = sources.filter((source) => conditionOf(source, 'SourceAvailable')?.status === 'True');
  if (results.length > 0 || sources.length === 0) return results;
  if (fetched.length < sources.length)
    return [warned(`No fetch has been reported for ${count(sources.length - fetched.length, 'DataSource')}.`)];
  return [ok(`The last fetch of ${count(fetched.length, 'DataSource')} succeeded, and no write is blocked.`)];
}
