// The parts that all of AutoCrane's pods are made of. They meet the `restricted` Pod Security level.
import { TOKEN_AUDIENCE } from '../data/protocol/client.ts';
import { labelsOf, type Manifest, manifest, nameOf } from './manifest.ts';
import type { InstallOptions } from './options.ts';

export const PORT = 8080;
export const PRIORITY_CLASS = 'autocrane';

export interface Variable {
  name: string;
  value?: string;
  valueFrom?: object;
}

export interface Container {
  name: string;
  args: string[];
  env?: Variable[];
  [field: string]: unknown;
}

interface PodSpec {
  containers: Container[];
  [field: string]: unknown;
}

export interface Deployment extends Manifest {
  spec: { template: { metadata: object; spec: PodSpec }; [field: string]: unknown };
}

/** Its path is the default of DataRepo__TokenFile. */
export const TOKEN = {
  mount: { name: 'autocrane-token', mountPath: '/var/run/secrets/autocrane', readOnly: true },
  volume: {
    name: 'autocrane-token',
    projected: { sources: [{ serviceAccountToken: { audience: TOKEN_AUDIENCE, path: 'token' } }] },
  },
};

/** The kubelet would expand `$(NAME)`, and `$$` is its escape. */
export function variables(values: Record<string, string> = {}): Variable[] {
  return Object.entries(values).map(([name, value]) => ({ name, value: value.replaceAll('$', () => '$$') }));
}

export function fromField(name: string, fieldPath: string): Variable {
  return { name, valueFrom: { fieldRef: { fieldPath } } };
}

export function probe(path: string, port: string | number, periodSeconds: number, failureThreshold: number): object {
  return { httpGet: { path, port }, periodSeconds, timeoutSeconds: 5, failureThreshold };
}

/** No CPU limit: a throttled orchestrator would lose its lease, and a throttled prober would time its probes out. */
export function container(
  { image, pullPolicy, cpu }: InstallOptions,
  mode: string,
  memory: { request: string; limit: string },
  fields: Partial<Container>,
): Container {
  return {
    name: mode,
    image,
    imagePullPolicy: pullPolicy,
    args: [mode],
    ...fields,
    resources: { requests: { cpu, memory: memory.request }, limits: { memory: memory.limit } },
    terminationMessagePolicy: 'FallbackToLogsOnError',
    securityContext: { allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: { drop: ['ALL'] } },
  };
}

export function deployment(
  { namespace, replicas }: InstallOptions,
  component: keyof InstallOptions['replicas'],
  spec: PodSpec,
  podMetadata: Omit<Manifest['metadata'], 'name'> = {},
): Deployment {
  const [name, labels] = [nameOf(component), labelsOf(component)];
  const selector = { matchLabels: labels };
  const spread = { maxSkew: 1, topologyKey: 'kubernetes.io/hostname', whenUnsatisfiable: 'ScheduleAnyway' };
  const template = {
    metadata: { ...podMetadata, labels: { ...labels, ...podMetadata.labels } },
    spec: {
      serviceAccountName: name,
      enableServiceLinks: false,
      // The UID is the image's, or the one that a platform such as OpenShift assigns.
      securityContext: { runAsNonRoot: true, seccompProfile: { type: 'RuntimeDefault' } },
      nodeSelector: { 'kubernetes.io/os': 'linux' },
      topologySpreadConstraints: [{ ...spread, labelSelector: selector }],
      ...spec,
    },
  };
  const strategy = { type: 'RollingUpdate', rollingUpdate: { maxSurge: 1, maxUnavailable: 0 } };
  return {
    ...manifest('apps/v1', 'Deployment', { name, namespace, labels }),
    spec: { replicas: replicas[component], selector, strategy, template },
  };
}
