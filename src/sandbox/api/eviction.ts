import { type Json, Refusal, type Stored, success, valueAt } from './objects.ts';
import type { Operation } from './request.ts';
import { type LabelSelector, matchesLabels } from './selectors.ts';
import type { Store } from './store.ts';
import type { DeleteOptions, Writes } from './writes.ts';

const BUDGETS = 'poddisruptionbudgets.policy';

interface Budget extends Stored {
  spec: { selector?: LabelSelector; unhealthyPodEvictionPolicy?: string };
  status: {
    observedGeneration?: number;
    disruptionsAllowed?: number;
    currentHealthy?: number;
    desiredHealthy?: number;
  };
}

function debit(store: Store, pod: Stored, isDryRun: boolean): void {
  const budgets = store.list(BUDGETS, pod.metadata.namespace) as Budget[];
  const [budget, second] = budgets.filter(({ spec }) => spec.selector && matchesLabels(spec.selector, pod));
  if (!budget) return;
  if (second) throw new Refusal(500, 'InternalError', 'This pod has more than one PodDisruptionBudget.');
  const { observedGeneration = 0, disruptionsAllowed = 0, currentHealthy = 0, desiredHealthy = 0 } = budget.status;
  const conditions = (valueAt(pod, 'status.conditions') ?? []) as Json[];
  const isReady = conditions.some(({ type, status }) => type === 'Ready' && status === 'True');
  const isHealthy = currentHealthy >= desiredHealthy && desiredHealthy > 0;
  if (!isReady && (isHealthy || budget.spec.unhealthyPodEvictionPolicy === 'AlwaysAllow')) return;
  if (observedGeneration < (budget.metadata.generation ?? 0) || disruptionsAllowed <= 0) {
    const message = `The disruption budget ${budget.metadata.name} needs ${desiredHealthy} healthy pods and has ${currentHealthy} currently`;
    const causes = [{ reason: 'DisruptionBudget', message }];
    throw new Refusal(429, 'TooManyRequests', "Cannot evict pod as it would violate the pod's disruption budget.", {
      causes,
    });
  }
  if (!isDryRun)
    store.put(BUDGETS, { ...budget, status: { ...budget.status, disruptionsAllowed: disruptionsAllowed - 1 } });
}

/** No disruption controller runs here: a budget allows what its status was last set to. */
export function evict(store: Store, writes: Writes, operation: Operation): Json {
  const pod = writes.existing(operation);
  const options = (operation.body.deleteOptions ?? {}) as DeleteOptions;
  const isCovered = valueAt(pod, 'status.phase') === 'Running' && !pod.metadata.deletionTimestamp;
  if (isCovered) debit(store, pod, Boolean(options.dryRun?.length) || operation.query.has('dryRun'));
  writes.delete(operation, options);
  return success(201);
}
