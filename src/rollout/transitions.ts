// What is worth announcing, read from the difference between two statuses.
import { type HistoryEntry, labelOf, type Status, type Version } from '../api/datasource.ts';
import type { Notice } from '../kube/events.ts';
import { rollbackTarget } from './requests.ts';

export interface Transition extends Notice {
  /** For the commit status of a data commit. */
  verdict?: { version: Version; state: 'pending' | 'success' | 'failure' };
  outcome?: HistoryEntry['outcome'];
}

const normal = (reason: string, message: string): Transition => ({ type: 'Normal', reason, message });
const warning = (reason: string, message: string): Transition => ({ type: 'Warning', reason, message });

function ofOutcome(entry: HistoryEntry): Transition {
  const { outcome, message } = entry;
  const label = labelOf(entry);
  const withVerdict = (notice: Transition, state: 'pending' | 'success' | 'failure'): Transition => ({
    ...notice,
    verdict: { version: entry, state },
  });
  const notices: Record<HistoryEntry['outcome'], Transition> = {
    Initial: normal('Installed', `${label} is known good: ${message}`),
    Promoted: withVerdict(normal('Promoted', `${label} is known good: ${message}`), 'success'),
    WentBack: normal('WentBack', `${label} is known good again: ${message}`),
    Failed: withVerdict(warning('Rejected', `${label} is rejected: ${message}`), 'failure'),
    Declined: withVerdict(warning('Declined', `${label} is declined: ${message}`), 'failure'),
    Inconclusive: withVerdict(warning('Inconclusive', `${label} will be tried again: ${message}`), 'pending'),
    Superseded: withVerdict(normal('Superseded', `${label} was taken back: ${message}`), 'pending'),
  };
  return { ...notices[outcome], outcome };
}

function* ofTrial(before: Status, { trial, target, message = '' }: Status): Generator<Transition> {
  if (!trial || !target) return;
  const earlier = before.trial?.id === trial.id ? before.trial : undefined;
  const label = labelOf(target);
  if (!earlier)
    yield { ...normal('CanaryStarted', `${label} is on trial`), verdict: { version: target, state: 'pending' } };
  if (earlier && trial.step > earlier.step) {
    yield normal('StepPassed', `${label} passed step ${trial.step}${trial.step === 1 ? `: ${trial.evidence}` : ''}`);
  }
  if (trial.approval && trial.approval !== earlier?.approval) yield normal('AwaitingApproval', message);
}

/** Waiting is the normal course of a write; every other reason needs a person. */
export const ROUTINE = ['Writing', 'PullRequestOpen', 'AwaitingSync'];

function* ofConditions(before: Status, after: Status): Generator<Transition> {
  for (const { type, status, reason, message } of after.conditions ?? []) {
    const earlier = before.conditions?.find((each) => each.type === type);
    if (earlier?.status === status && (earlier.reason === reason || type === 'SourceAvailable')) continue;
    if (type === 'Stalled' && status === 'True') yield warning('Stalled', message);
    if (type === 'SourceAvailable' && status === 'False') yield warning('SourceUnavailable', message);
    if (type === 'SourceAvailable' && status === 'True' && earlier) yield normal('SourceAvailable', message);
    if (type === 'PinSynced') yield ROUTINE.includes(reason) ? normal(reason, message) : warning(reason, message);
  }
}

function* ofRequests(before: Status, after: Status): Generator<Transition> {
  if (after.phase === 'Paused' && before.phase !== 'Paused') yield normal('Paused', after.message ?? '');
  if (after.phase !== 'Paused' && before.phase === 'Paused') yield normal('Resumed', after.message ?? '');
  if (after.lastHandledRetry !== before.lastHandledRetry) yield normal('Retry', 'A retry was requested');
  const request = after.lastHandledRollback;
  if (request && request !== before.lastHandledRollback) {
    const version = rollbackTarget(after, request);
    yield version
      ? normal('Rollback', `A rollback to ${labelOf(version)} was requested`)
      : warning('RollbackRefused', `${request} names no version that was known good; \`autocrane history\` lists them`);
  }
}

export function transitionsBetween(before: Status, after: Status): Transition[] {
  const identity = ({ at, hash, outcome }: HistoryEntry): string => at + hash + outcome;
  const known = new Set(before.history?.map(identity));
  const outcomes = (after.history ?? []).filter((entry) => !known.has(identity(entry))).reverse();
  return [
    ...ofRequests(before, after),
    ...outcomes.map(ofOutcome),
    ...ofTrial(before, after),
    ...ofConditions(before, after),
  ];
}
