import {
  APPLIED,
  type Applied,
  FAILED,
  type Failure,
  formatApplied,
  formatFailure,
  parseApplied,
  parseFailure,
} from '../../api/deployments.ts';
import { type Pod, PODS } from '../../api/pod.ts';
import type { KubeClient } from '../../kube/client.ts';
import type { Informer } from '../../kube/informer.ts';
import { describeError } from '../../runtime/errors.ts';
import type { Logger } from '../../runtime/log.ts';
import { backoffMs, sleep } from '../../runtime/time.ts';

/** What the pod should say of one data deployment. Null removes the annotation; nothing leaves it alone. */
export interface Report {
  name: string;
  applied?: Applied | null;
  failed?: Failure | null;
}

export function isSameFailure(a: Failure | undefined, b: Failure | undefined): boolean {
  return a?.hash === b?.hash && a?.kind === b?.kind;
}

/** The annotations to change. A new timestamp or a new wording of the same failure is worth no write. */
export function annotationChanges(pod: Pod, reports: Report[]): Record<string, string | null> {
  const annotations = pod.metadata.annotations ?? {};
  const changes: Record<string, string | null> = {};
  for (const { name, applied, failed } of reports) {
    const was = parseApplied(annotations[APPLIED + name]);
    if (applied === null && APPLIED + name in annotations) changes[APPLIED + name] = null;
    if (applied && (was?.hash !== applied.hash || was.commit !== applied.commit)) {
      changes[APPLIED + name] = formatApplied(applied);
    }
    if (failed === null && FAILED + name in annotations) changes[FAILED + name] = null;
    if (failed && !isSameFailure(parseFailure(annotations[FAILED + name]), failed)) {
      changes[FAILED + name] = formatFailure(failed);
    }
  }
  return changes;
}

export interface ReporterOptions {
  kube: KubeClient;
  pods: Informer<Pod>;
  log: Logger;
  signal: AbortSignal;
  current: () => { pod: Pod; reports: Report[] } | undefined;
}

/** Keeps the pod's annotations equal to the reports, one write at a time, so that none overtakes a newer one. */
export class Reporter {
  private running = false;
  private failures = 0;

  constructor(private readonly options: ReporterOptions) {}

  /** Whether all is written, or the API has refused often enough that waiting for it is no use. */
  get isDone(): boolean {
    return !this.running || this.failures >= 3;
  }

  sync(): void {
    if (this.running) return;
    this.running = true;
    // Changes made in this turn of the event loop share the write.
    setImmediate(() => void this.run());
  }

  private async run(): Promise<void> {
    const { kube, pods, log, signal, current } = this.options;
    for (let state = current(); state && !signal.aborted; state = current()) {
      const annotations = annotationChanges(state.pod, state.reports);
      if (Object.keys(annotations).length === 0) break;
      const { namespace, name, uid } = state.pod.metadata;
      try {
        // The UID keeps a sidecar that outlives its pod from speaking for a successor of the same name.
        const written = await kube.patch(PODS, { namespace, name }, { metadata: { uid, annotations } }, { signal });
        pods.absorb(written);
        if (Object.keys(annotationChanges(written, state.reports)).length > 0) throw new Error('the API dropped it');
        this.failures = 0;
      } catch (error) {
        if (!signal.aborted) log.warn({ error: describeError(error) }, 'cannot report on the pod; will retry');
        await sleep(backoffMs(++this.failures, 100, 10_000), signal);
      }
    }
    this.running = false;
  }
}
