// Service accounts, roles and bindings.
import { type Component, COMPONENTS, labelsOf, type Manifest, manifest, nameOf, type Placement } from './manifest.ts';
import { admissionPolicies } from './policies.ts';
import { GRANTS, type Rule, TEAM_RULES } from './rules.ts';

const GROUP = 'rbac.authorization.k8s.io';
const API = `${GROUP}/v1`;

export const WORKLOAD_ROLE = nameOf('workload');

/** Without a namespace, a ClusterRoleBinding. */
export function binding(
  metadata: Manifest['metadata'],
  role: { kind: string; name: string },
  account: Manifest,
): Manifest {
  const subjects = [{ kind: 'ServiceAccount', name: account.metadata.name, namespace: account.metadata.namespace }];
  const roleRef = { apiGroup: GROUP, ...role };
  return manifest(API, metadata.namespace ? 'RoleBinding' : 'ClusterRoleBinding', metadata, { roleRef, subjects });
}

/** One component's ServiceAccount, roles and bindings. */
export function accessOf(component: Component, { namespace, scope }: Placement): Manifest[] {
  const { served, home, global } = GRANTS[component];
  const [name, labels] = [nameOf(component), labelsOf(component)];
  const account = manifest('v1', 'ServiceAccount', { name, namespace, labels });
  const grant = (roleName: string, rules: Rule[], within?: string): Manifest[] => {
    if (rules.length === 0) return [];
    const metadata = { name: roleName, ...(within && { namespace: within }), labels };
    const role = manifest(API, within ? 'Role' : 'ClusterRole', metadata, { rules });
    // Installs in several namespaces share a ClusterRole, but must not take each other's binding.
    const bindingName = within ? roleName : `${roleName}:${namespace}`;
    return [role, binding({ ...metadata, name: bindingName }, { kind: role.kind, name: roleName }, account)];
  };
  return [
    account,
    ...grant(name, served, scope === 'namespace' ? namespace : undefined),
    ...grant(`${name}-state`, home, namespace),
    ...grant(`${name}-reviews`, global),
  ];
}

/** The ClusterRoles that teams bind. `view` and `edit` also join Kubernetes' own roles of those names. */
export function teamRoles(): Manifest[] {
  const joins: Record<string, string[] | undefined> = { view: ['view'], edit: ['edit', 'admin'] };
  return Object.entries(TEAM_RULES).map(([role, rules]) => {
    const labels = Object.fromEntries((joins[role] ?? []).map((each) => [`${GROUP}/aggregate-to-${each}`, 'true']));
    return manifest(API, 'ClusterRole', { name: nameOf(role), labels }, { rules });
  });
}

/** All that an install says about who may do what. The namespace must exist. */
export function access(placement: Placement, components: readonly Component[] = COMPONENTS): Manifest[] {
  return [...components.flatMap((component) => accessOf(component, placement)), ...teamRoles(), ...admissionPolicies()];
}
