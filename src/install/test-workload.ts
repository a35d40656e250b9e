// A small app with a watchdog, to try an install on.
import { DATA, STORE_LOCATION } from '../api/deployments.ts';
import { PROBE } from '../api/watchdogs.ts';
import { binding, WORKLOAD_ROLE } from './access.ts';
import { labelsOf, type Manifest, manifest, nameOf } from './manifest.ts';
import type { InstallOptions } from './options.ts';
import { container, deployment, fromField, PORT, probe, TOKEN, variables } from './pods.ts';

const MEMORY = { request: '64Mi', limit: '256Mi' };
const SIDECAR_PORT = PORT + 1;
const DATA_MOUNT = { name: 'data', mountPath: '/data' };

export function testWorkload(options: InstallOptions): Manifest[] {
  const { namespace, replicas, testSources = [] } = options;
  if (replicas.testworkload === undefined) return [];
  const metadata = { name: nameOf('testworkload'), namespace, labels: labelsOf('testworkload') };
  const account = manifest('v1', 'ServiceAccount', metadata);

  const app = container(options, 'testworkload', MEMORY, {
    ports: [{ name: 'http', containerPort: PORT }],
    readinessProbe: probe('/ping', 'http', 5, 3),
    volumeMounts: [{ ...DATA_MOUNT, readOnly: true }],
  });
  const hasData = testSources.length > 0;
  // Either mode is the readiness gate, which waits for a probe that only the prober can make.
  const isProbed = replicas.watchdogprober !== undefined;
  const sidecar = container(options, hasData ? 'datadeploy' : 'watchdoghealthz', MEMORY, {
    restartPolicy: 'Always',
    env: [fromField('Pod__Name', 'metadata.name'), ...variables({ LISTEN_PORT: String(SIDECAR_PORT) })],
    startupProbe: probe(hasData ? '/started' : '/ping', SIDECAR_PORT, 1, 600),
    readinessProbe: probe('/healthz', SIDECAR_PORT, 5, 1),
    ...(hasData && { volumeMounts: [DATA_MOUNT, TOKEN.mount] }),
  });
  const annotations = {
    ...(isProbed && { [`${PROBE}app`]: `POD_IP:${PORT}/watchdog` }),
    ...(hasData && { [STORE_LOCATION]: DATA_MOUNT.mountPath }),
    ...Object.fromEntries(testSources.map((name) => [DATA + name, name])),
  };
  const volumes = [{ name: DATA_MOUNT.name, emptyDir: {} }, ...(hasData ? [TOKEN.volume] : [])];
  return [
    account,
    binding(metadata, { kind: 'ClusterRole', name: WORKLOAD_ROLE }, account),
    deployment(options, 'testworkload', { initContainers: [sidecar], containers: [app], volumes }, { annotations }),
  ];
}
