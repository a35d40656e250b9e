import type { OpenApiSchema } from '../../api/crd.ts';
import type { Resource } from '../../kube/resources.ts';
import type { Json, Stored } from './objects.ts';

export interface Kind extends Resource<unknown> {
  group: string;
  /** `plural.group`: the name of its table, and what messages call it. */
  id: string;
  namespaced: boolean;
  hasStatus: boolean;
  hasGeneration: boolean;
  /** Only for a custom resource. */
  schema?: OpenApiSchema;
}

interface CrdSpec {
  group: string;
  scope: string;
  names: { kind: string; plural: string };
  versions: {
    name: string;
    served: boolean;
    subresources?: { status?: object };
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
        this.add(describe({ apiVersion, kind, plural }, marks));
      }
    }
  }

  find(apiVersion: string, plural: string): Kind | undefined {
    return this.served.get(`${apiVersion}/${plural}`);
  }

  install(crd: Stored): void {
    this.uninstall(crd);
    const { group, scope, names, versions } = crd.spec as CrdSpec;
    for (const { name, subresources, schema } of versions.filter(({ served }) => served)) {
      const marks = `g${scope === 'Cluster' ? '*' : ''}${subresources?.status ? 's' : ''}`;
      const resource = { apiVersion: `${group}/${name}`, kind: names.kind, plural: names.plural };
      this.add({ ...describe(resource, marks), schema: schema.openAPIV3Schema });
    }
  }

  uninstall(crd: Stored): void {
    for (const [key, { id }] of this.served) if (id === crd.metadata.name) this.served.delete(key);
  }

  /** The discovery document at a path, if there is one. */
  discover(path: string): Json | undefined {
    const all = [...this.served.values()];
    if (path === '/api') return { kind: 'APIVersions', versions: ['v1'] };
    if (path === '/apis') {
      const groups = [...new Set(all.map(({ group }) => group))].filter(Boolean).map((name) => {
        const apiVersions = new Set(all.filter(({ group }) => group === name).map(({ apiVersion }) => apiVersion));
        const versions = [...apiVersions].map((each) => ({ groupVersion: each, version: each.split('/')[1] }));
        return { name, versions, preferredVersion: versions[0] };
      });
      return { kind: 'APIGroupList', apiVersion: 'v1', groups };
    }
    const groupVersion = path.replace(/^\/apis?\//, '');
    const verbs = ['create', 'delete', 'deletecollection', 'get', 'list', 'patch', 'update', 'watch'];
    const resources = all
      .filter(({ apiVersion }) => apiVersion === groupVersion)
      .map(({ plural, kind, namespaced }) => ({
        name: plural,
        singularName: kind.toLowerCase(),
        kind,
        namespaced,
        verbs,
      }));
    return resources.length > 0 ? { kind: 'APIResourceList', apiVersion: 'v1', groupVersion, resources } : undefined;
  }

  private add(kind: Kind): void {
    this.served.set(`${kind.apiVersion}/${kind.plural}`, kind);
  }
}
