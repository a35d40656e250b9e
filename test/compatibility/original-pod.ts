// Pods as a user of the original has them: no token volume, no native sidecar, and the mode in AUTOCRANE_ARGS.
const DATA_VOLUME = [{ name: 'store', mountPath: '/data' }];

function container(name, mode, env = {}, rest = {}) {
  const fromPod = (variable, fieldPath) => ({ name: variable, valueFrom: { fieldRef: { fieldPath } } });
  const plain = Object.entries({ AUTOCRANE_ARGS: mode, ...env }).map(([name, value]) => ({ name, value }));
  const identity = [fromPod('Pod__Name', 'metadata.name'), fromPod('Pod__Namespace', 'metadata.namespace')];
  return { name, image: 'autocrane', env: [...plain, ...identity], volumeMounts: DATA_VOLUME, ...rest };
}

function server(name, mode, port, path) {
  const readinessProbe = { httpGet: { path, port }, failureThreshold: 1 };
  return container(name, mode, { LISTEN_PORT: `${port}` }, { ports: [{ containerPort: port }], readinessProbe });
}

export const init = container('init', 'datadeployinit');
export const sidecar = server('data', 'DataDeploy', 8082, '/watchdog');
export const workload = server('app', 'testworkload', 8080, '/ping');
export const gate = server('gate', 'watchdoghealthz --Watchdogs:MinReadySeconds=1', 8081, '/healthz');
/** A container of some other image. */
export const reader = { name: 'reader', image: 'shop' };

export function originalPod(namespace, name, annotations, spec) {
  return {
    metadata: { namespace, name, annotations: { 'store.autocrane.io/location': '/data', ...annotations } },
    spec: { serviceAccountName: 'app', volumes: [{ name: 'store', emptyDir: {} }], ...spec },
  };
}
