// What the API server knows about a disruption: budgets, the size of a workload, and the Eviction API.
import { type Pod, PODS } from '../../api/pod.ts';
import { hasStatus, type KubeClient } from '../../kube/client.ts';
import { type KubeObject, type Resource, resourcePath } from '../../kube/resources.ts';

interface Context {
  kube: KubeClient;
  signal: AbortSignal;
}

interface LabelSelector {
  matchLabels?: Record<string, string>;
  matchExpressions?: { key: string; operator: string; values?: string[] }[];
}

export interface Budget extends KubeObject {
  spec?: { selector?: LabelSelector };
}

export const BUDGETS: Resource<Budget> = {
  apiVersion: 'policy/v1',
  kind: 'PodDisruptionBudget',
  plural: 'poddisruptionbudgets',
};

function selects({ matchLabels = {}, matchExpressions = [] }: LabelSelector, labels: Record<string, string>): boolean {
  const meets = ({ key, operator, values = [] }: (typeof matchExpressions)[number]): boolean => {
    const exists = Object.hasOwn(labels, key);
    const isIn = exists && values.includes(labels[key]!);
    return { In: isIn, NotIn: !isIn, Exists: exists, DoesNotExist: !exists }[operator] ?? false;
  };
  return Object.entries(matchLabels).every(([key, value]) => labels[key] === value) && matchExpressions.every(meets);
}

export function budgetsCovering(budgets: Budget[], { metadata }: Pod): Budget[] {
  return budgets.filter(({ spec }) => spec?.selector && selects(spec.selector, metadata.labels ?? {}));
}

/** Without the right to list them, none is assumed: the server still enforces them, and eviction is only slower. */
export async function budgetsOf({ kube, signal }: Context, namespace: string): Promise<Budget[]> {
  try {
    return await kube.list(BUDGETS, { namespace }, { signal });
  } catch (error) {
    if (hasStatus(error, 403, 404)) return [];
    throw error;
  }
}

interface Controller extends KubeObject {
  spec?: { replicas?: number };
  status?: { desiredNumberScheduled?: number };
}

const COUNTED = new Set(['ReplicaSet', 'StatefulSet', 'DaemonSet']);

/** How many pods a controller, given as `Kind/name`, wants. Nothing when that cannot be told. */
export async function wantedPods(
  { kube, signal }: Context,
  namespace: string,
  controller: string,
): Promise<number | undefined> {
  const [kind = '', name] = controller.split('/');
  if (!COUNTED.has(kind)) return undefined;
  const resource: Resource<Controller> = { apiVersion: 'apps/v1', kind, plural: `${kind.toLowerCase()}s` };
  try {
    const found = await kube.get(resource, { namespace, name }, { signal });
    return found?.spec?.replicas ?? found?.status?.desiredNumberScheduled;
  } catch (error) {
    if (hasStatus(error, 403)) return undefined;
    throw error;
  }
}

export type Answer = { result: 'evicted' | 'gone' } | { result: 'blocked'; message: string };

/** The UID keeps it from taking a new pod of the same name, as a StatefulSet makes. */
export async function evict({ kube, signal }: Context, pod: Pod, gracePeriodSeconds: number): Promise<Answer> {
  const { namespace, name, uid } = pod.metadata;
  const body = {
    apiVersion: 'policy/v1',
    kind: 'Eviction',
    metadata: { namespace, name },
    deleteOptions: { gracePeriodSeconds, preconditions: { uid } },
  };
  try {
    const path = resourcePath(PODS, { namespace, name, subresource: 'eviction' });
    await kube.request('POST', path, { body, signal, retryThrottled: false });
    return { result: 'evicted' };
  } catch (error) {
    if (hasStatus(error, 404) || (hasStatus(error, 409) && /precondition|UID/i.test(error.message))) {
      return { result: 'gone' };
    }
    if (!hasStatus(error, 429)) throw error;
    const cause = error.body.details?.causes?.find(({ reason }) => reason === 'DisruptionBudget');
    if (!cause && !/disruption budget/i.test(error.message)) throw error;
    return { result: 'blocked', message: cause?.message ?? error.message };
  }
}
