import { isDeepStrictEqual } from 'node:util';
import { type DataSource, DATASOURCES } from '../../api/datasource.ts';
import type { OwnerReport } from '../../api/reports.ts';
import { hasStatus, type KubeClient } from '../../kube/client.ts';
import { Informer, type Listener } from '../../kube/informer.ts';
import { keyOf, type KubeObject, type Resource } from '../../kube/resources.ts';
import { describeError } from '../../runtime/errors.ts';
import type { Logger } from '../../runtime/log.ts';
import { backoffMs, sleep } from '../../runtime/time.ts';
import { type Application, APPLICATIONS, digestApplication, HYDRATE, REFRESH } from './argocd.ts';
import { lineageOf } from './discover.ts';
import * as flux from './flux.ts';
import { OptionalCache } from './optional-cache.ts';
import type { Owner } from './owner.ts';
import { reportOn, type Surroundings } from './report.ts';
import { routeOf } from './route.ts';

export interface OwnersOptions {
  kube: KubeClient;
  log: Logger;
  signal: AbortSignal;
  /** The namespaces of the DataSources, as for an Informer. Their owners may be in any. */
  namespaces?: string[];
  /** Called with a DataSource's key when its report has changed. */
  onChange: (key: string) => void;
  /** How often a kind that is missing or forbidden is looked for again. */
  recheckMs?: number;
}

const USUAL_NAMESPACES = ['argocd', 'openshift-gitops', 'flux-system'];
/** Argo CD rewrites its Applications all the time, so reports are compared at most this often. */
const COMPARE_EVERY_MS = 100;
const REFRESH_WAIT = { polls: 100, everyMs: 100 };
/** The next poll may be an hour away, so a request outlasts a restart of the API server. */
const REFRESH_ATTEMPTS = 8;
const PASSING_FAULTS = [0, 429, 500, 502, 503, 504];

/** Knows which Argo CD or Flux object manages each DataSource, and how that object is doing. */
export class Owners {
  /** Resolves once `report` can be trusted. */
  readonly synced: Promise<void>;
  private readonly claims = new Map<string, Set<Owner>>();
  private readonly sources: Informer<DataSource>;
  private readonly applications: OptionalCache<Application, Owner>;
  private readonly around: Surroundings;
  private reports = new Map<string, OwnerReport>();
  private isComparisonDue = false;

  constructor(private readonly options: OwnersOptions) {
    const { kube, log, signal, namespaces, recheckMs = 30_000 } = options;
    const served = namespaces?.length ? namespaces.filter((name) => name !== '*') : [kube.namespace];
    const fallbackNamespaces = [...new Set([...served, ...USUAL_NAMESPACES])];
    const cache = <Raw, T extends KubeObject>(
      resource: Resource<Raw>,
      digest: (raw: Raw) => T,
      listener: Listener<T>,
    ) => new OptionalCache({ kube, log, signal, recheckMs, fallbackNamespaces, resource, digest, listener });
    const index: Listener<Owner> = (current, previous) => this.index(current, previous);

    this.applications = cache(APPLICATIONS, digestApplication, index);
    const kustomizations = cache(flux.KUSTOMIZATIONS, flux.digestKustomization, index);
    const releases = cache(flux.HELM_RELEASES, flux.digestHelmRelease, index);
    const repositories = cache(flux.GIT_REPOSITORIES, flux.digestGitRepository, () => this.compareSoon());
    this.sources = new Informer({ kube, log, signal, namespaces, resource: DATASOURCES, slim: slimSource });
    this.sources.subscribe(() => this.compareSoon());
    this.around = {
      claimants: (id) => [...(this.claims.get(id) ?? [])],
      repository: (key) => repositories.get(key),
      source: (key) => this.sources.get(key),
    };
    const caches = [this.applications, kustomizations, releases, repositories, this.sources];
    this.synced = Promise.all(caches.map(({ synced }) => synced)).then(() => undefined);
  }

  report(source: DataSource): OwnerReport {
    const report = reportOn(source, this.around);
    // What the caller was last told is what a change is measured against.
    this.reports.set(keyOf(source.metadata), report);
    return report;
  }

  /** Asks whatever reads the bump's branch to look now. It never fails: without it, the next poll brings the pin. */
  async refresh(source: DataSource): Promise<void> {
    const { log, signal } = this.options;
    const route = routeOf(source.spec.bump ?? {}, lineageOf(source, this.around), this.around);
    if (route?.fit !== 'match' && route?.fit !== 'otherHost') return;
    const { namespace, name } = (route.repository ?? route.reader).metadata;
    for (let attempt = 1; !signal.aborted; attempt++) {
      try {
        return await (route.repository
          ? this.refreshRepository(route.repository)
          : this.refreshApplication(route.reader));
      } catch (error) {
        const isFinal = attempt === REFRESH_ATTEMPTS || !hasStatus(error, ...PASSING_FAULTS);
        if (isFinal && !signal.aborted)
          return log.warn({ namespace, name, error: describeError(error) }, 'refresh not requested');
        await sleep(backoffMs(attempt, 500, 30_000), signal);
      }
    }
  }

  private async refreshRepository({ metadata: { namespace, name } }: KubeObject): Promise<void> {
    const { kube, signal } = this.options;
    const annotations = { [flux.REQUESTED_AT]: new Date().toISOString() };
    await kube.patch(flux.GIT_REPOSITORIES, { namespace, name }, { metadata: { annotations } }, { signal });
  }

  private async refreshApplication({ metadata: { namespace, name }, isHydrated }: Owner): Promise<void> {
    const { kube, signal } = this.options;
    // A refresh under way may have read git before our push, and ends by removing the annotation, ours included.
    const isRefreshing = (): boolean => this.applications.get(keyOf({ namespace, name }))?.isRefreshing === true;
    for (let poll = 0; poll < REFRESH_WAIT.polls && isRefreshing(); poll++) await sleep(REFRESH_WAIT.everyMs, signal);
    const annotations = { [REFRESH]: 'normal', ...(isHydrated && { [HYDRATE]: 'normal' }) };
    const patch = { metadata: { annotations } };
    this.applications.absorb(await kube.patch(APPLICATIONS, { namespace, name }, patch, { signal }));
  }

  private index(current: Owner | undefined, previous: Owner | undefined): void {
    for (const id of previous?.manages ?? []) {
      const claimants = this.claims.get(id);
      if (previous && claimants?.delete(previous) && claimants.size === 0) this.claims.delete(id);
    }
    for (const id of current?.manages ?? []) {
      if (current) this.claims.set(id, (this.claims.get(id) ?? new Set<Owner>()).add(current));
    }
    this.compareSoon();
  }

  private compareSoon(): void {
    if (this.isComparisonDue) return;
    this.isComparisonDue = true;
    setTimeout(() => this.compare(), COMPARE_EVERY_MS).unref();
  }

  private compare(): void {
    this.isComparisonDue = false;
    if (this.options.signal.aborted) return;
    const before = this.reports;
    this.reports = new Map();
    for (const source of this.sources.values()) {
      const key = keyOf(source.metadata);
      if (!isDeepStrictEqual(this.report(source), before.get(key) ?? {})) this.options.onChange(key);
    }
  }
}

function slimSource({ metadata, spec, status }: DataSource): DataSource {
  const { name, namespace, uid, resourceVersion, labels, annotations } = metadata;
  return {
    metadata: { name, namespace, uid, resourceVersion, labels, annotations },
    spec: { bump: spec.bump },
    status: { conditions: status?.conditions?.filter(({ type }) => type === 'Ready') },
  };
}
