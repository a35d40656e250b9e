import type { KubeObject, Resource } from '../kube/resources.ts';

export interface Container {
  name: string;
  command?: string[];
  args?: string[];
  env?: { name: string; value?: string }[];
  ports?: { name?: string; containerPort: number }[];
  /** `Always` makes an init container a native sidecar. */
  restartPolicy?: string;
  readinessProbe?: { httpGet?: { path?: string } };
}

export interface ContainerStatus {
  name: string;
  ready?: boolean;
  started?: boolean;
  restartCount?: number;
  state?: { running?: { startedAt?: string }; waiting?: { reason?: string }; terminated?: { exitCode?: number } };
  lastState?: { terminated?: { finishedAt?: string } };
}

/** The part of a pod that AutoCrane reads. */
export interface Pod extends KubeObject {
  metadata: KubeObject['metadata'] & { namespace: string };
  spec: { containers: Container[]; initContainers?: Container[]; nodeName?: string };
  status?: {
    phase?: string;
    podIP?: string;
    conditions?: { type: string; status: string; lastTransitionTime?: string }[];
    containerStatuses?: ContainerStatus[];
    initContainerStatuses?: ContainerStatus[];
  };
}

export const PODS: Resource<Pod> = { apiVersion: 'v1', kind: 'Pod', plural: 'pods' };

export const CANARY_LABEL = 'autocrane.io/canary';

/** The annotations under a prefix, as pairs of the name after it and the value. */
export function annotationsUnder(holder: Pick<KubeObject, 'metadata'>, prefix: string): [string, string][] {
  return Object.entries(holder.metadata.annotations ?? {})
    .filter(([key]) => key.startsWith(prefix))
    .map(([key, value]) => [key.slice(prefix.length), value]);
}

const MODE = /(?:^|\s)(datadeployinit|datadeploy|watchdoghealthz)(?:\s|$)/i;

/** Which of AutoCrane's in-pod modes a container runs, however its arguments are given. */
export function modeOf({ command = [], args = [], env }: Container): string | undefined {
  const words = env?.find(({ name }) => name === 'AUTOCRANE_ARGS')?.value ?? [...command, ...args].join(' ');
  return MODE.exec(words)?.[1]?.toLowerCase();
}

export function containersOf({ spec }: Pick<Pod, 'spec'>): Container[] {
  return [...(spec.initContainers ?? []), ...spec.containers];
}

export function statusesOf({ status }: Pod): ContainerStatus[] {
  return [...(status?.initContainerStatuses ?? []), ...(status?.containerStatuses ?? [])];
}

/** Whether the container turns watchdogs into readiness: `watchdoghealthz`, or `datadeploy` doing that job too. */
export function isReadinessGate(container: Container): boolean {
  const mode = modeOf(container);
  return (
    mode === 'watchdoghealthz' || (mode === 'datadeploy' && container.readinessProbe?.httpGet?.path === '/healthz')
  );
}

/** Running and not being deleted. */
export function isRunning({ metadata, status }: Pod): boolean {
  return status?.phase === 'Running' && !metadata.deletionTimestamp;
}

export function readiness({ status }: Pod): { ready: boolean; since: number } {
  const condition = status?.conditions?.find(({ type }) => type === 'Ready');
  return { ready: condition?.status === 'True', since: Date.parse(condition?.lastTransitionTime ?? '') || 0 };
}

/** What would recreate the pod, as `Kind/name`. All ReplicaSets of one Deployment give the Deployment. */
export function workloadOf({ metadata }: Pod): string | undefined {
  const owner = metadata.ownerReferences?.find(({ controller }) => controller);
  if (!owner) return undefined;
  const suffix = `-${metadata.labels?.['pod-template-hash']}`;
  const isDeployed = owner.kind === 'ReplicaSet' && owner.name.endsWith(suffix);
  return isDeployed ? `Deployment/${owner.name.slice(0, -suffix.length)}` : `${owner.kind}/${owner.name}`;
}

function slimContainer(container: Container): Container {
  const { name, ports, restartPolicy, readinessProbe } = container;
  const mode = modeOf(container);
  if (!mode) return { name, ports, restartPolicy };
  return {
    name,
    ports,
    restartPolicy,
    args: [mode],
    readinessProbe: { httpGet: { path: readinessProbe?.httpGet?.path } },
  };
}

function slimStatus({ name, ready, started, restartCount, state, lastState }: ContainerStatus): ContainerStatus {
  const finishedAt = lastState?.terminated?.finishedAt;
  return {
    name,
    ready,
    started,
    restartCount,
    state,
    lastState: finishedAt ? { terminated: { finishedAt } } : undefined,
  };
}

/** Drops all but the fields of `Pod`, and others' annotations: a cache of whole pods is several times larger. */
export function slimPod({ metadata, spec, status }: Pod): Pod {
  const { name, namespace, uid, resourceVersion, creationTimestamp, deletionTimestamp, labels, ownerReferences } =
    metadata;
  const ours = Object.entries(metadata.annotations ?? {}).filter(([key]) => key.includes('autocrane.io/'));
  const annotations = Object.fromEntries(ours);
  return {
    metadata: {
      name,
      namespace,
      uid,
      resourceVersion,
      creationTimestamp,
      deletionTimestamp,
      labels,
      ownerReferences,
      annotations,
    },
    spec: {
      nodeName: spec.nodeName,
      containers: spec.containers.map(slimContainer),
      initContainers: spec.initContainers?.map(slimContainer),
    },
    status: {
      phase: status?.phase,
      podIP: status?.podIP,
      conditions: status?.conditions?.filter(({ type }) => type === 'Ready'),
      containerStatuses: status?.containerStatuses?.map(slimStatus),
      initContainerStatuses: status?.initContainerStatuses?.map(slimStatus),
    },
  };
}
