// The install as a bundle for the Operator Lifecycle Manager.
import { dataSourceCrd } from '../../api/crd.ts';
import { homeAccessOf, teamRoles } from '../access.ts';
import { type Files, GENERATED, yamlFile } from '../files.ts';
import { COMPONENTS, type Manifest } from '../manifest.ts';
import type { InstallOptions } from '../options.ts';
import { workloads } from '../workloads.ts';
import { clusterServiceVersion } from './csv.ts';

const ANNOTATIONS = {
  'operators.operatorframework.io.bundle.mediatype.v1': 'registry+v1',
  'operators.operatorframework.io.bundle.manifests.v1': 'manifests/',
  'operators.operatorframework.io.bundle.metadata.v1': 'metadata/',
  'operators.operatorframework.io.bundle.package.v1': 'autocrane',
  'operators.operatorframework.io.bundle.channels.v1': 'alpha',
  'operators.operatorframework.io.bundle.channel.default.v1': 'alpha',
  'operators.operatorframework.io.test.mediatype.v1': 'scorecard+v1',
  'operators.operatorframework.io.test.config.v1': 'tests/scorecard/',
};

const SCORECARD_TESTS = [
  'basic-check-spec',
  'olm-bundle-validation',
  'olm-crds-have-validation',
  'olm-crds-have-resources',
  'olm-spec-descriptors',
  'olm-status-descriptors',
];

function scorecard(image: string): object {
  const tests = SCORECARD_TESTS.map((name) => ({
    image,
    entrypoint: ['scorecard-test', name],
    labels: { suite: name.split('-')[0], test: `${name}-test` },
  }));
  const head = { apiVersion: 'scorecard.operatorframework.io/v1alpha3', kind: 'Configuration' };
  return { ...head, metadata: { name: 'config' }, stages: [{ parallel: true, tests }] };
}

function dockerfile(): string {
  const labels = Object.entries(ANNOTATIONS).map(([name, value]) => `LABEL ${name}=${value}\n`);
  const copies = ['manifests', 'metadata', 'tests/scorecard'].map((dir) => `COPY ${dir} /${dir}/\n`);
  return [`${GENERATED}FROM scratch\n`, labels.join(''), copies.join('')].join('\n');
}

/** OLM chooses the namespace, and a RoleBinding's subject without one is in the binding's own. */
function withoutNamespace(object: Manifest): Manifest {
  return JSON.parse(
    JSON.stringify(object, (key, value: unknown) => (key === 'namespace' ? undefined : value)),
  ) as Manifest;
}

export function bundleFiles(options: InstallOptions, scorecardImage: string): Files {
  const others = [
    // Among the ClusterServiceVersion's permissions, OLM would widen these to every served namespace.
    ...COMPONENTS.flatMap((component) => homeAccessOf(component, options)),
    ...teamRoles(),
    ...workloads(options).filter(({ kind }) => kind !== 'Deployment'),
  ];
  const objects = others.map(withoutNamespace).map((object): [string, string] => {
    return [`manifests/${object.metadata.name}.${object.kind.toLowerCase()}.yaml`, yamlFile([object])];
  });
  return {
    'manifests/autocrane.clusterserviceversion.yaml': yamlFile([clusterServiceVersion(options)]),
    'manifests/datasources.crd.yaml': yamlFile([dataSourceCrd()]),
    ...Object.fromEntries(objects),
    'metadata/annotations.yaml': yamlFile([{ annotations: ANNOTATIONS }]),
    'tests/scorecard/config.yaml': yamlFile([scorecard(scorecardImage)]),
    'bundle.Dockerfile': dockerfile(),
  };
}
