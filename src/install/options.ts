import { type Component, DEFAULT_NAMESPACE, type Placement } from './manifest.ts';

export interface InstallOptions extends Placement {
  image: string;
  pullPolicy: 'Always' | 'IfNotPresent' | 'Never';
  /** Each container's request. */
  cpu: string;
  priority: number;
  /** A component without an entry is left out. */
  replicas: Partial<Record<Component | 'testworkload', number>>;
  dataRepo: {
    memory: { request: string; limit: string };
    env?: Record<string, string>;
    podLabels?: Record<string, string>;
  };
  /** The sources that the test workload takes. */
  testSources?: string[];
}

/** The install in deploy/kustomize. */
export const DEFAULTS: InstallOptions = {
  namespace: DEFAULT_NAMESPACE,
  scope: 'cluster',
  image: 'autocrane',
  pullPolicy: 'IfNotPresent',
  cpu: '50m',
  priority: 10_000,
  // A push webhook reaches one datarepo replica, which need not be the one that the orchestrator listens to.
  replicas: { orchestrate: 2, datarepo: 1, watchdogprober: 1 },
  dataRepo: { memory: { request: '200M', limit: '1Gi' } },
};
