// DataSources in given states, for tests that need no orchestrator.
import type { DataSource, HistoryEntry, Status, Version } from '../../src/api/datasource.ts';

export const NOW = Date.parse('2026-03-01T12:00:00Z');
export const ago = (seconds: number) => new Date(NOW - seconds * 1000).toISOString();

const version = (commit: string, hash: string): Version => ({ commit: commit.repeat(40), hash: hash.repeat(40) });
export const [V1, V2, V3] = [version('1', 'a'), version('2', 'b'), version('3', 'c')] as const;

export const entry = (of: Version, outcome: HistoryEntry['outcome']): HistoryEntry => ({
  ...of,
  outcome,
  message: 'why',
  at: ago(300),
});
export const rejection = (of: Version, kind: 'Failed' | 'Abandoned' = 'Failed') => ({
  ...of,
  kind,
  reason: 'watchdog app: no table',
  at: ago(60),
});
export const pinned = (of: Version) => ({ ...of, ref: of.commit });
export const trialOf = (target: Version, trial = {}): Status => ({
  target,
  trial: { id: 't', startedAt: ago(240), step: 0, ...trial },
});

/** Steady on V2, which followed V1. */
export function source(status: Status = {}, spec: object = {}, annotations: Record<string, string> = {}): DataSource {
  const ready = {
    type: 'Ready',
    status: 'True' as const,
    reason: 'Succeeded',
    message: 'ready',
    lastTransitionTime: ago(300),
  };
  return {
    metadata: { namespace: 'shop', name: 'geoip', generation: 1, annotations },
    spec: {
      git: { url: 'https://git.example.com/geoip.git' },
      version: V2.commit,
      follow: { branch: 'main' },
      ...spec,
    },
    status: {
      observedGeneration: 1,
      phase: 'Steady',
      message: '2222222 is known good',
      knownGood: V2,
      pin: pinned(V2),
      head: V2,
      history: [entry(V2, 'Promoted'), entry(V1, 'Initial')],
      conditions: [ready],
      ...status,
    },
  };
}
