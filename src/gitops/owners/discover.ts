// Anyone who can edit a DataSource can write any owner's marks on it. So a mark counts only when that owner's own
// status lists the object too.
import type { KubeObject } from '../../kube/resources.ts';
import { idOf, type Owner, type Repository, TRACKING_ID } from './owner.ts';

export interface Directory {
  /** The owners whose `manages` holds this id. */
  claimants(id: string): Owner[];
  repository(key: string): Repository | undefined;
}

const FLUX_GROUPS = { Kustomization: 'kustomize.toolkit.fluxcd.io', HelmRelease: 'helm.toolkit.fluxcd.io' };
const MAX_LABEL = 63;

function ownerOf(kind: string, object: KubeObject, directory: Directory): Owner | undefined {
  const ids = [idOf(kind, object.metadata), idOf(kind, { ...object.metadata, name: '*' })];
  const confirmed = ids.flatMap((id) => directory.claimants(id)).filter((owner) => isMarkedBy(owner, kind, object));
  // A namesake made later, in a tenant's namespace, does not displace the real one.
  const age = ({ metadata }: Owner): string => metadata.creationTimestamp ?? '';
  return confirmed.sort((a, b) => age(a).localeCompare(age(b)))[0];
}

/** The DataSource's owner, then that one's owner, and so on. */
export function lineageOf(source: KubeObject, directory: Directory): Owner[] {
  const lineage: Owner[] = [];
  let owner = ownerOf('DataSource', source, directory);
  // A root Application or Kustomization often manages itself.
  while (owner && !lineage.includes(owner)) {
    lineage.push(owner);
    owner = ownerOf(owner.kind, owner, directory);
  }
  return lineage;
}

function isMarkedBy(owner: Owner, kind: string, { metadata }: KubeObject): boolean {
  const { labels = {}, annotations = {} } = metadata;
  if (owner.kind !== 'Application') {
    const group = FLUX_GROUPS[owner.kind];
    return labels[`${group}/name`] === owner.metadata.name && labels[`${group}/namespace`] === owner.metadata.namespace;
  }
  const [instance, groupKind, key] = annotations[TRACKING_ID]?.split(':') ?? [];
  // A tracking id that names another object came along with a copy, and Argo CD ignores it too.
  if (groupKind?.endsWith(`/${kind}`) && key === `${metadata.namespace}/${metadata.name}`) {
    return instance === owner.instance;
  }
  // Label tracking: the key is a setting of Argo CD's, and a long value is cut.
  return Object.values(labels).includes((owner.instance ?? '').slice(0, MAX_LABEL).replace(/[^a-z0-9]+$/i, ''));
}
