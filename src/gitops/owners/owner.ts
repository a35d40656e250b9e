// What is kept of an Application, Kustomization or HelmRelease. Whole Applications run to megabytes.
import type { KubeObject, ObjectMeta } from '../../kube/resources.ts';

export type OwnerKind = 'Application' | 'Kustomization' | 'HelmRelease';

export const TRACKING_ID = 'argocd.argoproj.io/tracking-id';

/**
 * `problem` completes a sentence that starts with the object's name. It never quotes the object's own messages:
 * one Kustomization may apply many tenants' manifests, and its errors quote them.
 */
export interface Problem {
  reason: string;
  problem: string;
}

/** What a repository is read at. With neither field: its default branch. */
export interface Tracked {
  url: string;
  branch?: string;
  /** A commit, tag or range, which no push to a branch moves. */
  fixed?: string;
}

/** Where an owner reads manifests or values. With neither `git` nor `gitRepository`: an image or a bucket. */
export interface Feed {
  path: string;
  git?: Tracked;
  /** The key of a Flux GitRepository. */
  gitRepository?: string;
}

export interface Owner extends KubeObject {
  kind: OwnerKind;
  /** By `idOf`: the DataSources and further owners that its own status lists. */
  manages: string[];
  feeds: Feed[];
  /** The namespaces in which it is rolling a workload out. */
  rollingOutIn: string[];
  problem?: Problem;
  /** Argo CD: the name in its tracking marks. */
  instance?: string;
  isRefreshing?: boolean;
  isHydrated?: boolean;
  /** Flux: the revision whose health checks it is waiting on. */
  awaitedRevision?: string;
}

export interface Repository extends KubeObject {
  tracked: Tracked;
  revision?: string;
  problem?: Problem;
}

export interface Managed {
  group?: string;
  kind: string;
  namespace?: string;
  name: string;
}

const FOLLOWED = new Set([
  'autocrane.io/DataSource',
  'argoproj.io/Application',
  'kustomize.toolkit.fluxcd.io/Kustomization',
  'helm.toolkit.fluxcd.io/HelmRelease',
]);

const WORKLOADS = new Set([
  'apps/Deployment',
  'apps/StatefulSet',
  'apps/DaemonSet',
  'apps/ReplicaSet',
  'argoproj.io/Rollout',
  'apps.openshift.io/DeploymentConfig',
  'apps.kruise.io/CloneSet',
  'apps.kruise.io/StatefulSet',
  'serving.knative.dev/Service',
]);

export function idOf(kind: string, { namespace = '', name }: { namespace?: string; name: string }): string {
  return `${kind}/${namespace}/${name}`;
}

export function followedIds(resources: Managed[]): string[] {
  return resources.filter(({ group, kind }) => FOLLOWED.has(`${group}/${kind}`)).map((each) => idOf(each.kind, each));
}

export function workloadNamespaces(resources: Managed[]): string[] {
  const workloads = resources.filter(({ group, kind }) => WORKLOADS.has(`${group}/${kind}`));
  return [...new Set(workloads.map(({ namespace = '' }) => namespace))];
}

/** Identity, and the marks that name an object's own owner. */
export function slimMetadata(metadata: ObjectMeta): ObjectMeta {
  const { name, namespace, uid, resourceVersion, creationTimestamp, labels } = metadata;
  const tracking = metadata.annotations?.[TRACKING_ID];
  const annotations = tracking === undefined ? undefined : { [TRACKING_ID]: tracking };
  return { name, namespace, uid, resourceVersion, creationTimestamp, labels, annotations };
}
