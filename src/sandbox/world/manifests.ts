// What a team would write for an app that takes data: its pods and its RBAC.
import { DATA, STORE_LOCATION } from '../../api/deployments.ts';
import { PROBE } from '../../api/watchdogs.ts';
import { WORKLOAD_ROLE } from '../../install/access.ts';
import type { FullContainer, FullPod } from '../kubelet/pod-spec.ts';

/** The app fails its watchdog while its data holds this file. */
export const FAIL_FILE = 'FAIL';

const ACCOUNT = 'app';

function container(name: string, mode: string, port: number, env: Record<string, string> = {}): FullContainer {
  const fromPod = (variable: string, fieldPath: string) => ({ name: variable, valueFrom: { fieldRef: { fieldPath } } });
  return {
    name,
    image: 'autocrane',
    args: [mode],
    ports: [{ name, containerPort: port }],
    env: [
      fromPod('Pod__Name', 'metadata.name'),
      fromPod('Pod__Namespace', 'metadata.namespace'),
      ...Object.entries({ LISTEN_PORT: String(port), ...env }).map(([variable, value]) => ({ name: variable, value })),
    ],
  };
}

/** `testworkload` with the `datadeploy` sidecar, and for a canary `watchdoghealthz`. */
export function appPod(
  address: { namespace: string; name: string },
  source: string,
  isCanary: boolean,
  failFile: string = FAIL_FILE,
): FullPod {
  const probe = (port: string, path: string) => ({ httpGet: { port, path }, failureThreshold: 1 });
  const data = { name: 'data', mountPath: '/data' };
  const sidecar = {
    ...container('datadeploy', 'datadeploy', 8081),
    restartPolicy: 'Always',
    startupProbe: { ...probe('datadeploy', '/started'), failureThreshold: 600 },
    volumeMounts: [data, { name: 'autocrane-token', mountPath: '/var/run/secrets/autocrane' }],
  };
  const app = {
    ...container('app', 'testworkload', 8080, { TestWorkload__FailFile: `/data/${source}/${failFile}` }),
    readinessProbe: probe('app', '/ping'),
    volumeMounts: [data],
  };
  const gate = { ...container('healthz', 'watchdoghealthz', 8082), readinessProbe: probe('healthz', '/healthz') };
  const annotations = { [STORE_LOCATION]: '/data', [DATA + source]: source, [`${PROBE}app`]: 'POD_IP:8080/watchdog' };
  const token = { serviceAccountToken: { audience: 'autocrane-datarepo', path: 'token' } };
  return {
    metadata: { ...address, labels: { app: 'shop' }, annotations },
    spec: {
      serviceAccountName: ACCOUNT,
      initContainers: [sidecar],
      containers: isCanary ? [app, gate] : [app],
      volumes: [
        { name: 'data', emptyDir: {} },
        { name: 'autocrane-token', projected: { sources: [token] } },
      ],
    },
  };
}

export function appAccess(namespace: string): object[] {
  const apiGroup = 'rbac.authorization.k8s.io';
  const metadata = { namespace, name: ACCOUNT };
  const roleRef = { apiGroup, kind: 'ClusterRole', name: WORKLOAD_ROLE };
  return [
    { apiVersion: 'v1', kind: 'ServiceAccount', metadata },
    {
      apiVersion: `${apiGroup}/v1`,
      kind: 'RoleBinding',
      metadata,
      roleRef,
      subjects: [{ kind: 'ServiceAccount', ...metadata }],
    },
  ];
}
