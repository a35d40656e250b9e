// The install as kustomize folders, by their paths under deploy/.
import { dataSourceCrd } from '../api/crd.ts';
import { accessOf, teamRoles } from './access.ts';
import type { Addon } from './addons/addon.ts';
import { dashboard } from './addons/dashboard.ts';
import { monitoring } from './addons/monitoring.ts';
import { networkPolicy } from './addons/network-policy.ts';
import { persistentCache } from './addons/persistent-cache.ts';
import { tls } from './addons/tls.ts';
import { type Files, under, yamlFile } from './files.ts';
import { namespaceOf, toYaml } from './install.ts';
import { COMPONENTS } from './manifest.ts';
import type { InstallOptions } from './options.ts';
import { admissionPolicies } from './policies.ts';
import { workloads } from './workloads.ts';

export const ADDONS: Record<string, Addon> = {
  'network-policy': networkPolicy,
  'persistent-cache': persistentCache,
  tls,
  monitoring,
  dashboard,
};

function folder(summary: string, contents: Record<string, object[]>, folders: string[] = []): Files {
  const resources = [...folders, ...Object.keys(contents)];
  const kustomization = { apiVersion: 'kustomize.config.k8s.io/v1beta1', kind: 'Kustomization', resources };
  return {
    'kustomization.yaml': yamlFile([kustomization], summary),
    ...Object.fromEntries(Object.entries(contents).map(([name, documents]) => [name, yamlFile(documents)])),
  };
}

function installFolder(summary: string, options: InstallOptions, shared: string): Files {
  const contents = {
    'namespace.yaml': [namespaceOf(options, options.scope === 'cluster' ? 'enforce' : 'warn')],
    'rbac.yaml': COMPONENTS.flatMap((component) => accessOf(component, options)),
    'workloads.yaml': workloads(options),
  };
  return folder(summary, contents, [`${shared}crd`, `${shared}policy`, `${shared}roles`]);
}

function addonFolder({ summary, resources, patches, configMap }: Addon): Files {
  const { labels, ...address } = configMap?.metadata ?? {};
  const component = {
    apiVersion: 'kustomize.config.k8s.io/v1alpha1',
    kind: 'Component',
    resources: resources && ['resources.yaml'],
    patches: patches?.map(({ target, patch }) => ({ target, patch: toYaml([patch]) })),
    configMapGenerator: configMap && [
      { ...address, files: Object.keys(configMap.files), options: { labels, disableNameSuffixHash: true } },
    ],
  };
  return {
    'kustomization.yaml': yamlFile([component], summary),
    ...(resources && { 'resources.yaml': yamlFile(resources) }),
    ...configMap?.files,
  };
}

export function kustomizeFiles(options: InstallOptions): Files {
  const folders: Record<string, Files> = {
    kustomize: installFolder('The cluster-wide install.', { ...options, scope: 'cluster' }, ''),
    'kustomize/crd': folder('The DataSource CRD.', { 'datasources.yaml': [dataSourceCrd()] }),
    'kustomize/policy': folder('Narrows what tokens may patch.', { 'policies.yaml': admissionPolicies() }),
    'kustomize/roles': folder('The ClusterRoles that teams bind.', { 'roles.yaml': teamRoles() }),
    'single-namespace': installFolder(
      'An install that serves only the namespace that it runs in.',
      { ...options, scope: 'namespace' },
      '../kustomize/',
    ),
  };
  for (const [name, addon] of Object.entries(ADDONS)) folders[`kustomize/components/${name}`] = addonFolder(addon);
  return Object.fromEntries(Object.entries(folders).flatMap(([dir, files]) => Object.entries(under(dir, files))));
}
