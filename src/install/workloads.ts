// The three components: their Deployments, and what goes with them.
import { type Component, COMPONENTS, labelsOf, type Manifest, manifest, nameOf } from './manifest.ts';
import type { InstallOptions } from './options.ts';
import {
  type Container,
  container,
  type Deployment,
  deployment,
  fromField,
  PORT,
  PRIORITY_CLASS,
  probe,
  TOKEN,
  type Variable,
  variables,
} from './pods.ts';

export const DATAREPO_SERVICE = 'datarepo';
export const CACHE_VOLUME = 'cache';

const CACHE_PATH = '/var/cache/autocrane';
const MEMORY = { request: '128Mi', limit: '512Mi' };
/** Git needs somewhere to put keys and certificates. */
const TMP = { mount: { name: 'tmp', mountPath: '/tmp' }, volume: { name: 'tmp', emptyDir: {} } };

export function componentsOf({ replicas }: InstallOptions): Component[] {
  return COMPONENTS.filter((component) => replicas[component] !== undefined);
}

function server({ scope }: InstallOptions, env: Variable[] = [], livenessPath: string = '/ping'): Partial<Container> {
  const namespaces = 'AutoCrane__Namespaces';
  return {
    env: [scope === 'cluster' ? { name: namespaces, value: '*' } : fromField(namespaces, 'metadata.namespace'), ...env],
    envFrom: [{ configMapRef: { name: nameOf('settings'), optional: true } }],
    ports: [{ name: 'http', containerPort: PORT }],
    // The datarepo listens only once it has listed the DataSources.
    startupProbe: probe('/ping', 'http', 2, 150),
    readinessProbe: probe('/ping', 'http', 5, 3),
    livenessProbe: probe(livenessPath, 'http', 10, 6),
  };
}

function orchestrate(options: InstallOptions): Deployment {
  const fields = { ...server(options, [], '/healthz'), volumeMounts: [TMP.mount, TOKEN.mount] };
  return deployment(options, 'orchestrate', {
    priorityClassName: PRIORITY_CLASS,
    containers: [container(options, 'orchestrate', MEMORY, fields)],
    volumes: [TMP.volume, TOKEN.volume],
  });
}

function datarepo(options: InstallOptions): Deployment {
  const { memory, env, podLabels } = options.dataRepo;
  const secretKeyRef = { name: nameOf('webhook'), key: 'secret', optional: true };
  const fields = {
    ...server(options, [
      ...variables({ DataRepo__SourcePath: CACHE_PATH, ...env }),
      { name: 'DataRepo__WebhookSecret', valueFrom: { secretKeyRef } },
    ]),
    volumeMounts: [TMP.mount, { name: CACHE_VOLUME, mountPath: CACHE_PATH }],
  };
  const spec = {
    priorityClassName: PRIORITY_CLASS,
    containers: [container(options, 'datarepo', memory, fields)],
    volumes: [TMP.volume, { name: CACHE_VOLUME, emptyDir: {} }],
  };
  return deployment(options, 'datarepo', spec, { labels: podLabels });
}

function watchdogprober(options: InstallOptions): Deployment {
  return deployment(options, 'watchdogprober', {
    priorityClassName: PRIORITY_CLASS,
    containers: [container(options, 'watchdogprober', MEMORY, server(options))],
  });
}

export function deploymentOf(component: Component, options: InstallOptions): Deployment {
  return { orchestrate, datarepo, watchdogprober }[component](options);
}

/** What runs, given the service accounts. */
export function workloads(options: InstallOptions): Manifest[] {
  const { namespace, priority } = options;
  const description = 'AutoCrane: new pods wait for their data while it is not running.';
  const perComponent = componentsOf(options).flatMap((component) => {
    const labels = labelsOf(component);
    // One may always go, so that a node can be drained whatever the number of replicas.
    const budget = { selector: { matchLabels: labels }, maxUnavailable: 1, unhealthyPodEvictionPolicy: 'AlwaysAllow' };
    const service = { selector: labels, ports: [{ name: 'http', port: 80, targetPort: 'http' }] };
    return [
      deploymentOf(component, options),
      manifest('policy/v1', 'PodDisruptionBudget', { name: nameOf(component), namespace, labels }, { spec: budget }),
      ...(component === 'datarepo'
        ? [manifest('v1', 'Service', { name: DATAREPO_SERVICE, namespace, labels }, { spec: service })]
        : []),
    ];
  });
  return [
    manifest('scheduling.k8s.io/v1', 'PriorityClass', { name: PRIORITY_CLASS }, { value: priority, description }),
    ...perComponent,
  ];
}
