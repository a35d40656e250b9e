import { access } from '../../install/access.ts';
import { type Component, DEFAULT_NAMESPACE, labelsOf, nameOf } from '../../install/manifest.ts';
import type { Cluster } from '../cluster.ts';
import type { FullPod } from '../kubelet/pod-spec.ts';
import { container } from './manifests.ts';

export async function install(cluster: Cluster): Promise<void> {
  await cluster.namespace(DEFAULT_NAMESPACE);
  await cluster.apply(access({ namespace: DEFAULT_NAMESPACE, scope: 'cluster' }));
}

export function componentPod(component: Component, name: string): FullPod {
  const token = { serviceAccountToken: { audience: 'autocrane-datarepo', path: 'token' } };
  return {
    metadata: { namespace: DEFAULT_NAMESPACE, name, labels: labelsOf(component) },
    spec: {
      serviceAccountName: nameOf(component),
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
