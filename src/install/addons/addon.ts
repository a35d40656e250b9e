import { DEFAULT_NAMESPACE, labelsOf, type Manifest, nameOf } from '../manifest.ts';

/** An optional part of the install: a kustomize component. */
export interface Addon {
  /** Heads its kustomization.yaml. */
  summary: string;
  resources?: Manifest[];
  /** Strategic merge patches of the install's objects. */
  patches?: { target: { kind: string; name: string }; patch: object }[];
  /** Files that the kustomization generates a ConfigMap from. */
  configMap?: { metadata: Manifest['metadata']; files: Record<string, string> };
}

export function metadataOf(name: string, component?: string): Manifest['metadata'] {
  return { name: nameOf(name), namespace: DEFAULT_NAMESPACE, labels: labelsOf(component) };
}

export function deploymentPatch(component: string, spec: object): NonNullable<Addon['patches']>[number] {
  const [kind, name] = ['Deployment', nameOf(component)];
  return { target: { kind, name }, patch: { apiVersion: 'apps/v1', kind, metadata: { name }, spec } };
}
