// Runs every check, in the order in which one fault causes the next.
import { type Cluster, listPods, listSources, scopeOf } from '../cluster.ts';
import { type Check, inArea } from './check.ts';
import { checkCrd, isCrdServed } from './crd.ts';
import { checkDataRepo, type DataRepoAddress, pingDataRepo } from './datarepo.ts';
import { checkLeader, checkProber, checkReplicas, componentPods, findInstall } from './install.ts';
import { checkPods, isOurs, type WholePod } from './pods.ts';
import { checkAdmission, checkComponentRights, checkWorkloadRights } from './rbac.ts';
import { checkGit, checkSources } from './sources.ts';

export interface ExamineOptions extends Partial<DataRepoAddress> {
  installNamespace?: string;
}

export async function examine(
  cluster: Cluster,
  { installNamespace, dataRepoUrl, dataRepoCa }: ExamineOptions,
): Promise<Check[]> {
  const isServed = await isCrdServed(cluster);
  // Without these there is nothing to judge, so a refusal here is the command's answer.
  const sources = isServed ? await listSources(cluster) : [];
  const { home, others } = await findInstall(cluster, installNamespace);
  const namespaces = cluster.namespace
    ? [cluster.namespace]
    : [...new Set(sources.map(({ metadata }) => metadata.namespace))];
  const served = namespaces.filter((namespace) => !others.includes(namespace));
  const pods = listPods(cluster, (pod) => (isOurs(pod) ? (pod as WholePod) : []));

  const checks = await Promise.all([
    inArea('CRD', () => checkCrd(cluster, isServed)),
    inArea('orchestrate', async () => checkReplicas(await componentPods(cluster, home, 'orchestrate'), home)),
    inArea('orchestrate', () => checkLeader(cluster, home)),
    inArea('datarepo', () => checkDataRepo(cluster, home, sources, dataRepoUrl !== undefined)),
    inArea('datarepo', () => (dataRepoUrl ? pingDataRepo({ dataRepoUrl, dataRepoCa }, cluster.signal) : [])),
    inArea('prober', async () => checkProber(await componentPods(cluster, home, 'watchdogprober'), home)),
    inArea('RBAC', () => checkComponentRights(cluster, home, served)),
    inArea('RBAC', async () => checkWorkloadRights(cluster, await pods)),
    inArea('RBAC', () => checkAdmission(cluster)),
    inArea('sources', () => (isServed ? checkSources(sources, scopeOf(cluster)) : [])),
    inArea('git', () => checkGit(sources)),
    inArea('pods', async () => checkPods(await pods, sources, home)),
  ]);
  // One missing permission is said once for an area.
  return checks
    .flat()
    .filter(
      (check, index, all) =>
        check.state !== 'unknown' || all[index - 1]?.area !== check.area || all[index - 1]?.state !== 'unknown',
    );
}
