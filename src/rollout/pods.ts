import {
  APPLIED,
  type Applied,
  type Baseline,
  type DataRequest,
  deploymentsOf,
  FAILED,
  type Failure,
  parseApplied,
  parseBaseline,
  parseFailure,
  parseRequest,
  REQUEST,
  TRIAL,
} from '../api/deployments.ts';
import { parseEndpoint } from '../api/endpoint.ts';
import {
  annotationsUnder,
  CANARY_LABEL,
  containersOf,
  isReadinessGate,
  isRunning,
  modeOf,
  type Pod,
  readiness,
  statusesOf,
  workloadOf,
} from '../api/pod.ts';
import { PROBE, PROBED, type Watchdog, watchdogsOf } from '../api/watchdogs.ts';

/** What the rules know of one pod, for one source. */
export interface PodState {
  name: string;
  /** Its data deployments of this source. They move together. */
  deployments: string[];
  workload: string;
  createdAt: number;
  terminating: boolean;
  /** Running, with a sidecar that can take a new version. Only such pods count in a step. */
  active: boolean;
  /** Volunteers as a canary. */
  volunteer: boolean;
  request?: DataRequest;
  applied?: Applied;
  failure?: Failure;
  baseline?: Baseline;
  ready: boolean;
  /** When `ready` last changed. */
  readyChangedAt: number;
  restarts: number;
  restartedAt?: number;
  errors: Watchdog[];
  hasProbes: boolean;
  /** Why a declared probe gives no evidence. */
  probeProblem?: string;
  probedToken?: string;
}

function probeProblemOf(pod: Pod, watchdogs: Watchdog[]): string | undefined {
  for (const [name, value] of annotationsUnder(pod, PROBE)) {
    if ('problem' in parseEndpoint(value, pod)) return `declares a malformed probe ${name}`;
    if (!watchdogs.some((watchdog) => watchdog.name === name))
      return `has no result for probe ${name} (is watchdogprober running?)`;
  }
  return undefined;
}

/** Nothing for a pod that has ended, or does not ask for the source. */
export function observePod(pod: Pod, source: string): PodState | undefined {
  const { name, annotations = {}, labels, creationTimestamp = '', deletionTimestamp } = pod.metadata;
  const deployments = deploymentsOf(pod).flatMap((each) => (each.source === source ? each.name : []));
  if (deployments.length === 0 || ['Succeeded', 'Failed'].includes(pod.status?.phase ?? '')) return undefined;

  const each = <T>(prefix: string, parse: (value?: string) => T): T[] =>
    deployments.map((deployment) => parse(annotations[prefix + deployment]));
  const agreed = <T>(values: (T | undefined)[], key: (value: T) => string): T | undefined =>
    new Set(values.map((value) => value && key(value))).size === 1 ? values[0] : undefined;

  const modes = containersOf(pod).map(modeOf);
  const fetchesOnce = modes.includes('datadeployinit') && !modes.includes('datadeploy');
  const statuses = statusesOf(pod);
  const restartTimes = statuses.map(({ lastState }) => Date.parse(lastState?.terminated?.finishedAt ?? '') || 0);
  const watchdogs = watchdogsOf(pod);
  const { ready, since } = readiness(pod);
  return {
    name,
    deployments,
    workload: workloadOf(pod) ?? '',
    createdAt: Date.parse(creationTimestamp) || 0,
    terminating: deletionTimestamp !== undefined,
    active: isRunning(pod) && !fetchesOnce,
    volunteer: !fetchesOnce && (labels?.[CANARY_LABEL] === 'true' || containersOf(pod).some(isReadinessGate)),
    request: agreed(each(REQUEST, parseRequest), ({ hash, path }) => hash + path),
    applied: agreed(each(APPLIED, parseApplied), ({ hash }) => hash),
    failure: each(FAILED, parseFailure).find(Boolean),
    baseline: agreed(each(TRIAL, parseBaseline), ({ trial }) => trial),
    ready,
    readyChangedAt: since,
    restarts: statuses.reduce((sum, { restartCount = 0 }) => sum + restartCount, 0),
    restartedAt: Math.max(0, ...restartTimes) || undefined,
    errors: watchdogs.filter(({ level }) => level === 'error'),
    hasProbes: annotationsUnder(pod, PROBE).length > 0,
    probeProblem: probeProblemOf(pod, watchdogs),
    probedToken: agreed(
      each(PROBED, (token) => token),
      (token) => token,
    ),
  };
}
