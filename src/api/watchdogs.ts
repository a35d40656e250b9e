import type { KubeObject } from '../kube/resources.ts';
import { annotationsUnder } from './pod.ts';

export const PROBE = 'probe.autocrane.io/';
export const WATCHDOG = 'status.autocrane.io/';
export const HEALTH_LABEL = 'status.autocrane.io/health';
/** Followed by a data deployment's name: the prober's answer to `status.trial.probeCheck`. */
export const PROBED = 'probed.data.autocrane.io/';

/** Worst first. */
export const LEVELS = ['error', 'warning', 'info'] as const;
export type Level = (typeof LEVELS)[number];

export interface Watchdog {
  name: string;
  /** Absent when the writer used a level that is none of the three. */
  level?: Level;
  /** Absent in the short form, `error/text`. */
  at?: number;
  message: string;
}

/** UTC to the second, without a zone: `2021-06-28T16:00:11`. */
export function formatTimestamp(ms: number): string {
  return new Date(ms).toISOString().slice(0, 19);
}

export function parseTimestamp(text: string): number | undefined {
  const match = /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(?:\.\d+)?(Z|[+-]\d\d:\d\d)?$/.exec(text);
  const ms = match ? Date.parse(match[1] ? text : `${text}Z`) : NaN;
  return Number.isNaN(ms) ? undefined : ms;
}

export function formatWatchdog(level: Level, at: number, message: string): string {
  return `${level}/${formatTimestamp(at)}/${message}`;
}

export function parseWatchdog(name: string, value: string): Watchdog {
  const [first = '', ...rest] = value.split('/');
  const level = LEVELS.find((each) => each === first.trim().toLowerCase());
  const at = parseTimestamp(rest[0] ?? '');
  return { name, level, at, message: rest.slice(at === undefined ? 0 : 1).join('/') };
}

export function watchdogsOf(pod: KubeObject): Watchdog[] {
  return annotationsUnder(pod, WATCHDOG).map(([name, value]) => parseWatchdog(name, value));
}

export function errorsOf(pod: KubeObject): Watchdog[] {
  return watchdogsOf(pod).filter(({ level }) => level === 'error');
}

/** The names of the probes that a pod declares, well formed or not. */
export function probeNamesOf(pod: KubeObject): string[] {
  return annotationsUnder(pod, PROBE).map(([name]) => name);
}
