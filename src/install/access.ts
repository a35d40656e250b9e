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

function accountOf(component: Component, namespace: string): Manifest {
  return manifest('v1', 'ServiceAccount', { name: nameOf(component), namespace, labels: labelsOf(component) });
}

/** A role and its binding, which hold in the account's namespace or in the whole cluster. */
function grant(account: Manifest, suffix: string, rules: Rule[], reach: Placement['scope']): Manifest[] {
  if (rules.length === 0) return [];
  const { namespace, labels } = account.metadata;
  const name = account.metadata.name + suffix;
  const isLocal = reach === 'namespace';
  const metadata = { name, ...(isLocal && { namespace }), labels };
  const kind = isLocal ? 'Role' : 'ClusterRole';
  // Installs in several namespaces share a ClusterRole, but must not take each other's binding.
  const bindingName = isLocal ? name : `${name}:${namespace}`;
  return [
    manifest(API, kind, metadata, { rules }),
    binding({ ...metadata, name: bindingName }, { kind, name }, account),
  ];
}

export function homeAccessOf(component: Component, { namespace }: Placement): Manifest[] {
  return grant(accountOf(component, namespace), '-state', GRANTS[component].home, 'namespace');
}

/** One component's ServiceAccount, roles and bindings. */
export function accessOf(component: Component, placement: Placement): Manifest[] {
  const account = accountOf(component, placement.namespace);
  return [
    account,
    ...grant(account, '', GRANTS[component].served, placement.scope),
    ...homeAccessOf(component, placement),
    ...grant(account, '-reviews', GRANTS[component].global, 'cluster'),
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
