import { keyOf, type KubeObject, type Resource } from '../../kube/resources.ts';
import {
  type Feed,
  followedIds,
  idOf,
  type Managed,
  type Owner,
  type Problem,
  type Repository,
  slimMetadata,
  type Tracked,
  workloadNamespaces,
} from './owner.ts';

interface SourceRef {
  kind: string;
  name: string;
  namespace?: string;
}

interface FluxObject<Spec, Status> extends KubeObject {
  spec?: Spec & { suspend?: boolean; kubeConfig?: object };
  status?: Status & {
    observedGeneration?: number;
    conditions?: { type: string; status: string; reason?: string; message?: string }[];
    inventory?: { entries?: { id: string }[] };
  };
}

export type Kustomization = FluxObject<
  { path?: string; sourceRef?: SourceRef },
  {
    lastAppliedRevision?: string;
    lastAttemptedRevision?: string;
    history?: { lastReconciledStatus?: string; metadata?: { revision?: string } }[];
  }
>;

export type HelmRelease = FluxObject<
  { targetNamespace?: string; chart?: { spec?: { chart?: string; sourceRef?: SourceRef } } },
  { failures?: number }
>;

export type GitRepository = FluxObject<
  { url?: string; ref?: { branch?: string; tag?: string; semver?: string; name?: string; commit?: string } },
  { artifact?: { revision?: string } }
>;

export const KUSTOMIZATIONS: Resource<Kustomization> = {
  apiVersion: 'kustomize.toolkit.fluxcd.io/v1',
  kind: 'Kustomization',
  plural: 'kustomizations',
};

export const HELM_RELEASES: Resource<HelmRelease> = {
  apiVersion: 'helm.toolkit.fluxcd.io/v2',
  kind: 'HelmRelease',
  plural: 'helmreleases',
};

export const GIT_REPOSITORIES: Resource<GitRepository> = {
  apiVersion: 'source.toolkit.fluxcd.io/v1',
  kind: 'GitRepository',
  plural: 'gitrepositories',
};

export const REQUESTED_AT = 'reconcile.fluxcd.io/requestedAt';

type AnyFluxObject = FluxObject<object, object>;

export function digestKustomization(kustomization: Kustomization): Owner {
  const { metadata, spec = {}, status = {} } = kustomization;
  const { lastAttemptedRevision: attempted, lastAppliedRevision: applied, history: [last] = [] } = status;
  const inventory = inventoryOf(kustomization) ?? [];
  const isReconciling = !spec.suspend && conditionOf(kustomization, 'Ready')?.status === 'Unknown';
  // Ready turns Unknown on routine runs too, and on each retry of a revision that has failed.
  const isRetry = last?.metadata?.revision === attempted && last?.lastReconciledStatus?.endsWith('Failed');
  const isNew = attempted !== applied && !isRetry;
  const isChecking = isReconciling && conditionOf(kustomization, 'Healthy')?.status === 'Unknown';
  return {
    kind: 'Kustomization',
    metadata: slimMetadata(metadata),
    manages: followedIds(inventory),
    feeds: [feedOf(kustomization, spec.sourceRef, spec.path)],
    rollingOutIn: isReconciling && isNew ? workloadNamespaces(inventory) : [],
    // Failed health checks do not keep the next revision from being applied.
    problem: problemOf(kustomization, 'SyncFailed', ['HealthCheckFailed', 'HealthCheckCanceled']),
    awaitedRevision: isChecking ? attempted : undefined,
  };
}

export function digestHelmRelease(release: HelmRelease): Owner {
  const { metadata, spec = {}, status = {} } = release;
  const namespace = spec.targetNamespace ?? metadata.namespace ?? '';
  const inventory = inventoryOf(release);
  const chart = spec.chart?.spec;
  const ready = conditionOf(release, 'Ready');
  const isReleasing = ready?.status === 'Unknown' && /^Running '(install|upgrade)'/.test(ready.message ?? '');
  const workloadsIn = inventory ? workloadNamespaces(inventory) : [namespace];
  return {
    kind: 'HelmRelease',
    metadata: slimMetadata(metadata),
    // Its inventory, where it has one, is written only after a release; the target namespace is known before.
    manages: spec.kubeConfig ? [] : [idOf('DataSource', { namespace, name: '*' }), ...followedIds(inventory ?? [])],
    feeds: chart?.sourceRef?.kind === 'GitRepository' ? [feedOf(release, chart.sourceRef, chart.chart)] : [],
    rollingOutIn: isReleasing && !spec.suspend && !status.failures ? workloadsIn : [],
    problem: problemOf(release, 'SyncFailed'),
  };
}

export function digestGitRepository(repository: GitRepository): Repository {
  return {
    metadata: slimMetadata(repository.metadata),
    tracked: trackedBy(repository),
    revision: repository.status?.artifact?.revision,
    problem: problemOf(repository, 'FetchFailed'),
  };
}

/** In Flux's order of precedence. Without a ref it reads `master`, whatever the default branch is. */
function trackedBy({ spec: { url = '', ref = {} } = {} }: GitRepository): Tracked {
  const [, namedBranch] = /^refs\/heads\/(.+)$/.exec(ref.name ?? '') ?? [];
  if (namedBranch && !ref.commit) return { url, branch: namedBranch };
  const fixed = ref.commit || ref.name || ref.semver || ref.tag;
  return fixed ? { url, fixed } : { url, branch: ref.branch || 'master' };
}

function feedOf({ metadata }: KubeObject, ref: SourceRef | undefined, path: string = ''): Feed {
  if (ref?.kind !== 'GitRepository') return { path };
  return { path, gitRepository: keyOf({ namespace: ref.namespace || metadata.namespace, name: ref.name }) };
}

/** What it has applied to this cluster. An entry's id is `<namespace>_<name>_<group>_<kind>`. */
function inventoryOf({ spec, status }: AnyFluxObject): Managed[] | undefined {
  if (spec?.kubeConfig) return [];
  return status?.inventory?.entries?.map(({ id }) => {
    const [namespace, ...rest] = id.split('_');
    const [kind = '', group] = [rest.pop(), rest.pop()];
    return { namespace, name: rest.join('_'), group, kind };
  });
}

function conditionOf(
  { status }: AnyFluxObject,
  type: string,
): { status: string; reason?: string; message?: string } | undefined {
  return status?.conditions?.find((condition) => condition.type === type);
}

function problemOf(object: AnyFluxObject, failure: string, harmless: string[] = []): Problem | undefined {
  if (object.spec?.suspend) return { reason: 'Suspended', problem: 'is suspended: resume it' };
  const { status, reason = 'Unknown' } = conditionOf(object, 'Ready') ?? {};
  if (status !== 'False' || harmless.includes(reason)) return undefined;
  if (reason === 'DependencyNotReady') return { reason, problem: 'waits for one of its dependsOn to be ready' };
  return { reason: failure, problem: `is failing (${reason}): see its Ready condition` };
}
