// The datarepo's Service name resolves only in the cluster, so it is judged by its pods and by those who call it.
import { conditionOf, type DataSource } from '../../api/datasource.ts';
import { DataRepoClient, type dataRepoClientSettings } from '../../data/protocol/client.ts';
import type { Resource } from '../../kube/resources.ts';
import { describeError } from '../../runtime/errors.ts';
import type { Values } from '../../runtime/settings.ts';
import type { Cluster } from '../cluster.ts';
import { failed, INSTALL_FIX, ok, type Result } from './check.ts';
import { checkReplicas, componentPods } from './install.ts';

const SERVICES: Resource = { apiVersion: 'v1', kind: 'Service', plural: 'services' };
const PING_TIMEOUT_MS = 10_000;

export type DataRepoAddress = Pick<Values<typeof dataRepoClientSettings>, 'dataRepoUrl' | 'dataRepoCa'>;

export async function pingDataRepo(address: DataRepoAddress, signal: AbortSignal): Promise<Result[]> {
  const client = new DataRepoClient({ ...address, dataRepoTokenFile: '' });
  const late = new AbortController();
  const timer = setTimeout(() => late.abort(), PING_TIMEOUT_MS);
  try {
    (await client.open('ping', {}, AbortSignal.any([signal, late.signal]))).destroy();
    return [ok(`It answers at ${address.dataRepoUrl}.`)];
  } catch (error) {
    const cause = late.signal.aborted ? `It does not answer at ${address.dataRepoUrl}.` : describeError(error);
    return [failed(cause, "A Service's name resolves only in the cluster. Elsewhere, leave --datarepo-url out.")];
  } finally {
    clearTimeout(timer);
  }
}

/** Why the orchestrator gets no answer from the datarepo, as opposed to an answer that git is out of reach. */
export function dataRepoFault(source: DataSource): string | undefined {
  const { message = '' } = conditionOf(source, 'SourceAvailable') ?? {};
  return /^(Cannot reach the datarepo|The datarepo answered|No token)/.test(message) ? message : undefined;
}

export function checkAnswers(sources: DataSource[]): Result[] {
  const faults = new Set(sources.flatMap((source) => dataRepoFault(source) ?? []));
  const fix = "Check the orchestrator's DataRepo__Url, and that both serve the same namespaces.";
  if (faults.size > 0) return [...faults].map((fault) => failed(`The orchestrator reports: ${fault}`, fix));
  return sources.some((source) => conditionOf(source, 'SourceAvailable'))
    ? [ok("It answered the orchestrator's last questions.")]
    : [];
}

/** `isHeardOf`: there is other evidence to judge it by, so it may well run outside the cluster. */
export async function checkDataRepo(cluster: Cluster, home: string, isHeardOf: boolean): Promise<Result[]> {
  const pods = await componentPods(cluster, home, 'datarepo');
  if (pods.length === 0) {
    return isHeardOf
      ? []
      : [failed(`It has no pod in ${home}.`, `${INSTALL_FIX} If it runs elsewhere, pass --datarepo-url.`)];
  }
  const service = await cluster.kube.get(SERVICES, { namespace: home, name: 'datarepo' }, { signal: cluster.signal });
  return [
    ...checkReplicas(pods, home),
    ...(service ? [] : [failed(`There is no Service datarepo in ${home}.`, INSTALL_FIX)]),
  ];
}
