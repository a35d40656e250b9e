// One pod with a watchdog in error: since when, and whether eviction is the cure.
import {
  APPLIED,
  deploymentsOf,
  FAILED,
  parseApplied,
  parseFailure,
  parseRequest,
  REQUEST,
} from '../../api/deployments.ts';
import { annotationsUnder, type Pod, workloadOf } from '../../api/pod.ts';
import { errorsOf, formatTimestamp, parseTimestamp, type Watchdog } from '../../api/watchdogs.ts';
import { isFromProber } from '../prober/findings.ts';
import type { Edits } from '../status.ts';

/** Followed by a watchdog's name: when its error began, for an error whose own timestamp does not say. */
export const ERROR_SINCE = 'since.eviction.autocrane.io/';

/** Timestamps are cut to the second, and an eviction must never come early. */
const ROUNDING_MS = 1000;

export interface Hold {
  cause: 'UnderTrial' | 'DataUnavailable' | 'NoController' | 'OneAtATime' | 'DisruptionBudget' | 'DryRun' | 'Failed';
  message: string;
}

/** Neither finished nor being deleted. */
export function isLive({ metadata, status }: Pod): boolean {
  return !metadata.deletionTimestamp && status?.phase !== 'Succeeded' && status?.phase !== 'Failed';
}

function dataOf(pod: Pod) {
  const annotations = pod.metadata.annotations ?? {};
  return deploymentsOf(pod).map(({ name }) => ({
    name,
    request: parseRequest(annotations[REQUEST + name]),
    applied: parseApplied(annotations[APPLIED + name]),
    failure: parseFailure(annotations[FAILED + name]),
  }));
}

/** Why eviction would not help the pod, if it would not. */
export function exemptionOf(pod: Pod, isUnderTrial: boolean): Hold | undefined {
  if (isUnderTrial) {
    return { cause: 'UnderTrial', message: 'it holds a data version under trial, which is rolled back instead' };
  }
  // With neither a request nor data, its source has yet to yield a version, as when git is down on a first install.
  const stuck = dataOf(pod).find(({ request, applied, failure }) =>
    failure ? failure.hash === (request ?? failure).hash : !request && !applied,
  );
  if (stuck) {
    return { cause: 'DataUnavailable', message: `it cannot get its data "${stuck.name}", and nor could a replacement` };
  }
  // A static pod's mirror is owned by its node, and deleting it restarts nothing.
  if (workloadOf(pod)?.startsWith('Node/') ?? true) {
    return { cause: 'NoController', message: 'no controller would replace it; restart it yourself' };
  }
  return undefined;
}

export class Patient {
  /** Why it is not being evicted, once it is due. */
  hold: Hold | undefined;
  /** How often the server has turned its eviction down for a cause other than a budget. */
  denials = 0;
  /** The earliest sign of each present error. */
  private onsets = new Map<string, number>();
  private errors: Watchdog[] = [];
  private excusedAt = 0;
  private wasExcused = false;
  private awaited = '';
  private readonly toldAt = new Map<string, number>();

  /** `pod` is its state before the first call of `observe`: a note counts only for an error that was there then. */
  constructor(public pod: Pod) {}

  /** Takes each state of the pod for as long as it has an error. */
  observe(pod: Pod, now: number): void {
    const before = new Set(errorsOf(this.pod).map(({ name }) => name));
    this.pod = pod;
    this.errors = errorsOf(pod);
    this.onsets = new Map(
      this.errors.map((error) => [error.name, this.onsetOf(error, before.has(error.name), now)] as const),
    );
    // A pod that was just asked for other data, as in a rollback, gets the time to take it.
    const pending = dataOf(pod).filter(({ request, applied }) => request && applied && request.hash !== applied.hash);
    const awaited = pending.map(({ request }) => request?.hash).join();
    if (awaited && awaited !== this.awaited) this.excusedAt = now;
    this.awaited = awaited;
  }

  /** Notes whether its data explains the error just now. A fresh allowance starts when that ends. */
  excuse(isExcused: boolean, now: number): void {
    if (this.wasExcused && !isExcused) this.excusedAt = now;
    this.wasExcused = isExcused;
  }

  /** When the oldest present error began. */
  get sickSince(): number {
    return Math.min(...this.onsets.values());
  }

  dueAt(allowanceMs: number): number {
    const applied = dataOf(this.pod).map(({ applied }) => applied?.at ?? 0);
    return Math.max(Math.max(this.sickSince, ...applied) + ROUNDING_MS, this.excusedAt) + allowanceMs;
  }

  /** What a new leader could not work out from the errors' own timestamps. */
  get notes(): Map<string, string> {
    const unsaid = this.errors.filter(({ name, at }) => at === undefined || at > this.onsets.get(name)! + ROUNDING_MS);
    return new Map(unsaid.map(({ name }) => [name, formatTimestamp(this.onsets.get(name)!)]));
  }

  get diagnosis(): string {
    const { name, message } = this.errors.find((error) => this.onsets.get(error.name) === this.sickSince)!;
    return `Watchdog ${name} has been in error since ${formatTimestamp(this.sickSince)}Z (${message.slice(0, 200)})`;
  }

  /** Whether an Event is due for this cause: the first time, and again once the last has expired. */
  shouldTell(cause: string, now: number, everyMs: number): boolean {
    if (now - (this.toldAt.get(cause) ?? -Infinity) < everyMs) return false;
    this.toldAt.set(cause, now);
    return true;
  }

  /** Outside tools may write no timestamp, or a new one each time they repeat an error. */
  private onsetOf(error: Watchdog, continues: boolean, now: number): number {
    const known = this.onsets.get(error.name);
    const stated = Math.min(error.at ?? now, now);
    if (error.at !== undefined && error.at <= now && isFromProber(error)) return stated;
    if (known !== undefined) return Math.min(known, stated);
    const noted = parseTimestamp(this.pod.metadata.annotations?.[ERROR_SINCE + error.name] ?? '');
    return continues ? Math.min(noted ?? stated, stated) : stated;
  }
}

/** Brings the pod's notes in line with `wanted`, by watchdog name. */
export function noteEdits(pod: Pod, wanted: ReadonlyMap<string, string> = new Map()): Edits {
  const present = new Map(annotationsUnder(pod, ERROR_SINCE));
  const names = [...new Set([...present.keys(), ...wanted.keys()])];
  const changed = names.filter((name) => present.get(name) !== wanted.get(name));
  return Object.fromEntries(changed.map((name) => [ERROR_SINCE + name, wanted.get(name) ?? null]));
}
