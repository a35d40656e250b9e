import project from '../../../package.json' with { type: 'json' };
import { dataSourceCrd, dataSourceSchema } from '../../api/crd.ts';
import { DATASOURCES } from '../../api/datasource.ts';
import { type Component, COMPONENTS, type Manifest, manifest, nameOf } from '../manifest.ts';
import type { InstallOptions } from '../options.ts';
import { fromField } from '../pods.ts';
import { GRANTS } from '../rules.ts';
import { deploymentOf } from '../workloads.ts';
import { descriptors } from './descriptors.ts';

const DESCRIPTION = `${project.description}

A DataSource names a git repository. Each new commit goes to canary pods first, is gated on their watchdogs and
readiness, and then reaches the other pods without a restart. A version that fails is taken back by itself.

A bundle cannot hold admission policies. Apply deploy/kustomize/policy of the same release before you bind the
ClusterRole autocrane-workload: without it, a workload's token can patch every pod of its namespace.
`;

const EXAMPLE = {
  apiVersion: DATASOURCES.apiVersion,
  kind: DATASOURCES.kind,
  metadata: { name: 'geoip' },
  spec: { git: { url: 'https://git.example.com/data/geoip.git' }, follow: { branch: 'main' } },
};

const ICON = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 64 64"><rect width="64" height="64" rx="12" fill="#1f4e79"/><path d="M20 54V10M10 18h44M20 10l28 8M46 18v14M12 54h16" fill="none" stroke="#fff" stroke-width="3"/><path d="M38 32h16v12H38z" fill="#f5c542"/></svg>`;

function deployed(component: Component, options: InstallOptions): object {
  const { metadata, spec } = deploymentOf(component, { ...options, scope: 'cluster' });
  for (const container of spec.template.spec.containers) {
    // OLM gives an empty list for all namespaces. An empty flag yields to the variable, which says `*`.
    container.env?.push(fromField('OLM_TARGET_NAMESPACES', "metadata.annotations['olm.targetNamespaces']"));
    container.args.push('--namespaces=$(OLM_TARGET_NAMESPACES)');
  }
  return { name: metadata.name, label: metadata.labels, spec };
}

function permissions(where: 'served' | 'global'): object[] {
  return COMPONENTS.map((component) => ({
    serviceAccountName: nameOf(component),
    rules: GRANTS[component][where],
  })).filter(({ rules }) => rules.length > 0);
}

export function clusterServiceVersion(options: InstallOptions): Manifest {
  const { image } = options;
  const { version } = project;
  const annotations = {
    'alm-examples': JSON.stringify([EXAMPLE], undefined, 2),
    capabilities: 'Basic Install',
    categories: 'Integration & Delivery',
    containerImage: image,
    description: project.description,
    'operatorframework.io/suggested-namespace': options.namespace,
  };
  const owned = {
    name: dataSourceCrd().metadata.name,
    kind: DATASOURCES.kind,
    version: DATASOURCES.apiVersion.split('/')[1],
    displayName: 'Data source',
    description: dataSourceSchema().description,
    resources: [{ kind: 'Pod', version: 'v1', name: '' }],
    ...descriptors(),
  };
  const modes = ['OwnNamespace', 'SingleNamespace', 'MultiNamespace', 'AllNamespaces'];
  const spec = {
    displayName: 'AutoCrane',
    description: DESCRIPTION,
    version,
    maturity: 'alpha',
    minKubeVersion: '1.30.0',
    keywords: ['canary', 'data', 'gitops', 'rollout'],
    provider: { name: 'AutoCrane' },
    icon: [{ mediatype: 'image/svg+xml', base64data: btoa(ICON) }],
    installModes: modes.map((type) => ({ type, supported: true })),
    customresourcedefinitions: { owned: [owned] },
    install: {
      strategy: 'deployment',
      spec: {
        // OLM grants these in each target namespace, or for all namespaces through a ClusterRole.
        permissions: permissions('served'),
        clusterPermissions: permissions('global'),
        deployments: COMPONENTS.map((component) => deployed(component, options)),
      },
    },
    relatedImages: [{ name: 'autocrane', image }],
  };
  const metadata = { name: `autocrane.v${version}`, annotations };
  return manifest('operators.coreos.com/v1alpha1', 'ClusterServiceVersion', metadata, { spec });
}
