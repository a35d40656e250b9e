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
  try {
    (await client.open('ping', {}, AbortSignal.any([signal, AbortSignal.timeout(PING_TIMEOUT_MS)]))).destroy();
    return [ok(`It answers at ${address.dataRepoUrl}.`)];
  } catch (error) {
    return [
      failed(
        describeError(error),
        "A Service's name resolves only in the cluster. Elsewhere, leave --datarepo-url out.",
      ),
    ];
  }
}

/** `isPinged`: the caller has named its address, so it may well run outside the cluster. */
export async function checkDataRepo(
  cluster: Cluster,
  home: string,
  sources: DataSource[],
  isPinged: boolean,
): Promise<Result[]> {
  const pods = await componentPods(cluster, home, 'datarepo');
  if (pods.length === 0) {
    if (isPinged) return [];
    return sources.some((source) => conditionOf(source, 'SourceAvailable')?.status === 'True')
      ? [ok(`It has no pod in ${home}, but the orchestrator gets its answers.`)]
      : [failed(`It has no pod in ${home}.`, `${INSTALL_FIX} If it runs elsewhere, pass --datarepo-url.`)];
  }
  const service = await cluster.kube.get(SERVICES, { namespace: home, name: 'datarepo' }, { signal: cluster.signal });
  return [
    ...checkReplicas(pods, home),
    ...(service ? [] : [failed(`There is no Service datarepo in ${home}.`, INSTALL_FIX)]),
  ];
}
