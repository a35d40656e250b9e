// The pod annotations through which data is asked for, assigned and reported.
import type { KubeObject } from '../kube/resources.ts';
import { annotationsUnder } from './pod.ts';
import { formatTimestamp, parseTimestamp } from './watchdogs.ts';

export const STORE_LOCATION = 'store.autocrane.io/location';
export const STORE_DATA = 'store.autocrane.io/data';
export const STORE_DEPS = 'store.autocrane.io/deps';

// Each is followed by a data deployment's name.
export const DATA = 'data.autocrane.io/';
export const REQUEST = 'request.data.autocrane.io/';
export const APPLIED = 'applied.data.autocrane.io/';
export const FAILED = 'failed.data.autocrane.io/';
export const TRIAL = 'trial.data.autocrane.io/';
/** The known good hash, written beside a trial's request: the sidecar keeps that tree on disk. */
export const KEEP = 'keep.data.autocrane.io/';
export const VALIDATE = 'validate.autocrane.io/';
export const RELOAD = 'reload.autocrane.io/';

/** The source `source` appears at `<location>/<name>`. */
export interface DataDeployment {
  name: string;
  source: string;
}

/** What can end an annotation key, and so is also safe as a file name. */
export function isDeploymentName(name: string): boolean {
  return /^[A-Za-z0-9]([\w.-]{0,61}[A-Za-z0-9])?$/.test(name);
}

/** The original's source names may hold capitals and underscores; an object's name may not. */
export function dataSourceName(source: string): string {
  return source.trim().toLowerCase().replaceAll('_', '-');
}

export function splitNames(value: string = ''): string[] {
  return value.split(/[\s,]+/).filter(Boolean);
}

/** From both forms. `source` is a DataSource's name. */
export function deploymentsOf(pod: KubeObject): DataDeployment[] {
  const listed = splitNames(pod.metadata.annotations?.[STORE_DATA]).map((name) => [name, name] as const);
  return [...new Map([...listed, ...annotationsUnder(pod, DATA)])]
    .filter(([name, source]) => isDeploymentName(name) && source.trim() !== '')
    .map(([name, source]) => ({ name, source: dataSourceName(source) }));
}

/** The sources that this pod reads from a volume that another pod fills. */
export function dependenciesOf(pod: KubeObject): string[] {
  return splitNames(pod.metadata.annotations?.[STORE_DEPS]).map(dataSourceName);
}

const ID = '([0-9a-f]{40}|[0-9a-f]{64})';
const REQUEST_VALUE = new RegExp(`^${ID}/${ID}/([\\w-][\\w.-]*(?:/[\\w-][\\w.-]*)*)$`);
const APPLIED_VALUE = new RegExp(`^${ID}/${ID}/(.*)$`);
const FAILED_VALUE = new RegExp(`^${ID}/(invalid|unavailable)/(.*)$`, 's');
const MAX_FAILURE_MESSAGE = 500;

export interface DataRequest {
  hash: string;
  commit: string;
  /** On the datarepo, without a leading slash. It can name no host. */
  path: string;
}

export function sourcePath({ namespace, name }: { namespace: string; name: string }): string {
  return `v1/sources/${namespace}/${name}`;
}

export function formatRequest({ hash, commit, path }: DataRequest): string {
  return `${hash}/${commit}/${path}`;
}

export function parseRequest(value: string = ''): DataRequest | undefined {
  const [, hash, commit, path] = REQUEST_VALUE.exec(value) ?? [];
  return hash && commit && path ? { hash, commit, path } : undefined;
}

export interface Applied {
  hash: string;
  commit: string;
  at: number;
}

export function formatApplied({ hash, commit, at }: Applied): string {
  return `${hash}/${commit}/${formatTimestamp(at)}`;
}

export function parseApplied(value: string = ''): Applied | undefined {
  const [, hash, commit, at = ''] = APPLIED_VALUE.exec(value) ?? [];
  return hash && commit ? { hash, commit, at: parseTimestamp(at) ?? 0 } : undefined;
}

export interface Failure {
  hash: string;
  /** `invalid` counts against the version; `unavailable` does not. */
  kind: 'invalid' | 'unavailable';
  message: string;
}

export function formatFailure({ hash, kind, message }: Failure): string {
  return `${hash}/${kind}/${message.slice(0, MAX_FAILURE_MESSAGE)}`;
}

export function parseFailure(value: string = ''): Failure | undefined {
  const [, hash, kind, message = ''] = FAILED_VALUE.exec(value) ?? [];
  return hash ? { hash, kind: kind as Failure['kind'], message } : undefined;
}

/** A pod's state on joining a trial. What was already wrong then does not count against the version. */
export interface Baseline {
  trial: string;
  at: number;
  restarts: number;
  ready: boolean;
  errors: string[];
}

export function formatBaseline({ trial, at, restarts, ready, errors }: Baseline): string {
  return [trial, new Date(at).toISOString(), restarts, ready ? 'ready' : 'unready', errors.join(',')].join('/');
}

export function parseBaseline(value: string = ''): Baseline | undefined {
  const [, trial, time = '', restarts, state, errors] = /^([\w-]+)\/([^/]+)\/(\d+)\/(\w+)\/(.*)$/.exec(value) ?? [];
  const at = parseTimestamp(time);
  if (!trial || at === undefined) return undefined;
  return { trial, at, restarts: Number(restarts), ready: state === 'ready', errors: splitNames(errors) };
}
