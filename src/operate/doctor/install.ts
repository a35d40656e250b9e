// Where AutoCrane runs, and whether its components are up. All is read through the API server, so a laptop will do.
import { type Pod, PODS, readiness, statusesOf } from '../../api/pod.ts';
import { type Component, DEFAULT_NAMESPACE, labelsOf, nameOf } from '../../install/manifest.ts';
import { type Lease, LEASES } from '../../kube/lease.ts';
import { sleep } from '../../runtime/time.ts';
import { type Cluster, unlessForbidden } from '../cluster.ts';
import { count } from '../output/text.ts';
import { failed, INSTALL_FIX, ok, type Result, warned } from './check.ts';
import type { WholePod } from './pods.ts';

const LEASE_NAME = nameOf('orchestrate');
const LEASE_POLL_MS = 200;
const MAX_LEASE_WAIT_MS = 30_000;

function selectorOf(component: Component): string {
  return Object.entries(labelsOf(component))
    .map((label) => label.join('='))
    .join();
}

export async function componentPods(
  { kube, signal }: Cluster,
  namespace: string | undefined,
  component: Component,
): Promise<WholePod[]> {
  const pods = await kube.list(PODS, { namespace, labelSelector: selectorOf(component) }, { signal });
  return pods.filter(({ metadata }) => !metadata.deletionTimestamp) as WholePod[];
}

/** The namespaces with an orchestrator, as far as the caller may look. */
async function installsIn(cluster: Cluster, namespace: string | undefined): Promise<string[] | undefined> {
  const { kube, signal } = cluster;
  const selection = { namespace, fieldSelector: `metadata.name=${LEASE_NAME}` };
  const pods = await unlessForbidden(componentPods(cluster, namespace, 'orchestrate'));
  const leases = await unlessForbidden(kube.list(LEASES, selection, { signal }));
  return pods && [...new Set([...pods, ...(leases ?? [])].map(({ metadata }) => metadata.namespace ?? ''))];
}

export interface Install {
  /** The namespace of the install that is checked. */
  home: string;
  /** Namespaces that have an install of their own. */
  others: string[];
}

/** A namespace's own install comes before the cluster's. */
export async function findInstall(cluster: Cluster, given: string | undefined): Promise<Install> {
  const { namespace } = cluster;
  const found = (await installsIn(cluster, undefined)) ?? (await installsIn(cluster, namespace)) ?? [];
  const home =
    given ??
    [namespace, DEFAULT_NAMESPACE].find((each) => each && found.includes(each)) ??
    found[0] ??
    DEFAULT_NAMESPACE;
  return { home, others: found.filter((each) => each !== home) };
}

function whyUnready(pod: Pod): string {
  const waiting = statusesOf(pod).find(({ state }) => state?.waiting?.reason)?.state?.waiting?.reason;
  return (
    waiting ?? (pod.status?.phase === 'Running' ? 'failing its readiness probe' : (pod.status?.phase ?? 'Pending'))
  );
}

/** Nothing without pods: a component may run outside the cluster, and its work then has to speak for it. */
export function checkReplicas(pods: Pod[], home: string): Result[] {
  const unready = pods.filter((pod) => !readiness(pod).ready);
  const [example] = unready;
  const tally = `${pods.length - unready.length} of ${count(pods.length, 'pod')} in ${home} ready`;
  if (!example) return pods.length > 0 ? [ok(`${tally}.`)] : [];
  const { name } = example.metadata;
  const report = unready.length === pods.length ? failed : warned;
  return [report(`${tally}; ${name} is ${whyUnready(example)}.`, `kubectl -n ${home} describe pod ${name}`)];
}

/** Waits to see the Lease renewed, since the caller's clock need not agree with the leader's. */
export async function checkLeader({ kube, signal }: Cluster, home: string): Promise<Result[]> {
  const read = (): Promise<Lease | undefined> => kube.get(LEASES, { namespace: home, name: LEASE_NAME }, { signal });
  const first = await read();
  if (!first) {
    return [
      failed(
        `No orchestrator has ever led in ${home}.`,
        `${INSTALL_FIX} If it runs elsewhere, pass --install-namespace.`,
      ),
    ];
  }
  // Two thirds of its duration is as long as a leader acts without a renewal.
  const until = performance.now() + Math.min(((first.spec?.leaseDurationSeconds ?? 15) * 2000) / 3, MAX_LEASE_WAIT_MS);
  while (performance.now() < until) {
    await sleep(LEASE_POLL_MS, signal);
    const { holderIdentity, renewTime } = (await read())?.spec ?? {};
    if (holderIdentity && renewTime !== first.spec?.renewTime)
      return [ok(`${holderIdentity} leads, and renews its Lease.`)];
  }
  return [
    failed(
      `No orchestrator leads: the Lease ${home}/${LEASE_NAME} was last renewed at ${first.spec?.renewTime ?? 'no known time'}.`,
      `kubectl -n ${home} logs -l ${selectorOf('orchestrate')}`,
    ),
  ];
}

export function checkProber(pods: Pod[], home: string): Result[] {
  if (pods.length > 0) return checkReplicas(pods, home);
  return [warned(`No watchdogprober pod is in ${home}. Without a prober, pods that declare probes pass no step.`)];
}
