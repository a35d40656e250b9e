// Runs every check, in the order in which one fault causes the next.
import type { DataSource } from '../../api/datasource.ts';
import { type Cluster, listPods, listSources, unlessForbidden } from '../cluster.ts';
import { type Check, failed, inArea, INSTALL_FIX } from './check.ts';
import { checkCrd, isCrdServed } from './crd.ts';
import { checkAnswers, checkDataRepo, type DataRepoAddress, pingDataRepo } from './datarepo.ts';
import { checkBumpSecrets, checkGit } from './git.ts';
import { checkLeader, checkProber, checkReplicas, componentPods, findInstall } from './install.ts';
import { checkPods, isOurs, type WholePod } from './pods.ts';
import { checkAdmission, checkComponentRights, checkWorkloadRights } from './rbac.ts';
import { checkSources } from './sources.ts';

export interface ExamineOptions extends Partial<DataRepoAddress> {
  namespace?: string;
  installNamespace?: string;
}

/** Without -n, a namespace that has no DataSource is seldom the one that was meant. */
async function scopeFor(cluster: Cluster, isChosen: boolean): Promise<{ cluster: Cluster; sources: DataSource[] }> {
  // Without these there is nothing to judge, so a refusal here is the command's answer.
  const sources = await listSources(cluster);
  if (isChosen || sources.length > 0) return { cluster, sources };
  const everywhere = { ...cluster, namespace: undefined };
  const all = await unlessForbidden(listSources(everywhere));
  return all ? { cluster: everywhere, sources: all } : { cluster, sources };
}

export async function examine(
  asked: Cluster,
  { namespace, installNamespace, dataRepoUrl, dataRepoCa }: ExamineOptions,
): Promise<Check[]> {
  if (!(await isCrdServed(asked))) {
    return [
      { area: 'CRD', ...failed('This cluster has no DataSource CRD, so AutoCrane is not installed.', INSTALL_FIX) },
    ];
  }
  const { cluster, sources } = await scopeFor(asked, namespace !== undefined);
  const { home, others } = await findInstall(asked, installNamespace);
  const namespaces = cluster.namespace
    ? [cluster.namespace]
    : [...new Set(sources.map(({ metadata }) => metadata.namespace))];
  const served = namespaces.filter((each) => !others.includes(each));
  const pods = listPods(cluster, (pod) => (isOurs(pod) ? (pod as WholePod) : []));
  const answers = checkAnswers(sources);

  const checks = await Promise.all([
    inArea('CRD', () => checkCrd(cluster)),
    inArea('orchestrate', async () => checkReplicas(await componentPods(cluster, home, 'orchestrate'), home)),
    inArea('orchestrate', () => checkLeader(cluster, home)),
    inArea('datarepo', () => checkDataRepo(cluster, home, dataRepoUrl !== undefined || answers.length > 0)),
    inArea('datarepo', () => answers),
    inArea('datarepo', () => (dataRepoUrl ? pingDataRepo({ dataRepoUrl, dataRepoCa }, cluster.signal) : [])),
    inArea('prober', async () => checkProber(await componentPods(cluster, home, 'watchdogprober'), home)),
    inArea('RBAC', () => checkComponentRights(cluster, home, served)),
    inArea('RBAC', async () => checkWorkloadRights(cluster, await pods)),
    inArea('RBAC', () => checkAdmission(cluster)),
    inArea('sources', () => checkSources(sources, cluster.namespace)),
    inArea('git', () => checkGit(sources)),
    inArea('git', () => checkBumpSecrets(cluster, sources)),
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
