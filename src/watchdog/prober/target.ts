import { isDeepStrictEqual } from 'node:util';
import type { Pod } from '../../api/pod.ts';
import { parseWatchdog, WATCHDOG, type Watchdog } from '../../api/watchdogs.ts';
import type { Histogram } from '../../runtime/metrics.ts';
import { MAX_TIMER_MS } from '../../runtime/time.ts';
import type { Edits, Report } from '../status.ts';
import { type Check, type Owed, owedChecks, Streak } from './evidence.ts';
import { findingEdits, isFromProber, proberReport } from './findings.ts';
import { addressOf, type AppState, appStateOf, type Declared, declaredProbes } from './probes.ts';
import type { Outcome } from './request.ts';
import type { ProbeRunner } from './runner.ts';

/** What all targets share. */
export interface TargetContext {
  runner: ProbeRunner;
  checks: ReadonlyMap<string, Check>;
  intervalMs: number;
  gapMs: number;
  intervals: Histogram;
  /** Asks for the target's findings to be written. */
  flush: (pod: Pod) => void;
}

/** What has yet to reach the pod. A token is only ever written with, or after, the reports of its round. */
export interface Findings {
  reports: Map<string, Report>;
  answers: Owed[];
}

/** A pod that fails in a different way each time must not cost a write each time. */
const REWORD_EVERY_MS = 60_000;

/** Probes one pod, in rounds that run all of its probes, for as long as its address and probes stay the same. */
export class Target {
  findings: Findings | undefined;
  private readonly streak: Streak;
  private state: AppState = 'starting';
  private wasUp = false;
  private timer: NodeJS.Timeout | undefined;
  private activity: 'idle' | 'probing' | 'stopped' = 'idle';
  private dueAt: number;
  private lastRoundAt: number | undefined;
  private rewordedAt = -Infinity;

  constructor(
    private readonly context: TargetContext,
    private pod: Pod,
    private readonly address: string,
    private readonly declared: Declared,
    firstDelayMs: number,
  ) {
    this.streak = new Streak(context.gapMs);
    this.dueAt = performance.now() + firstDelayMs;
    this.update(pod);
  }

  fits(pod: Pod): boolean {
    return addressOf(pod) === this.address && isDeepStrictEqual(declaredProbes(pod), this.declared);
  }

  update(pod: Pod): void {
    this.pod = pod;
    this.state = appStateOf(pod);
    this.wasUp ||= this.state === 'up';
    this.schedule();
  }

  /** Sets the next round: at the interval, or as soon as one can answer a check. */
  schedule(): void {
    if (this.activity !== 'idle') return;
    clearTimeout(this.timer);
    if (!this.hasStarted()) {
      this.streak.break();
      this.lastRoundAt = undefined;
      return;
    }
    const at = Math.min(this.dueAt, ...this.unanswered().map((check) => this.streak.servesAt(check)));
    const delay = Math.min(Math.max(Math.ceil(at - performance.now()), 0), MAX_TIMER_MS);
    this.timer = setTimeout(() => void this.round(), delay);
  }

  stop(): void {
    this.activity = 'stopped';
    clearTimeout(this.timer);
  }

  /** What to write, given the pod as the server has it. */
  edits(pod: Pod, now: number): Edits {
    const { reports = new Map<string, Report>(), answers = [] } = this.findings ?? {};
    const edits = findingEdits(pod, reports, now);
    for (const { key, token } of owedChecks(pod, this.context.checks)) {
      if (answers.some((answer) => answer.key === key && answer.token === token)) edits[key] = token;
    }
    return edits;
  }

  private hasStarted(): boolean {
    if (this.state !== 'crashed') return this.state !== 'starting';
    return this.declared.probes.some(({ name }) => this.countsFailures(name));
  }

  /** An app that is still loading fails its probes without being sick. Once it has been ready, or answered, they count. */
  private countsFailures(name: string): boolean {
    if (this.wasUp) return true;
    const recorded = this.recorded(name);
    return recorded.level !== undefined && !(recorded.level === 'warning' && isFromProber(recorded));
  }

  private recorded(name: string): Watchdog {
    return parseWatchdog(name, this.pod.metadata.annotations?.[WATCHDOG + name] ?? '');
  }

  private unanswered(): Owed[] {
    if (this.declared.malformed.length > 0) return [];
    return owedChecks(this.pod, this.context.checks).filter(
      ({ key, token }) => !this.findings?.answers.some((answer) => answer.key === key && answer.token === token),
    );
  }

  private async round(): Promise<void> {
    const { runner, intervalMs, intervals } = this.context;
    const startedAt = performance.now();
    if (this.lastRoundAt !== undefined) intervals.observe((startedAt - this.lastRoundAt) / 1000);
    this.lastRoundAt = startedAt;
    // Keeping to the beat stops lateness from adding up; a round that is early or far behind starts a new beat.
    const lateMs = startedAt - this.dueAt;
    this.dueAt = (lateMs >= 0 && lateMs < intervalMs / 2 ? this.dueAt : startedAt) + intervalMs;

    const asked = this.unanswered();
    this.activity = 'probing';
    const outcomes = await Promise.all(
      this.declared.probes.map(async (probe) => [probe.name, await runner.run(this.address, probe)] as const),
    );
    if (this.activity !== 'probing') return;
    this.activity = 'idle';
    this.record(outcomes, asked, startedAt);
    this.schedule();
  }

  private record(outcomes: (readonly [string, Outcome])[], asked: Owed[], startedAt: number): void {
    const reports = new Map(this.findings?.reports);
    let isWhole = true;
    for (const [name, { result, detail }] of outcomes) {
      const level = result === 'healthy' ? 'info' : 'error';
      const counts = result === 'healthy' || (result !== 'void' && this.countsFailures(name));
      // An error that passed before it could be written went unseen by the rollout, just as if no probe had run.
      const hidesError = level === 'info' && reports.get(name)?.level === 'error';
      if (!counts || hidesError) isWhole = false;
      if (!counts) continue;
      const report = proberReport(level, detail);
      if (reports.has(name) || this.isNews(name, report, startedAt)) reports.set(name, report);
    }
    if (isWhole) this.streak.extend(startedAt, performance.now());
    else this.streak.break();

    const served = asked.filter((check) => this.streak.servesAt(check) <= startedAt);
    const answers = isWhole ? [...(this.findings?.answers ?? []), ...served] : [];
    this.findings = reports.size > 0 || answers.length > 0 ? { reports, answers } : undefined;
    if (this.findings) this.context.flush(this.pod);
  }

  private isNews(name: string, report: Report, now: number): boolean {
    const recorded = this.recorded(name);
    if (recorded.level !== report.level || !isFromProber(recorded)) return true;
    if (recorded.message === report.message || now - this.rewordedAt < REWORD_EVERY_MS) return false;
    this.rewordedAt = now;
    return true;
  }
}
