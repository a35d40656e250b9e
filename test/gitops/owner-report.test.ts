import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { digestApplication } from '../../src/gitops/owners/argocd.ts';
import { lineageOf } from '../../src/gitops/owners/discover.ts';
import { digestGitRepository, digestHelmRelease, digestKustomization } from '../../src/gitops/owners/flux.ts';
import { reportOn } from '../../src/gitops/owners/report.ts';
import { routeOf } from '../../src/gitops/owners/route.ts';
import { keyOf } from '../../src/kube/resources.ts';
import {
  application,
  conditions,
  dataSource,
  GITOPS_URL,
  gitRepository,
  helmRelease,
  inventory,
  kustomization,
  labelledBy,
  merged,
  NEW,
  OLD,
  resources,
  revision,
  STATES,
  trackedBy,
} from './objects.ts';

const DIGESTS = { Application: digestApplication, Kustomization: digestKustomization, HelmRelease: digestHelmRelease };

function around(objects) {
  const owners = objects.flatMap((object) => DIGESTS[object.kind]?.(object) ?? []);
  const find = (kind, key) => objects.find((object) => object.kind === kind && keyOf(object.metadata) === key);
  return {
    claimants: (id) => owners.filter(({ manages }) => manages.includes(id)),
    repository: (key) => find('GitRepository', key) && digestGitRepository(find('GitRepository', key)),
    source: (key) => find('DataSource', key),
  };
}

const report = (source, ...objects) => reportOn(source, around(objects));

/** The object that a push would refresh. */
function reader(source, ...objects) {
  const directory = around(objects);
  const route = routeOf(source.spec.bump, lineageOf(source, directory), directory);
  return `${route.fit} ${keyOf((route.repository ?? route.reader).metadata)}`;
}

const byArgo = dataSource({ metadata: trackedBy('bank') });
const byFlux = dataSource({ metadata: labelledBy('kustomize', 'bank') });
const byHelm = dataSource({
  metadata: labelledBy('helm', 'teller', 'bank'),
  spec: { bump: { field: 'rates.version' } },
});
const BANK = { kind: 'Application', namespace: 'argocd', name: 'bank' };

describe('discovery', () => {
  it('finds nothing for a DataSource that was applied by hand', () => {
    expect(report(dataSource(), application(), kustomization())).toEqual({});
  });

  it('finds an Application by its tracking id', () => {
    expect(report(byArgo, application())).toEqual({ owner: BANK });
  });

  it.each(['app.kubernetes.io/instance', 'example.com/app'])('finds an Application by the tracking label %s', (key) => {
    expect(report(dataSource({ metadata: { labels: { [key]: 'bank' } } }), application()).owner).toEqual(BANK);
  });

  it('finds an Application whose name was cut to fit a label', () => {
    const name = `${'b'.repeat(62)}-production`;
    const source = dataSource({ metadata: { labels: { 'app.kubernetes.io/instance': 'b'.repeat(62) } } });
    expect(report(source, application({ metadata: { name } })).owner.name).toBe(name);
  });

  it("tells an Application outside Argo CD's namespace from its namesake inside", () => {
    const apps = [application(), application({ metadata: { namespace: 'team' } })];
    expect(report(dataSource({ metadata: trackedBy('team_bank') }), ...apps).owner.namespace).toBe('team');
    expect(report(byArgo, ...apps.reverse()).owner.namespace).toBe('argocd');
  });

  it('finds a Kustomization and a HelmRelease by their labels', () => {
    expect(report(byFlux, kustomization()).owner).toEqual({
      kind: 'Kustomization',
      namespace: 'flux-system',
      name: 'bank',
    });
    expect(report(byHelm, helmRelease()).owner).toEqual({ kind: 'HelmRelease', namespace: 'bank', name: 'teller' });
  });

  it('ends at a Kustomization that manages itself', () => {
    const root = kustomization({
      metadata: labelledBy('kustomize', 'bank'),
      status: {
        inventory: inventory(
          'bank_rates_autocrane.io_DataSource',
          'flux-system_bank_kustomize.toolkit.fluxcd.io_Kustomization',
        ),
      },
    });
    expect(lineageOf(byFlux, around([root]))).toHaveLength(1);
  });

  it.each([
    ['tracking id', trackedBy('bank', 'other')],
    ['tracking label', { labels: { 'app.kubernetes.io/instance': 'bank' } }],
    ['Kustomization label', labelledBy('kustomize', 'bank')],
    ['HelmRelease label', labelledBy('helm', 'teller', 'bank')],
  ])("says nothing of another tenant's app to a DataSource with a forged %s", (_, marks) => {
    const forged = dataSource({ metadata: { namespace: 'other', ...marks } });
    expect(report(forged, application(), kustomization({ spec: { suspend: true } }), helmRelease())).toEqual({});
  });

  it('ignores a tracking id that was copied from another object', () => {
    expect(report(dataSource({ metadata: trackedBy('bank', 'bank', 'fees') }), application())).toEqual({});
  });

  it("is not misled by a later namesake that claims to be in Argo CD's namespace", () => {
    const namesake = application({
      metadata: { namespace: 'other', creationTimestamp: '2032-01-01T00:00:00Z' },
      status: { controllerNamespace: 'other' },
    });
    expect(report(byArgo, namesake, application()).owner).toEqual(BANK);
  });

  it('ignores Flux objects that apply to another cluster', () => {
    const spec = { kubeConfig: { secretRef: { name: 'remote' } } };
    expect(report(byFlux, kustomization({ spec }))).toEqual({});
    expect(report(byHelm, helmRelease({ spec }))).toEqual({});
  });

  it('takes objects that no controller has given a status', () => {
    const bare = [application, kustomization, helmRelease, gitRepository].map((make) => make({ status: undefined }));
    expect([report(byArgo, ...bare), report(byFlux, ...bare)]).toEqual([{}, {}]);
  });

  it('reads any name back from an inventory, and any tracking id without a fault', () => {
    const name = fc.stringMatching(/^[a-z0-9][a-z0-9.-]{0,20}$/);
    const property = fc.property(name, name, fc.string(), (namespace, name, junk) => {
      const status = { inventory: inventory(junk, `${namespace}_${name}_autocrane.io_DataSource`) };
      const annotations = { 'argocd.argoproj.io/tracking-id': junk };
      const source = merged(byFlux, { metadata: { namespace, name, annotations } });
      expect(report(source, kustomization({ status }), application()).owner.kind).toBe('Kustomization');
    });
    fc.assert(property, { seed: 4 });
  });

  it('keeps little of a large Application', () => {
    const many = Array.from({ length: 2000 }, (_, index) => ({
      kind: 'ConfigMap',
      namespace: 'bank',
      name: `c${index}`,
    }));
    const digest = digestApplication(application({ status: { resources: [...many, ...resources()] } }));
    expect(JSON.stringify(digest).length).toBeLessThan(600);
  });
});

describe('holding a new canary', () => {
  const progressing = { status: { health: { status: 'Progressing' } } };
  const running = { phase: 'Running', finishedAt: undefined };
  const syncing = { status: { operationState: running, resources: resources({ workload: 'OutOfSync' }) } };
  const checking = {
    status: {
      lastAttemptedRevision: revision(NEW),
      conditions: conditions(['Ready', 'Unknown', 'Progressing'], ['Healthy', 'Unknown', 'Progressing']),
    },
  };

  it.each([
    ['a sync is about to change a workload', syncing],
    ['a synced workload has yet to settle', progressing],
  ])('holds while %s', (_, state) => {
    expect(report(byArgo, application(state)).busy).toBe('Application argocd/bank is rolling a workload out');
  });

  it.each([
    ['a sync only runs hooks', { status: { operationState: running } }],
    ['a manual app is out of sync', { status: { resources: resources({ workload: 'OutOfSync' }) } }],
    ['the app has no workload', merged(progressing, { status: { resources: resources().slice(0, 1) } })],
    [
      'its workloads are in another namespace',
      merged(progressing, { status: { resources: [resources()[0], resources({ namespace: 'other' })[1]] } }),
    ],
    [
      'its workloads are known to be healthy',
      merged(progressing, { status: { resources: resources({ health: { status: 'Healthy' } }) } }),
    ],
    ['bad data has degraded the app', merged(syncing, { status: { health: { status: 'Degraded' } } })],
    [
      'pods turn unready long after the last sync',
      merged(progressing, { status: { health: { lastTransitionTime: '2031-03-04T12:00:00Z' } } }),
    ],
    ['a failing sync is being retried', merged(syncing, { status: { operationState: { retryCount: 1 } } })],
    ['a failed operation lingers after a revert', { status: { operationState: { phase: 'Failed' } } }],
  ])('does not hold when %s', (_, state) => {
    expect(report(byArgo, application(state))).toEqual({ owner: BANK });
  });

  it('never lets two DataSources of one app hold each other', () => {
    const listed = [...resources(), { ...resources()[0], name: 'fees' }];
    const app = application(merged(progressing, { status: { resources: listed } }));
    const fees = (state) => dataSource(merged(state, { metadata: { name: 'fees' } }));
    expect(report(byArgo, app, fees(STATES.steady)).busy).toBeDefined();
    expect(report(byArgo, app, fees(STATES.rollingOut)).busy).toBeUndefined();
    expect(report(byArgo, app, fees(STATES.pinRejected)).busy).toBeUndefined();
  });

  it('never holds a DataSource for an owner that is waiting on it', () => {
    expect(report(merged(byArgo, STATES.rollingOut), application(progressing)).busy).toBeUndefined();
    expect(report(merged(byFlux, STATES.rollingOut), kustomization(checking)).busy).toBeUndefined();
  });

  it('holds while a Kustomization checks the health of a new revision', () => {
    expect(report(byFlux, kustomization(checking)).busy).toBe(
      'Kustomization flux-system/bank is rolling a workload out',
    );
  });

  it.each([
    ['a routine run', { status: { lastAttemptedRevision: revision(OLD) } }],
    [
      'a retry of a failed revision',
      { status: { history: [{ lastReconciledStatus: 'HealthCheckFailed', metadata: { revision: revision(NEW) } }] } },
    ],
    ['conditions left standing by a suspension', { spec: { suspend: true } }],
  ])('does not hold for %s of a Kustomization', (_, change) => {
    expect(report(byFlux, kustomization(merged(checking, change))).busy).toBeUndefined();
  });

  it('holds during a Helm upgrade, but not during a routine run', () => {
    const release = (message) =>
      helmRelease({ status: { conditions: conditions(['Ready', 'Unknown', 'Progressing', message]) } });
    expect(report(byHelm, release("Running 'upgrade' action with timeout of 5m0s")).busy).toContain(
      'HelmRelease bank/teller',
    );
    expect(report(byHelm, release('reconciliation in progress')).busy).toBeUndefined();
  });
});

describe('why a bump does not arrive', () => {
  const behind = (operationState) => ({ status: { sync: { status: 'OutOfSync', revision: NEW }, operationState } });

  it.each([
    ['ManualSync', 'automated sync is absent', { spec: { syncPolicy: { automated: undefined } } }],
    ['ManualSync', 'automated sync is switched off', { spec: { syncPolicy: { automated: { enabled: false } } } }],
    [
      'Suspended',
      'reconciliation is skipped',
      { metadata: { annotations: { 'argocd.argoproj.io/skip-reconcile': 'true' } } },
    ],
    [
      'SyncFailed',
      'the sync failed though the app is Healthy',
      behind({ phase: 'Failed', syncResult: { revision: NEW } }),
    ],
    [
      'SyncFailed',
      'the repository cannot be read though the app is Healthy',
      { status: { sync: { status: 'Unknown' }, conditions: [{ type: 'ComparisonError' }] } },
    ],
    [
      'SyncWindow',
      'a sync window blocks it',
      behind({ phase: 'Running', message: 'Sync operation blocked by sync window' }),
    ],
    ['SyncQueued', 'an earlier commit is still syncing', behind({ phase: 'Running' })],
    ['WrongBranch', 'it reads another branch', { spec: { source: { targetRevision: 'release' } } }],
    ['WrongBranch', 'it reads a fixed commit', { spec: { source: { targetRevision: OLD } } }],
    [
      'WrongRepository',
      'it reads another repository',
      { spec: { source: { repoURL: 'https://git.example.com/platform/old.git' } } },
    ],
    [
      'WrongRepository',
      'it reads another host',
      { spec: { source: { repoURL: 'https://mirror.example.com/platform/gitops.git' } } },
    ],
    [
      'ManualSync',
      'it reads what may be an alias, and automated sync is absent',
      { spec: { source: { repoURL: 'http://git.internal/platform/gitops.git' }, syncPolicy: undefined } },
    ],
    [undefined, 'only an earlier commit failed', behind({ phase: 'Failed' })],
    [undefined, 'it reads the default branch', { spec: { source: { targetRevision: 'HEAD' } } }],
    [undefined, 'it names the branch in full', { spec: { source: { targetRevision: 'refs/heads/main' } } }],
    [
      undefined,
      'it reads an image that CI builds',
      { spec: { source: { repoURL: 'oci://registry.example.com/bank' } } },
    ],
  ])('is %s for an Application when %s', (reason, _, change) => {
    expect(report(byArgo, application(change)).obstacle?.reason).toBe(reason);
  });

  const failing = (reason) => ({
    status: { conditions: conditions(['Ready', 'False', reason, "another tenant's text"]) },
  });
  const checking = {
    status: { conditions: conditions(['Ready', 'Unknown', 'Progressing'], ['Healthy', 'Unknown', 'Progressing']) },
  };

  it.each([
    ['Suspended', 'the Kustomization is suspended', { spec: { suspend: true } }, {}],
    ['Suspended', 'the GitRepository is suspended', {}, { spec: { suspend: true } }],
    ['SyncFailed', 'the build fails', failing('BuildFailed'), {}],
    ['DependencyNotReady', 'a dependency is not ready', failing('DependencyNotReady'), {}],
    ['FetchFailed', 'the fetch fails', {}, failing('AuthenticationFailed')],
    [
      'SyncQueued',
      "it waits out an earlier revision's timeout",
      checking,
      { status: { artifact: { revision: revision(NEW) } } },
    ],
    ['WrongBranch', 'it reads a tag', {}, { spec: { ref: { tag: 'v1' } } }],
    ['WrongBranch', 'it names no ref, and so reads master', {}, { spec: { ref: undefined } }],
    [undefined, 'it names the branch in full', {}, { spec: { ref: { branch: 'old', name: 'refs/heads/main' } } }],
    [undefined, 'only a health check failed', failing('HealthCheckFailed'), {}],
    [undefined, "it checks the current revision's health", checking, {}],
  ])('is %s for Flux when %s', (reason, _, owner, repository) => {
    const { obstacle } = report(byFlux, kustomization(owner), gitRepository(repository));
    expect(obstacle?.reason).toBe(reason);
    expect(obstacle?.message ?? '').not.toContain("tenant's text");
  });

  it('is named when the DataSource opts out of Flux', () => {
    const source = merged(byFlux, { metadata: { annotations: { 'kustomize.toolkit.fluxcd.io/ssa': 'IfNotPresent' } } });
    expect(report(source, kustomization()).obstacle.message).toContain(
      'remove its annotation kustomize.toolkit.fluxcd.io/ssa',
    );
  });

  it('names both repositories, without credentials', () => {
    const repository = gitRepository({ spec: { url: 'https://robot:hunter2@git.example.com/platform/old' } });
    expect(report(byFlux, kustomization(), repository).obstacle.message).toBe(
      'GitRepository flux-system/platform reads git.example.com/platform/old, but the pin is written to git.example.com/platform/gitops: make it and spec.bump.url agree',
    );
  });

  it('is not asked in Annotation mode', () => {
    const source = merged(byFlux, { spec: { bump: undefined } });
    expect(report(source, kustomization({ spec: { suspend: true } })).obstacle).toBeUndefined();
  });
});

describe('what reads the bump', () => {
  it.each([
    [GITOPS_URL, 'ssh://git@git.example.com:2222/Platform/gitops'],
    [GITOPS_URL, 'git@git.example.com:platform/gitops.git'],
    ['https://dev.azure.com/org/project/_git/gitops', 'git@ssh.dev.azure.com:v3/org/project/gitops'],
    ['https://stash.example.com/scm/ops/gitops.git', 'ssh://git@stash.example.com:7999/ops/gitops.git'],
  ])('takes %s and %s for one repository', (url, repoURL) => {
    const source = merged(byArgo, { spec: { bump: { url } } });
    expect(reader(source, application({ spec: { source: { repoURL } } }))).toBe('match argocd/bank');
  });

  it('is any source of a multi-source Application', () => {
    const sources = [
      { repoURL: 'https://charts.example.com', chart: 'teller', targetRevision: '1.2.3' },
      { repoURL: 'https://git.example.com/platform/base.git', targetRevision: 'main' },
      { repoURL: GITOPS_URL, targetRevision: 'main', ref: 'values' },
    ];
    expect(reader(byArgo, application({ spec: { source: undefined, sources } }))).toBe('match argocd/bank');
  });

  it('is the parent of an app whose Helm values are in its own manifest', () => {
    const child = application({
      metadata: { annotations: { 'argocd.argoproj.io/tracking-id': 'root:argoproj.io/Application:argocd/bank' } },
      spec: { source: { repoURL: 'https://charts.example.com', chart: 'teller', path: undefined } },
    });
    const parent = application({
      metadata: { name: 'root' },
      spec: { source: { path: 'apps' } },
      status: { resources: [{ group: 'argoproj.io', kind: 'Application', namespace: 'argocd', name: 'bank' }] },
    });
    const source = merged(byArgo, { spec: { bump: { field: 'spec.source.helm.valuesObject.rates' } } });
    expect(reader(source, child, parent)).toBe('match argocd/root');
  });

  it('is the GitRepository of the Kustomization that applies a HelmRelease', () => {
    const release = helmRelease({ metadata: labelledBy('kustomize', 'bank') });
    const parent = kustomization({
      status: { inventory: inventory('bank_teller_helm.toolkit.fluxcd.io_HelmRelease') },
    });
    expect(reader(byHelm, release, parent, gitRepository())).toBe('match flux-system/platform');
    expect(report(byHelm, release, merged(parent, { spec: { suspend: true } }), gitRepository()).obstacle.reason).toBe(
      'Suspended',
    );
  });

  it('is not the root Kustomization, when the one below it reads the wrong branch', () => {
    const owner = kustomization({
      metadata: labelledBy('kustomize', 'root'),
      spec: { sourceRef: { name: 'staging' } },
    });
    const root = kustomization({
      metadata: { name: 'root' },
      spec: { path: './' },
      status: { inventory: inventory('flux-system_bank_kustomize.toolkit.fluxcd.io_Kustomization') },
    });
    const staging = gitRepository({ metadata: { name: 'staging' }, spec: { ref: { branch: 'staging' } } });
    expect(reader(byFlux, owner, root, staging, gitRepository())).toBe('wrongBranch flux-system/staging');
  });
});
