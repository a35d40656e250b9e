// One workload of each built-in kind, each admitted under the `restricted` Pod Security level.
const labels = { app: 'shop' };

const securityContext = {
  runAsNonRoot: true,
  allowPrivilegeEscalation: false,
  capabilities: { drop: ['ALL'] },
  seccompProfile: { type: 'RuntimeDefault' },
};

const spec = { containers: [{ name: 'app', image: 'shop', securityContext }] };
const replicated = { spec: { selector: { matchLabels: labels }, template: { metadata: { labels }, spec } } };
const job = { spec: { template: { spec: { ...spec, restartPolicy: 'Never' } } } };

const bodies: [string, string, object][] = [
  ['v1', 'Pod', { spec }],
  ['v1', 'ReplicationController', { spec: { ...replicated.spec, selector: labels } }],
  ['apps/v1', 'Deployment', replicated],
  ['apps/v1', 'ReplicaSet', replicated],
  ['apps/v1', 'StatefulSet', replicated],
  ['apps/v1', 'DaemonSet', replicated],
  ['batch/v1', 'Job', job],
  ['batch/v1', 'CronJob', { spec: { schedule: '0 * * * *', jobTemplate: job } }],
];

export const workloads = Object.fromEntries(
  bodies.map(([apiVersion, kind, body]) => [
    kind,
    JSON.parse(JSON.stringify({ apiVersion, kind, metadata: { name: 'shop' }, ...body })),
  ]),
);
