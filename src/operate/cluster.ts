// How the commands for people reach a cluster and find DataSources in it, with kubectl's flags.
import { type DataSource, DATASOURCES } from '../api/datasource.ts';
import { type Pod, PODS } from '../api/pod.ts';
import { connect, hasStatus, type KubeClient } from '../kube/client.ts';
import { kubeSettings } from '../kube/connection.ts';
import { keyOf } from '../kube/resources.ts';
import { UserError } from '../runtime/errors.ts';
import { boolean, type Settings, text, type Values } from '../runtime/settings.ts';
import { INTERRUPTED } from './interrupt.ts';
import { printable, some } from './output/text.ts';
import { closest } from './suggest.ts';

export const clusterSettings = {
  namespace: { flag: 'namespace', short: 'n', help: "The namespace. Default: the context's.", parse: text },
  ...kubeSettings,
} satisfies Settings;

export const allNamespacesSettings = {
  allNamespaces: { flag: 'all-namespaces', short: 'A', help: 'Every namespace.', isSwitch: true, parse: boolean },
} satisfies Settings;

export interface Cluster {
  kube: KubeClient;
  /** Absent for all namespaces. */
  namespace?: string;
  signal: AbortSignal;
}

/** The server's own words name no fix. */
export function explain(error: UserError): string {
  const said = error.message.replace(/\.?$/, '.');
  if (hasStatus(error, 0)) return `${said} Check the network, --context and --kubeconfig.`;
  if (hasStatus(error, 401)) return 'The Kubernetes API refused your credentials. Log in again, or check --context.';
  if (hasStatus(error, 403)) return `${said} The ClusterRole autocrane-view lets you look, and autocrane-edit steer.`;
  return error.message;
}

/** Resolves to nothing when the caller may not do it. */
export function unlessForbidden<T>(request: Promise<T>): Promise<T | undefined> {
  return request.catch((error: unknown) => {
    if (!hasStatus(error, 403)) throw error;
    return undefined;
  });
}

export async function withCluster(
  { settings, signal }: { settings: Values<typeof clusterSettings> & { allNamespaces?: boolean }; signal: AbortSignal },
  work: (cluster: Cluster) => Promise<number | void>,
): Promise<number | void> {
  try {
    const kube = await connect(settings);
    const namespace = settings.allNamespaces ? undefined : (settings.namespace ?? kube.namespace);
    return await work({ kube, namespace, signal });
  } catch (error) {
    if (signal.aborted) return INTERRUPTED;
    // Refusals quote the server and its objects.
    throw error instanceof UserError ? new UserError(printable(explain(error)), error.exitCode) : error;
  }
}

export function scopeOf({ namespace }: Pick<Cluster, 'namespace'>): string {
  return namespace ? `namespace ${namespace}` : 'any namespace';
}

export async function listSources({ kube, namespace, signal }: Cluster): Promise<DataSource[]> {
  try {
    const sources = await kube.list(DATASOURCES, { namespace }, { signal });
    return sources.toSorted((a, b) => keyOf(a.metadata).localeCompare(keyOf(b.metadata)));
  } catch (error) {
    if (!hasStatus(error, 404)) throw error;
    throw new UserError('This cluster has no DataSource CRD. Install AutoCrane, or choose another --context.');
  }
}

/** Takes `geoip`, or `datasource/geoip` as kubectl prints it. */
export async function getSource(cluster: Cluster, given: string): Promise<DataSource> {
  const { kube, namespace, signal } = cluster;
  const name = given.replace(/^datasources?(\.autocrane\.io)?\//i, '');
  if (!namespace) throw new UserError('A name needs its namespace: use -n, not --all-namespaces.', 2);
  if (!/^[\w][\w.-]*$/.test(name)) {
    throw new UserError(`"${given}" is not a DataSource's name. Give the name alone, and the namespace with -n.`, 2);
  }
  const source = await kube.get(DATASOURCES, { namespace, name }, { signal });
  if (source) return source;
  throw new UserError(`Namespace ${namespace} has no DataSource "${name}". ${await whereElse(cluster, name)}`.trim());
}

async function whereElse(cluster: Cluster, name: string): Promise<string> {
  const names = (await unlessForbidden(listSources(cluster)))?.map(({ metadata }) => metadata.name) ?? [];
  const meant = closest(name, names);
  if (meant) return `Did you mean ${meant}?`;
  const { kube, signal } = cluster;
  const namesakes = await unlessForbidden(
    kube.list(DATASOURCES, { fieldSelector: `metadata.name=${name}` }, { signal }),
  );
  if (namesakes?.length)
    return `There is one in ${some(namesakes.map(({ metadata }) => metadata.namespace))}: pass -n.`;
  return names.length > 0 ? `It has ${some(names, 5)}.` : 'Choose another with -n.';
}

/** `keep` cuts each pod down, or drops it, before the next page is read. */
export async function listPods<T>({ kube, namespace, signal }: Cluster, keep: (pod: Pod) => T | T[]): Promise<T[]> {
  const pods: T[] = [];
  for await (const page of kube.pages(PODS, { namespace }, { signal })) pods.push(...page.items.flatMap(keep));
  return pods;
}
