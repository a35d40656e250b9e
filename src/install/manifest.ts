import type { KubeObject } from '../kube/resources.ts';

/** An object as it is written in a file. */
export interface Manifest extends KubeObject {
  apiVersion: string;
  kind: string;
  [field: string]: unknown;
}

export const COMPONENTS = ['orchestrate', 'datarepo', 'watchdogprober'] as const;
export type Component = (typeof COMPONENTS)[number];

/** Where AutoCrane runs, and whether it serves every namespace or only that one. */
export interface Placement {
  namespace: string;
  scope: 'cluster' | 'namespace';
}

export const DEFAULT_NAMESPACE = 'autocrane';

/** The name of a component's ServiceAccount, Deployment and roles. */
export function nameOf(component: string): string {
  return `autocrane-${component}`;
}

export function labelsOf(component?: string): Record<string, string> {
  return { 'app.kubernetes.io/name': 'autocrane', ...(component && { 'app.kubernetes.io/component': component }) };
}

export function manifest(
  apiVersion: string,
  kind: string,
  metadata: Manifest['metadata'],
  body: object = {},
): Manifest {
  return { apiVersion, kind, metadata: { ...metadata, labels: { ...labelsOf(), ...metadata.labels } }, ...body };
}
