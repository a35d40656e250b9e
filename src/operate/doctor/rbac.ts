// Asks the API server whether each ServiceAccount may do what the install grants it.
import pLimit from 'p-limit';
import { type Component, COMPONENTS, nameOf } from '../../install/manifest.ts';
import { POD_POLICY } from '../../install/policies.ts';
import { GRANTS, MARKER, type Rule, TEAM_RULES } from '../../install/rules.ts';
import { keyOf, type Resource } from '../../kube/resources.ts';
import type { Cluster } from '../cluster.ts';
import { count, some } from '../output/text.ts';
import { bindingCommand } from '../role-binding.ts';
import { failed, ok, type Result, warned } from './check.ts';
import { componentPods } from './install.ts';
import { hasHelper, type WholePod } from './pods.ts';

interface Review {
  status?: { allowed?: boolean };
}

const REVIEWS: Resource<Review> = {
  apiVersion: 'authorization.k8s.io/v1',
  kind: 'SubjectAccessReview',
  plural: 'subjectaccessreviews',
};
const ACCOUNTS: Resource = { apiVersion: 'v1', kind: 'ServiceAccount', plural: 'serviceaccounts' };
const POLICY_BINDINGS: Resource = {
  apiVersion: 'admissionregistration.k8s.io/v1',
  kind: 'ValidatingAdmissionPolicyBinding',
  plural: 'validatingadmissionpolicybindings',
};

const REVIEWS_AT_ONCE = 8;
const REAPPLY = 'Apply the install again: it holds the roles and their bindings.';

interface Account {
  namespace: string;
  name: string;
}

interface Right {
  verb: string;
  group: string;
  resource: string;
  subresource?: string;
  name?: string;
  namespace?: string;
}

function rightsOf(rules: Rule[], namespace?: string): Right[] {
  return rules.flatMap(({ apiGroups: [group = ''], resources, verbs, resourceNames }) =>
    resources.flatMap((path) => {
      const [resource = '', subresource] = path.split('/');
      return verbs.map((verb) => ({ verb, group, resource, subresource, name: resourceNames?.[0], namespace }));
    }),
  );
}

function describe(rights: Right[]): string {
  const actions = rights.map(
    ({ verb, resource, subresource }) => `${verb} ${resource}${subresource ? `/${subresource}` : ''}`,
  );
  const namespaces = [...new Set(rights.flatMap(({ namespace }) => namespace ?? []))];
  return some([...new Set(actions)]) + (namespaces.length > 0 ? ` in ${some(namespaces)}` : '');
}

async function denied({ kube, signal }: Cluster, { namespace, name }: Account, rights: Right[]): Promise<Right[]> {
  const user = `system:serviceaccount:${namespace}:${name}`;
  const groups = ['system:serviceaccounts', `system:serviceaccounts:${namespace}`, 'system:authenticated'];
  const limit = pLimit(REVIEWS_AT_ONCE);
  const ask = (resourceAttributes: Right): Promise<Review> =>
    limit(() => kube.create(REVIEWS, {}, { spec: { user, groups, resourceAttributes } }, { signal }));
  const answers = await Promise.all(rights.map(ask)).finally(() => limit.clearQueue());
  return rights.filter((_, index) => answers[index]?.status?.allowed !== true);
}

async function checkComponent(cluster: Cluster, component: Component, home: string, served: string[]): Promise<Result> {
  const [pod] = await componentPods(cluster, home, component);
  const account = { namespace: home, name: pod ? (pod.spec.serviceAccountName ?? 'default') : nameOf(component) };
  if (!pod && !(await cluster.kube.get(ACCOUNTS, account, { signal: cluster.signal }))) {
    return warned(`${component} has no ServiceAccount ${keyOf(account)}, so its rights are unknown.`);
  }
  const grants = GRANTS[component];
  // What holds in the whole cluster needs no question for each namespace.
  const local = await denied(cluster, account, rightsOf(grants.served));
  const lacking = await denied(cluster, account, [
    ...served.flatMap((namespace) => local.map((right) => ({ ...right, namespace }))),
    ...rightsOf(grants.home, home),
    ...rightsOf(grants.global),
  ]);
  if (lacking.length > 0) return failed(`${component} (${keyOf(account)}) may not ${describe(lacking)}.`, REAPPLY);
  return ok(`${component} (${keyOf(account)}) has its rights${local.length === 0 ? ' in every namespace' : ''}.`);
}

/** `served` are the namespaces that the install has to serve. */
export async function checkComponentRights(cluster: Cluster, home: string, served: string[]): Promise<Result[]> {
  const results: Result[] = [];
  for (const component of COMPONENTS) results.push(await checkComponent(cluster, component, home, served));
  return results;
}

export async function checkWorkloadRights(cluster: Cluster, pods: WholePod[]): Promise<Result[]> {
  const accounts = new Map<string, Account>();
  for (const { metadata, spec } of pods.filter(hasHelper)) {
    const account = { namespace: metadata.namespace, name: spec.serviceAccountName ?? 'default' };
    accounts.set(keyOf(account), account);
  }
  // The mark only tells the admission policy whom to confine; a sidecar works without it.
  const rules = TEAM_RULES.workload.filter(({ resources }) => !resources.includes(MARKER.resource));
  const results: Result[] = [];
  for (const [key, account] of accounts) {
    const { namespace, name: serviceAccount } = account;
    const lacking = await denied(cluster, account, rightsOf(rules, namespace));
    if (lacking.length === 0) continue;
    results.push(
      failed(
        `Sidecars that run as ${key} may not ${describe(lacking)}.`,
        bindingCommand({ namespace, serviceAccount }),
      ),
    );
  }
  if (results.length > 0 || accounts.size === 0) return results;
  return [ok(`The sidecars of ${count(accounts.size, 'ServiceAccount')} may watch and annotate their pods.`)];
}

export async function checkAdmission({ kube, signal }: Cluster): Promise<Result[]> {
  if (await kube.get(POLICY_BINDINGS, { name: POD_POLICY }, { signal })) {
    return [ok(`The admission policy ${POD_POLICY} is bound.`)];
  }
  return [
    warned(
      `The admission policy ${POD_POLICY} is not bound, so a sidecar's token may change any pod of its namespace.`,
      'Apply the install again.',
    ),
  ];
}
