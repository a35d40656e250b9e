// Argo CD's and Flux's objects, in the shapes that their controllers write.
export const GITOPS_URL = 'https://git.example.com/platform/gitops.git';
export const [OLD, NEW] = ['a1'.repeat(20), 'b2'.repeat(20)];
export const GOOD = { commit: 'c3'.repeat(20), hash: 'd4'.repeat(20) };
export const NEXT = { commit: 'e5'.repeat(20), hash: 'f6'.repeat(20) };
export const AT = '2031-03-04T10:00:00Z';

/** A deep merge in which `undefined` removes a key and lists are replaced. */
export function merged(base, change) {
  if (change === null || typeof change !== 'object' || Array.isArray(change)) return change;
  const entries = Object.entries(change).map(([key, value]) => [key, merged(base?.[key], value)]);
  return JSON.parse(JSON.stringify({ ...base, ...Object.fromEntries(entries) }));
}

export function standing(holds, reason, message = reason) {
  return ['Ready', 'Reconciling', 'Stalled'].map((type) => ({
    type,
    status: type === holds ? 'True' : 'False',
    reason,
    message,
    lastTransitionTime: AT,
  }));
}

export function dataSource(change = {}) {
  return merged(
    {
      apiVersion: 'autocrane.io/v1alpha1',
      kind: 'DataSource',
      metadata: { name: 'rates', namespace: 'bank', generation: 1, resourceVersion: '7' },
      spec: {
        git: { url: 'https://git.example.com/data/rates.git' },
        version: GOOD.commit,
        follow: {},
        bump: { mode: 'Commit', url: GITOPS_URL, branch: 'main', file: 'apps/bank/rates.yaml' },
      },
      status: {
        observedGeneration: 1,
        phase: 'Steady',
        message: 'All pods hold c3c3c3c.',
        served: true,
        knownGood: GOOD,
        pin: { ...GOOD, ref: GOOD.commit },
        conditions: standing('Ready', 'Succeeded'),
      },
    },
    change,
  );
}

const trial = { id: 't1', startedAt: AT, step: 0, stepStartedAt: AT };
const pinned = (status) => ({
  spec: { version: NEXT.commit },
  status: { pin: { ...NEXT, ref: NEXT.commit }, ...status },
});
const rejected = [{ ...NEXT, kind: 'Failed', reason: 'watchdog app failed', at: AT }];

/** Changes to `dataSource` that put it in each state of a rollout. */
export const STATES = {
  steady: {},
  canary: { status: { phase: 'Canary', target: NEXT, trial } },
  awaitingSync: { status: { phase: 'AwaitingSync', target: NEXT, trial } },
  candidateRejected: { status: { phase: 'RolledBack', rejected } },
  rollingOut: pinned({
    phase: 'RollingOut',
    message: 'Baking e5e5e5e.',
    target: NEXT,
    trial: { ...trial, step: 1 },
    conditions: standing('Reconciling', 'Progressing'),
  }),
  promoted: pinned({ knownGood: NEXT }),
  awaitingApproval: pinned({
    phase: 'AwaitingApproval',
    message: 'Step 2 awaits approval.',
    target: NEXT,
    trial: { id: 't1', startedAt: AT, step: 1, approval: 't1-1' },
    conditions: standing('Ready', 'AwaitingApproval'),
  }),
  paused: merged(
    pinned({ phase: 'Paused', message: 'Paused.', target: NEXT, trial, conditions: standing('Ready', 'Paused') }),
    { metadata: { annotations: { 'autocrane.io/paused': 'true' } } },
  ),
  noPods: pinned({ conditions: standing('Ready', 'NoPods') }),
  pinRejected: pinned({
    phase: 'RolledBack',
    rejected,
    conditions: standing('Stalled', 'Rejected', 'e5e5e5e was rolled back.'),
  }),
};

export const trackedBy = (instance, namespace = 'bank', name = 'rates') => ({
  annotations: { 'argocd.argoproj.io/tracking-id': `${instance}:autocrane.io/DataSource:${namespace}/${name}` },
});

export const labelledBy = (tool, name, namespace = 'flux-system') => ({
  labels: { [`${tool}.toolkit.fluxcd.io/name`]: name, [`${tool}.toolkit.fluxcd.io/namespace`]: namespace },
});

export function resources({ namespace = 'bank', workload = 'Synced', health } = {}) {
  return [
    { group: 'autocrane.io', version: 'v1alpha1', kind: 'DataSource', namespace, name: 'rates', status: 'Synced' },
    { group: 'apps', version: 'v1', kind: 'Deployment', namespace, name: 'teller', status: workload, health },
  ];
}

export function application(change = {}) {
  return merged(
    {
      apiVersion: 'argoproj.io/v1alpha1',
      kind: 'Application',
      metadata: { name: 'bank', namespace: 'argocd', creationTimestamp: AT },
      spec: {
        project: 'default',
        destination: { server: 'https://kubernetes.default.svc', namespace: 'bank' },
        source: { repoURL: GITOPS_URL, targetRevision: 'main', path: 'apps/bank' },
        syncPolicy: { automated: { selfHeal: true } },
      },
      status: {
        controllerNamespace: 'argocd',
        health: { status: 'Healthy', lastTransitionTime: AT },
        sync: { status: 'Synced', revision: OLD },
        resources: resources(),
        operationState: {
          phase: 'Succeeded',
          startedAt: AT,
          finishedAt: AT,
          operation: { sync: { revision: OLD } },
          syncResult: { revision: OLD },
        },
      },
    },
    change,
  );
}

export const conditions = (...rows) =>
  rows.map(([type, status, reason, message = reason]) => ({ type, status, reason, message, lastTransitionTime: AT }));

export const revision = (commit) => `main@sha1:${commit}`;

export const inventory = (...ids) => ({ entries: ids.map((id) => ({ id, v: 'v1' })) });

export function kustomization(change = {}) {
  return merged(
    {
      apiVersion: 'kustomize.toolkit.fluxcd.io/v1',
      kind: 'Kustomization',
      metadata: { name: 'bank', namespace: 'flux-system' },
      spec: {
        interval: '1h',
        path: './apps/bank',
        prune: true,
        sourceRef: { kind: 'GitRepository', name: 'platform' },
      },
      status: {
        conditions: conditions(['Ready', 'True', 'ReconciliationSucceeded']),
        inventory: inventory('bank_rates_autocrane.io_DataSource', 'bank_teller_apps_Deployment'),
        lastAppliedRevision: revision(OLD),
        lastAttemptedRevision: revision(OLD),
      },
    },
    change,
  );
}

export function gitRepository(change = {}) {
  return merged(
    {
      apiVersion: 'source.toolkit.fluxcd.io/v1',
      kind: 'GitRepository',
      metadata: { name: 'platform', namespace: 'flux-system' },
      spec: { interval: '1h', url: GITOPS_URL, ref: { branch: 'main' } },
      status: { artifact: { revision: revision(OLD) }, conditions: conditions(['Ready', 'True', 'Succeeded']) },
    },
    change,
  );
}

export function helmRelease(change = {}) {
  return merged(
    {
      apiVersion: 'helm.toolkit.fluxcd.io/v2',
      kind: 'HelmRelease',
      metadata: { name: 'teller', namespace: 'bank' },
      spec: {
        interval: '1h',
        chart: { spec: { chart: 'teller', sourceRef: { kind: 'HelmRepository', name: 'charts' } } },
      },
      status: { conditions: conditions(['Ready', 'True', 'UpgradeSucceeded']) },
    },
    change,
  );
}
