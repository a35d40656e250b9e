import { type DataSource, type HistoryEntry, knownGoodHistory, labelOf } from '../api/datasource.ts';
import { age, headings, type Line, table, type Tone, toned } from './output/text.ts';

const OUTCOME_TONES: Record<HistoryEntry['outcome'], Tone> = {
  Initial: 'good',
  Promoted: 'good',
  WentBack: 'warn',
  Failed: 'bad',
  Inconclusive: 'warn',
  Superseded: 'dim',
  Declined: 'warn',
};

/** Newest first. A star marks the entry that made the current known good version. */
export function historyLines({ status = {} }: DataSource, now: number): Line[] {
  const current = knownGoodHistory(status).find(({ hash }) => hash === status.knownGood?.hash);
  const rows = (status.history ?? []).map((entry) => [
    age(entry.at, now),
    entry === current ? toned('bold', `${labelOf(entry)} *`) : labelOf(entry),
    toned(OUTCOME_TONES[entry.outcome], entry.outcome),
    entry.message,
  ]);
  return table([headings('AGE', 'VERSION', 'OUTCOME', 'DETAIL'), ...rows]);
}
