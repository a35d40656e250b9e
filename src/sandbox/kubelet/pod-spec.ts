// The parts of a pod that a kubelet reads, beyond those that AutoCrane does.
import type { Container, Pod } from '../../api/pod.ts';

export interface Probe {
  httpGet?: { path?: string; port: number | string; scheme?: string };
  periodSeconds?: number;
  failureThreshold?: number;
}

export interface KeyRef {
  name: string;
  key: string;
  optional?: boolean;
}

export interface EnvVar {
  name: string;
  value?: string;
  valueFrom?: { fieldRef?: { fieldPath: string }; secretKeyRef?: KeyRef; configMapKeyRef?: KeyRef };
}

export interface FullContainer extends Container {
  image: string;
  env?: EnvVar[];
  volumeMounts?: { name: string; mountPath: string; subPath?: string; readOnly?: boolean }[];
  startupProbe?: Probe;
  readinessProbe?: Probe;
  livenessProbe?: Probe;
}

export interface KeyedSource {
  name?: string;
  secretName?: string;
  optional?: boolean;
  items?: { key: string; path: string }[];
}

export interface VolumeSource {
  secret?: KeyedSource;
  configMap?: KeyedSource;
  serviceAccountToken?: { audience?: string; path: string };
}

export interface FullPod extends Pod {
  metadata: Pod['metadata'] & { deletionGracePeriodSeconds?: number };
  spec: {
    containers: FullContainer[];
    initContainers?: FullContainer[];
    nodeName?: string;
    restartPolicy?: string;
    serviceAccountName?: string;
    automountServiceAccountToken?: boolean;
    terminationGracePeriodSeconds?: number;
    volumes?: (VolumeSource & { name: string; emptyDir?: object; projected?: { sources: VolumeSource[] } })[];
  };
}

export function runsAutoCrane({ image }: FullContainer): boolean {
  return /(^|\/)autocrane([:@]|$)/.test(image);
}
