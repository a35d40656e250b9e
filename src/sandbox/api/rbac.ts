import type { Stored } from './objects.ts';
import type { Access, User } from './request.ts';
import type { Store } from './store.ts';

interface Binding extends Stored {
  subjects?: { kind: string; name: string; namespace?: string }[];
  roleRef: { kind: string; name: string };
}

type Rule = Partial<Record<'verbs' | 'apiGroups' | 'resources' | 'resourceNames', string[]>>;

export const ADMINS = 'system:masters';
const GROUP = 'rbac.authorization.k8s.io';

function covers({ verbs, apiGroups, resources, resourceNames }: Rule, access: Access): boolean {
  const lists = (list: string[] = [], value: string): boolean => list.includes(value) || list.includes('*');
  return (
    lists(verbs, access.verb) &&
    lists(apiGroups, access.group) &&
    lists(resources, access.subresource ? `${access.resource}/${access.subresource}` : access.resource) &&
    (!resourceNames?.length || resourceNames.includes(access.name ?? ''))
  );
}

function binds({ subjects = [], metadata }: Binding, { username, groups }: User): boolean {
  return subjects.some(({ kind, name, namespace = metadata.namespace }) => {
    if (kind === 'Group') return groups.includes(name);
    return username === (kind === 'User' ? name : `system:serviceaccount:${namespace}:${name}`);
  });
}

/** RBAC over the stored roles and bindings. There are no built-in roles. */
export function isAllowed(store: Store, user: User, access: Access): boolean {
  if (user.groups.includes(ADMINS) || access.resource.startsWith('selfsubject')) return true;
  const local = access.namespace ? store.list(`rolebindings.${GROUP}`, access.namespace) : [];
  return ([...store.list(`clusterrolebindings.${GROUP}`), ...local] as Binding[]).some((binding) => {
    if (!binds(binding, user)) return false;
    const { kind, name } = binding.roleRef;
    const role = store.get(`${kind.toLowerCase()}s.${GROUP}`, kind === 'Role' ? access.namespace : undefined, name);
    return ((role?.rules ?? []) as Rule[]).some((rule) => covers(rule, access));
  });
}

export function describeDenial(
  { username }: User,
  { verb, group, resource, subresource, namespace, name }: Access,
): string {
  const what = (group ? `${resource}.${group}` : resource) + (name ? ` "${name}"` : '');
  const path = subresource ? `${resource}/${subresource}` : resource;
  const scope = namespace ? `in the namespace "${namespace}"` : 'at the cluster scope';
  return `${what} is forbidden: User "${username}" cannot ${verb} resource "${path}" in API group "${group}" ${scope}`;
}
