// Many DataSources, a row each.
import { labelOf, type Phase } from '../../api/datasource.ts';
import { headings, type Line, type Span, table, type Text, type Tone, toned } from '../output/text.ts';
import type { Summary } from './summary.ts';

const PHASE_TONES: Record<Phase, Tone> = {
  Steady: 'good',
  Canary: 'busy',
  RollingOut: 'busy',
  AwaitingSync: 'warn',
  AwaitingApproval: 'warn',
  Paused: 'warn',
  RolledBack: 'bad',
};

export function phaseSpan({ phase, conditions }: Summary): Span {
  const isStalled = conditions?.some(({ type, status }) => type === 'Stalled' && status === 'True');
  if (!phase) return toned('dim', 'Unknown');
  return toned(isStalled ? 'bad' : PHASE_TONES[phase], phase);
}

/** How many pods hold the target, or else the known good version, out of all. */
function podShare({ pods, target }: Summary): string {
  if (!pods) return '?';
  const holders = pods.find(({ role }) => role === (target ? 'target' : 'knownGood'))?.pods ?? 0;
  return `${holders}/${pods.reduce((sum, group) => sum + group.pods, 0)}`;
}

export function overviewRow(summary: Summary, withNamespace: boolean): Text[] {
  const { namespace, name, knownGood, target, message } = summary;
  const versions = [knownGood, target].map((version) => (version ? labelOf(version) : toned('dim', '-')));
  return [...(withNamespace ? [namespace] : []), name, phaseSpan(summary), ...versions, podShare(summary), message];
}

export function overviewLines(summaries: Summary[], withNamespace: boolean): Line[] {
  const titles = [...(withNamespace ? ['NAMESPACE'] : []), 'NAME', 'PHASE', 'KNOWN-GOOD', 'TARGET', 'PODS', 'STATUS'];
  return table([headings(...titles), ...summaries.map((summary) => overviewRow(summary, withNamespace))]);
}
