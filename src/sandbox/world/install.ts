import type { Cluster } from '../cluster.ts';
import type { FullPod } from '../kubelet/pod-spec.ts';
import { container } from './manifests.ts';

export const NAMESPACE = 'autocrane';
export type Component = 'orchestrate' | 'datarepo' | 'watchdogprober';

const RBAC = 'rbac.authorization.k8s.io';

export async function install(cluster: Cluster): Promise<void> {
  await cluster.namespace(NAMESPACE);
  const role = (name: string, rules: object[]): object => ({
    apiVersion: `${RBAC}/v1`,
    kind: 'ClusterRole',
    metadata: { name },
    rules,
  });
  const accounts = ['orchestrate', 'datarepo', 'watchdogprober'].map((name) => ({ name, namespace: NAMESPACE }));
  await cluster.apply([
    role('autocrane-workload', [{ apiGroups: [''], resources: ['pods'], verbs: ['get', 'list', 'watch', 'patch'] }]),
    role('autocrane', [{ apiGroups: ['*'], resources: ['*'], verbs: ['*'] }]),
    ...accounts.map((metadata) => ({ apiVersion: 'v1', kind: 'ServiceAccount', metadata })),
    {
      apiVersion: `${RBAC}/v1`,
      kind: 'ClusterRoleBinding',
      metadata: { name: 'autocrane' },
      roleRef: { apiGroup: RBAC, kind: 'ClusterRole', name: 'autocrane' },
      subjects: accounts.map((account) => ({ kind: 'ServiceAccount', ...account })),
    },
  ]);
}

export function componentPod(component: Component, name: string): FullPod {
  const token = { serviceAccountToken: { audience: 'autocrane-datarepo', path: 'token' } };
  return {
    metadata: { namespace: NAMESPACE, name },
    spec: {
      serviceAccountName: component,
      containers: [
        {
          ...container(component, component, 8080, { AutoCrane__Namespaces: '*' }),
          readinessProbe: { httpGet: { port: 8080, path: '/ping' } },
          volumeMounts: [{ name: 'token', mountPath: '/var/run/secrets/autocrane' }],
        },
      ],
      volumes: [{ name: 'token', projected: { sources: [token] } }],
    },
  };
}
