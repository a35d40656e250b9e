// Git access, as the components in the cluster report it. A laptop has neither their network nor their identity.
import { bumpMode, conditionOf, type DataSource } from '../../api/datasource.ts';
import { keyOf, SECRETS } from '../../kube/resources.ts';
import { ROUTINE } from '../../rollout/transitions.ts';
import type { Cluster } from '../cluster.ts';
import { count } from '../output/text.ts';
import { failed, ok, type Result, warned } from './check.ts';
import { dataRepoFault } from './datarepo.ts';

function gitResults(source: DataSource): Result[] {
  const key = keyOf(source.metadata);
  const [fetch, write] = [conditionOf(source, 'SourceAvailable'), conditionOf(source, 'PinSynced')];
  const results: Result[] = [];
  if (fetch?.status === 'False' && !dataRepoFault(source)) {
    const fix =
      fetch.reason === 'NotFound'
        ? 'Check spec.version, spec.follow and spec.git.path against the repository.'
        : "Check spec.git.url and spec.git.secretRef, and the datarepo's log.";
    results.push(failed(`${key} cannot be fetched: ${fetch.message}`, fix));
  }
  if (write?.status === 'False' && !ROUTINE.includes(write.reason)) {
    results.push(failed(`${key} cannot move its pin (${write.reason}): ${write.message}`));
  }
  return results;
}

export function checkGit(sources: DataSource[]): Result[] {
  const results = sources.flatMap(gitResults);
  if (results.length > 0 || sources.length === 0) return results;
  const silent = sources.filter((source) => conditionOf(source, 'SourceAvailable')?.status !== 'True');
  if (silent.length > 0) return [warned(`No fetch is reported for ${count(silent.length, 'DataSource')}.`)];
  return [ok(`The last fetch of ${count(sources.length, 'DataSource')} succeeded, and no write is blocked.`)];
}

/** Nothing reads these Secrets until a canary has passed, so no condition tells of a missing one before then. */
export async function checkBumpSecrets({ kube, signal }: Cluster, sources: DataSource[]): Promise<Result[]> {
  const results: Result[] = [];
  for (const { metadata, spec } of sources) {
    const name = spec.bump?.secretRef?.name;
    if (!name || bumpMode(spec) === 'Annotation') continue;
    if (await kube.get(SECRETS, { namespace: metadata.namespace, name }, { signal })) continue;
    const message = `${keyOf(metadata)} cannot write a bump: there is no Secret ${name} in its namespace.`;
    results.push(failed(message, 'Create it, or correct spec.bump.secretRef.'));
  }
  return results;
}
