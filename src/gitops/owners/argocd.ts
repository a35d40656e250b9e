import type { KubeObject, Resource } from '../../kube/resources.ts';
import {
  type Feed,
  followedIds,
  type Managed,
  type Owner,
  type Problem,
  slimMetadata,
  workloadNamespaces,
} from './owner.ts';

interface Source {
  repoURL?: string;
  targetRevision?: string;
  path?: string;
  chart?: string;
}

interface Revisions {
  revision?: string;
  revisions?: string[];
}

export interface Application extends KubeObject {
  spec?: {
    source?: Source;
    sources?: Source[];
    sourceHydrator?: { drySource?: Source };
    syncPolicy?: { automated?: { enabled?: boolean } };
  };
  status?: {
    controllerNamespace?: string;
    sync?: Revisions & { status?: string };
    health?: { status?: string; lastTransitionTime?: string };
    conditions?: { type: string }[];
    resources?: (Managed & { status?: string; hook?: boolean; health?: { status?: string } })[];
    operationState?: {
      phase?: string;
      message?: string;
      retryCount?: number;
      finishedAt?: string;
      syncResult?: Revisions;
    };
  };
}

export const APPLICATIONS: Resource<Application> = {
  apiVersion: 'argoproj.io/v1alpha1',
  kind: 'Application',
  plural: 'applications',
};

export const REFRESH = 'argocd.argoproj.io/refresh';
export const HYDRATE = 'argocd.argoproj.io/hydrate';
const SKIP_RECONCILE = 'argocd.argoproj.io/skip-reconcile';

/** Health that turns Progressing later than this after a sync comes from scaling or sick pods, not from the sync. */
const HEALTH_LAG_MS = 60_000;

export function digestApplication(app: Application): Owner {
  const { metadata, spec = {}, status = {} } = app;
  const drySource = spec.sourceHydrator?.drySource;
  const sources = drySource ? [drySource] : spec.sources?.length ? spec.sources : [spec.source ?? {}];
  const isInControlNamespace = (status.controllerNamespace ?? metadata.namespace) === metadata.namespace;
  return {
    kind: 'Application',
    metadata: slimMetadata(metadata),
    instance: isInControlNamespace ? metadata.name : `${metadata.namespace}_${metadata.name}`,
    manages: followedIds(status.resources ?? []),
    feeds: sources.filter(({ chart }) => !chart).map(feedOf),
    rollingOutIn: workloadNamespaces(changing(status)),
    problem: problemOf(app),
    isRefreshing: metadata.annotations?.[REFRESH] !== undefined,
    isHydrated: drySource !== undefined,
  };
}

function feedOf({ repoURL: url, targetRevision: revision = '', path = '' }: Source): Feed {
  if (!url || url.startsWith('oci://')) return { path };
  if (revision === '' || revision === 'HEAD') return { path, git: { url } };
  const isFixed = /^([0-9a-f]{40}$|refs\/tags\/)|[*^~<>]/.test(revision);
  return { path, git: isFixed ? { url, fixed: revision } : { url, branch: revision.replace(/^refs\/heads\//, '') } };
}

/** The resources that a sync is about to change, or has changed and that have yet to settle. */
function changing({
  operationState: operation,
  health,
  resources = [],
}: NonNullable<Application['status']>): Managed[] {
  // A sync that is failing may be waiting for the very fix that a hold would delay.
  if (!operation || health?.status === 'Degraded') return [];
  const isRunning = operation.phase === 'Running' && !operation.retryCount;
  if (!isRunning && operation.phase !== 'Succeeded') return [];
  const managed = resources.filter(({ hook }) => !hook);
  const pending = isRunning ? managed.filter(({ status }) => status === 'OutOfSync') : [];
  const lagMs = Date.parse(health?.lastTransitionTime ?? '') - Date.parse(operation.finishedAt ?? '');
  if (health?.status !== 'Progressing' || lagMs > HEALTH_LAG_MS) return pending;
  // Argo CD leaves out each resource's health unless it is told to keep it.
  const settling = managed.filter((resource) => (resource.health?.status ?? 'Progressing') === 'Progressing');
  return [...pending, ...settling];
}

function problemOf({ metadata, spec, status = {} }: Application): Problem | undefined {
  const { sync, operationState: operation, conditions = [] } = status;
  const has = (type: string): boolean => conditions.some((condition) => condition.type === type);
  if (metadata.annotations?.[SKIP_RECONCILE] === 'true') {
    return { reason: 'Suspended', problem: `is not being reconciled: remove its annotation ${SKIP_RECONCILE}` };
  }
  const error = ['InvalidSpecError', 'ComparisonError'].find(has);
  if (error)
    return { reason: 'SyncFailed', problem: `cannot read or render its source (${error}): see its conditions` };
  const automated = spec?.syncPolicy?.automated;
  if (!automated || automated.enabled === false) {
    return { reason: 'ManualSync', problem: 'does not sync by itself: sync it, or set spec.syncPolicy.automated' };
  }
  // A failed operation lingers after a revert, and says nothing about a later commit.
  if (sync?.status === 'Synced') return undefined;
  const isOfEarlierCommit = operation?.syncResult && revisionsOf(operation.syncResult) !== revisionsOf(sync);
  if (operation?.phase === 'Running' && operation.message?.includes('sync window')) {
    return { reason: 'SyncWindow', problem: 'is outside its sync window' };
  }
  if (operation?.phase === 'Running' && isOfEarlierCommit) {
    return { reason: 'SyncQueued', problem: 'is still syncing an earlier commit: wait, or terminate that operation' };
  }
  if (has('SyncError') || (['Failed', 'Error'].includes(operation?.phase ?? '') && !isOfEarlierCommit)) {
    return {
      reason: 'SyncFailed',
      problem: 'failed its last sync, and will not try that commit again: mend it and sync',
    };
  }
  return undefined;
}

function revisionsOf({ revision, revisions }: Revisions = {}): string | undefined {
  return revisions?.join() ?? revision;
}
