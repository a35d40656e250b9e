// The RoleBinding that lets a sidecar watch and annotate its own pod.
import { WORKLOAD_ROLE } from '../install/access.ts';
import { valueAt } from './manifests/findings.ts';
import { isObjectName } from './validate/annotations.ts';

interface Account {
  namespace?: string;
  serviceAccount: string;
}

export function bindsWorkloadRole(object: unknown, { namespace, serviceAccount }: Account): boolean {
  const subjects = valueAt(object, ['subjects']);
  const isHere = namespace === undefined || (valueAt(object, ['metadata', 'namespace']) ?? namespace) === namespace;
  return (
    isHere &&
    valueAt(object, ['roleRef', 'name']) === WORKLOAD_ROLE &&
    Array.isArray(subjects) &&
    subjects.some((subject) => valueAt(subject, ['name']) === serviceAccount)
  );
}

/** It is meant to be pasted into a shell, so anything but a plain name gives way to a placeholder. */
export function bindingCommand({ namespace = '', serviceAccount }: Account): string {
  const where = isObjectName(namespace) ? namespace : 'NAMESPACE';
  const who = isObjectName(serviceAccount) ? serviceAccount : 'SERVICEACCOUNT';
  return `kubectl -n ${where} create rolebinding autocrane-${who} --clusterrole=${WORKLOAD_ROLE} --serviceaccount=${where}:${who}`;
}
