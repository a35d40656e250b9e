import { hasStatus } from '../../kube/client.ts';
import type { Informer } from '../../kube/informer.ts';
import type { KubeObject } from '../../kube/resources.ts';
import { describeError, UserError } from '../../runtime/errors.ts';
import type { Verdict } from './verdict.ts';

export interface Wait {
  /** What `judge` reads. */
  informer: Pick<Informer<KubeObject>, 'synced' | 'fault' | 'subscribe'>;
  judge: () => Verdict;
  timeoutMs: number;
  signal: AbortSignal;
  /** Told of each new reason to keep waiting. */
  onWait: (message: string) => void;
}

const TICK_MS = 1000;
/** A Role made a moment ago may not have reached every API server. */
const REFUSAL_GRACE_MS = 3000;
/** However short the timeout, the first answer is waited for. */
const FIRST_ANSWER_MS = 30_000;

/** Judges on each change until there is a verdict. At the timeout it resolves to the last `wait`. */
export async function watchUntilDecided({ informer, judge, timeoutMs, signal, onWait }: Wait): Promise<Verdict> {
  const started = performance.now();
  let isSynced = false;
  let acceptedAt = started;
  let said = '';
  let wake = (): void => undefined;
  const unsubscribe = informer.subscribe(() => wake());
  void informer.synced.then(() => {
    isSynced = true;
    wake();
  });
  try {
    while (!signal.aborted) {
      const { fault } = informer;
      const now = performance.now();
      if (!hasStatus(fault, 400, 401, 403)) acceptedAt = now;
      else if (now - acceptedAt >= REFUSAL_GRACE_MS) throw refusal(fault.status, fault.message);
      const unread = fault ? describeError(fault) : 'Reading the cluster.';
      const verdict: Verdict = isSynced ? judge() : { state: 'wait', message: unread };
      const leftMs = started + (isSynced ? timeoutMs : Math.max(timeoutMs, FIRST_ANSWER_MS)) - now;
      if (verdict.state !== 'wait' || leftMs <= 0) return verdict;
      if ((isSynced || fault) && verdict.message !== said) onWait((said = verdict.message));
      await new Promise<void>((resolve) => {
        const timer = setTimeout(resolve, Math.min(leftMs, TICK_MS));
        wake = () => {
          clearTimeout(timer);
          resolve();
        };
      });
    }
    throw new UserError('Stopped before there was an outcome.');
  } finally {
    unsubscribe();
  }
}

function refusal(status: number, message: string): UserError {
  const fix = status === 400 ? 'Check the label selector.' : 'Grant list and watch, as the Roles in hooks/ do.';
  return new UserError(`${message.replace(/\.?$/, '.')} ${fix}`);
}
