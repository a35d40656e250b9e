import type { OpenApiSchema } from '../../api/crd.ts';
import type { Resource } from '../../kube/resources.ts';
import type { Stored } from './objects.ts';
import type { Column } from './tables.ts';

export interface Kind extends Resource<unknown> {
  group: string;
  /** `plural.group`: the name of its table, and what messages call it. */
  id: string;
  namespaced: boolean;
  hasStatus: boolean;
  hasGeneration: boolean;
  shortNames?: string[];
  /** These three only for a custom resource. */
  schema?: OpenApiSchema;
  columns?: Column[];
  categories?: string[];
}

interface CrdSpec {
  group: string;
  scope: string;
  names: { kind: string; plural: string; shortNames?: string[]; categories?: string[] };
  versions: {
    name: string;
    served: boolean;
    subresources?: { status?: object };
    additionalPrinterColumns?: Column[];
    schema: { openAPIV3Schema: OpenApiSchema };
  }[];
}

/** Marks after a kind: `*` is cluster-scoped, `s` has a status subresource, `g` counts generations. */
const BUILT_IN: Record<string, string> = {
  v1: 'Namespace:*s Node:*s Pod:sg Secret ConfigMap Service:s ServiceAccount Event PersistentVolumeClaim:s',
  'apps/v1': 'Deployment:sg ReplicaSet:sg StatefulSet:sg DaemonSet:sg',
  'batch/v1': 'Job:sg CronJob:sg',
  'policy/v1': 'PodDisruptionBudget:sg',
  'coordination.k8s.io/v1': 'Lease',
  'networking.k8s.io/v1': 'NetworkPolicy:g',
  'scheduling.k8s.io/v1': 'PriorityClass:*g',
  'rbac.authorization.k8s.io/v1': 'Role RoleBinding ClusterRole:* ClusterRoleBinding:*',
  'admissionregistration.k8s.io/v1': 'ValidatingAdmissionPolicy:*sg ValidatingAdmissionPolicyBinding:*g',
  'apiextensions.k8s.io/v1': 'CustomResourceDefinition:*sg',
  'authentication.k8s.io/v1': 'TokenReview:* SelfSubjectReview:*',
  'authorization.k8s.io/v1': 'SubjectAccessReview:* SelfSubjectAccessReview:*',
};

const SHORT_NAMES: Record<string, string[]> = {
  Namespace: ['ns'],
  Pod: ['po'],
  ConfigMap: ['cm'],
  Service: ['svc'],
  ServiceAccount: ['sa'],
  Event: ['ev'],
  PodDisruptionBudget: ['pdb'],
  CustomResourceDefinition: ['crd', 'crds'],
};

export const CRD_TABLE = 'customresourcedefinitions.apiextensions.k8s.io';

function describe(resource: Resource<unknown>, marks: string): Kind {
  const group = resource.apiVersion.replace(/\/?[^/]+$/, '');
  return {
    ...resource,
    group,
    id: group ? `${resource.plural}.${group}` : resource.plural,
    namespaced: !marks.includes('*'),
    hasStatus: marks.includes('s'),
    hasGeneration: marks.includes('g'),
  };
}

/** The kinds that are served: the built-in ones, and those of the installed CRDs. */
export class Kinds {
  private readonly served = new Map<string, Kind>();

  constructor() {
    for (const [apiVersion, entries] of Object.entries(BUILT_IN)) {
      for (const [kind = '', marks = ''] of entries.split(' ').map((entry) => entry.split(':'))) {
        const plural = `${kind.toLowerCase().replace(/y$/, 'ie').replace(/ss$/, 'sse')}s`;
        this.add({ ...describe({ apiVersion, kind, plural }, marks), shortNames: SHORT_NAMES[kind] });
      }
    }
  }

  find(apiVersion: string, plural: string): Kind | undefined {
    return this.served.get(`${apiVersion}/${plural}`);
  }

  install(crd: Stored): void {
    this.uninstall(crd);
    const { group, scope, names, versions } = crd.spec as CrdSpec;
    for (const { name, subresources, schema, additionalPrinterColumns: columns } of versions.filter(
      ({ served }) => served,
    )) {
      const marks = `g${scope === 'Cluster' ? '*' : ''}${subresources?.status ? 's' : ''}`;
      const resource = { apiVersion: `${group}/${name}`, kind: names.kind, plural: names.plural };
      const { shortNames, categories } = names;
      this.add({ ...describe(resource, marks), schema: schema.openAPIV3Schema, columns, shortNames, categories });
    }
  }

  uninstall(crd: Stored): void {
    for (const [key, { id }] of this.served) if (id === crd.metadata.name) this.served.delete(key);
  }

  all(): Kind[] {
    return [...this.served.values()];
  }

  private add(kind: Kind): void {
    this.served.set(`${kind.apiVersion}/${kind.plural}`, kind);
  }
}
