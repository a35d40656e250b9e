import { type DataSource, DATASOURCES, pinOf, STEERING } from '../../api/datasource.ts';
import { formatDuration } from '../../api/duration.ts';
import { PODS, slimPod } from '../../api/pod.ts';
import type { KubeClient } from '../../kube/client.ts';
import { Informer } from '../../kube/informer.ts';
import type { KubeObject, Resource } from '../../kube/resources.ts';
import type { Logger } from '../../runtime/log.ts';
import type { Values } from '../../runtime/settings.ts';
import { TRACKING_ID } from '../owners/owner.ts';
import { judgePins } from './postsync.ts';
import { exemption, judgeCanaries, judgeSteps } from './presync.ts';
import type { hookSettings } from './settings.ts';
import type { Verdict } from './verdict.ts';
import { watchUntilDecided } from './watch.ts';

export interface Hook {
  kube: KubeClient;
  log: Logger;
  signal: AbortSignal;
  settings: Values<typeof hookSettings>;
  /** The DataSources to look at. None means all in the namespace. */
  names: string[];
  onWait: (message: string) => void;
}

const DEFAULT_TIMEOUT_MS = { presync: 15 * 60_000, postsync: 35 * 60_000 };

const JOBS: Resource = { apiVersion: 'batch/v1', kind: 'Job', plural: 'jobs' };
const ABSENT_RETRY_MS = 5000;

export async function presync(hook: Hook): Promise<Verdict> {
  const { kube, log, signal, settings } = hook;
  const { timeout = DEFAULT_TIMEOUT_MS.presync, onTimeout = 'pass', incomingPins = new Map(), canary } = settings;
  const { informer, sources } = watchSources(hook);
  const unlessExempt = (judge: () => Verdict) => (): Verdict => {
    const message = exemption(sources(), incomingPins);
    return message ? { state: 'pass', message } : judge();
  };

  const judge = unlessExempt(() => judgeSteps(sources()));
  const steps = settle(await watchUntilDecided({ ...hook, informer, judge, timeoutMs: timeout }), onTimeout, timeout);
  if (steps.state === 'fail' || canary === undefined || exemption(sources(), incomingPins)) return steps;

  hook.onWait(steps.message);
  const namespaces = [namespaceOf(hook)];
  const pods = new Informer({ kube, log, signal, namespaces, resource: PODS, labelSelector: canary, slim: slimPod });
  const canaries = await watchUntilDecided({
    ...hook,
    informer: pods,
    judge: unlessExempt(() => judgeCanaries([...pods.values()], sources())),
    timeoutMs: settings.canaryTimeout,
  });
  if (canaries.state === 'pass') return canaries;
  const way = `To let a fix through, drop --canary in the same commit, or annotate a DataSource ${STEERING.ignoreHolds}=true and sync again.`;
  return { state: 'fail', message: `${canaries.message} ${way}` };
}

export async function postsync(hook: Hook): Promise<Verdict> {
  const { names, settings } = hook;
  const { timeout = DEFAULT_TIMEOUT_MS.postsync, onTimeout = 'fail' } = settings;
  const application = names.length === 0 ? await ownApplication(hook) : undefined;
  const { informer, sources } = watchSources(hook);
  let pins: Map<string, string | undefined> | undefined;
  const judge = (): Verdict => {
    pins ??= new Map([
      ...names.map((name) => [name, undefined] as const),
      ...sources()
        .filter((source) => application === undefined || applicationOf(source) === application)
        .map((source) => [source.metadata.name, pinOf(source)] as const),
    ]);
    return judgePins(sources(), pins);
  };
  return settle(await watchUntilDecided({ ...hook, informer, judge, timeoutMs: timeout }), onTimeout, timeout);
}

function settle(verdict: Verdict, onTimeout: 'pass' | 'fail', timeoutMs: number): Verdict {
  if (verdict.state !== 'wait') return verdict;
  return { state: onTimeout, message: `Stopped waiting after ${formatDuration(timeoutMs)}. ${verdict.message}` };
}

function namespaceOf({ kube, settings }: Hook): string {
  return settings.namespace ?? kube.namespace;
}

function watchSources(hook: Hook): { informer: Informer<DataSource>; sources: () => DataSource[] } {
  const { kube, log, signal, names } = hook;
  const namespaces = [namespaceOf(hook)];
  const informer = new Informer({
    kube,
    log,
    signal,
    namespaces,
    resource: DATASOURCES,
    absentRetryMs: ABSENT_RETRY_MS,
  });
  const isNamed = ({ metadata }: DataSource): boolean => names.length === 0 || names.includes(metadata.name);
  return { informer, sources: () => [...informer.values()].filter(isNamed) };
}

/** Another app's failed pin, in the same namespace, must not fail this app's syncs. */
async function ownApplication(hook: Hook): Promise<string | undefined> {
  const { kube, signal, settings } = hook;
  if (settings.job === undefined) return undefined;
  const job = await kube.get(JOBS, { namespace: namespaceOf(hook), name: settings.job }, { signal });
  return job && applicationOf(job);
}

function applicationOf({ metadata: { annotations, labels } }: KubeObject): string | undefined {
  const labelled = labels?.['argocd.argoproj.io/instance'] ?? labels?.['app.kubernetes.io/instance'];
  return annotations?.[TRACKING_ID]?.split(':')[0] ?? labelled;
}
