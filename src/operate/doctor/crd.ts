import { dataSourceCrd, dataSourceSchema, type OpenApiSchema } from '../../api/crd.ts';
import { DATASOURCES } from '../../api/datasource.ts';
import { hasStatus } from '../../kube/client.ts';
import type { Resource } from '../../kube/resources.ts';
import { type Cluster, unlessForbidden } from '../cluster.ts';
import { some } from '../output/text.ts';
import { ok, type Result, warned } from './check.ts';

interface Crd {
  spec: { versions: { name: string; served: boolean; schema?: { openAPIV3Schema: OpenApiSchema } }[] };
}

const CRDS: Resource<Crd> = {
  apiVersion: 'apiextensions.k8s.io/v1',
  kind: 'CustomResourceDefinition',
  plural: 'customresourcedefinitions',
};

/** The fields that the API server would drop without a word. */
function missingFields(wanted: OpenApiSchema, actual: OpenApiSchema, prefix: string = ''): string[] {
  if (actual['x-kubernetes-preserve-unknown-fields']) return [];
  if (wanted.items) return missingFields(wanted.items, actual.items ?? {}, prefix);
  return Object.entries(wanted.properties ?? {}).flatMap(([key, child]) => {
    const found = actual.properties?.[key];
    return found ? missingFields(child, found, `${prefix}${key}.`) : prefix + key;
  });
}

/** Anyone may ask what the server serves, though few may read a CRD. */
export async function isCrdServed({ kube, signal }: Cluster): Promise<boolean> {
  try {
    await kube.request('GET', `/apis/${DATASOURCES.apiVersion}`, { signal });
    return true;
  } catch (error) {
    if (hasStatus(error, 404)) return false;
    throw error;
  }
}

export async function checkCrd({ kube, signal }: Cluster): Promise<Result[]> {
  const { apiVersion } = DATASOURCES;
  const crd = await unlessForbidden(kube.get(CRDS, dataSourceCrd().metadata, { signal }));
  const schema = crd?.spec.versions.find(({ name }) => apiVersion.endsWith(`/${name}`))?.schema?.openAPIV3Schema;
  if (!schema) return [ok(`DataSources are served in ${apiVersion}.`)];
  const missing = missingFields(dataSourceSchema(), schema);
  if (missing.length === 0) return [ok(`DataSources are served in ${apiVersion}, with every field of this release.`)];
  return [
    warned(
      `The CRD is older than this command, and drops ${some(missing)}.`,
      'Apply the CRD of the release that the cluster runs.',
    ),
  ];
}
