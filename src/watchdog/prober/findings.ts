// From what the prober found to the annotations that say so.
import type { Pod } from '../../api/pod.ts';
import { type Level, PROBE, WATCHDOG, type Watchdog, watchdogsOf } from '../../api/watchdogs.ts';
import { type Edits, type Report, reportEdit } from '../status.ts';
import { declaredProbes } from './probes.ts';

/** Starts every message of the prober's. After a restart, it is how they are told from posted watchdogs. */
const SIGNATURE = 'watchdogprober: ';

export function proberReport(level: Level, detail: string): Report {
  return { level, message: SIGNATURE + detail };
}

export function isFromProber({ message }: Watchdog): boolean {
  return message.startsWith(SIGNATURE);
}

/** Records the reports and the malformed probes, and removes what the prober said of probes that are gone. */
export function findingEdits(pod: Pod, reports: ReadonlyMap<string, Report>, now: number): Edits {
  const { probes, malformed } = declaredProbes(pod);
  const edits: Edits = {};
  for (const watchdog of watchdogsOf(pod).filter(isFromProber)) {
    // The prober warns only of malformed probes, and those that still are get their warning back below.
    const isCurrent = watchdog.level !== 'warning' && probes.some(({ name }) => name === watchdog.name);
    if (!isCurrent) edits[WATCHDOG + watchdog.name] = null;
  }
  for (const { name, problem } of malformed) {
    Object.assign(edits, reportEdit(pod, name, proberReport('warning', `${PROBE}${name} ${problem}`), now));
  }
  for (const { name } of probes) {
    const report = reports.get(name);
    if (report) Object.assign(edits, reportEdit(pod, name, report, now));
  }
  return edits;
}
