// A sync may carry the bump, the revert or the fix that a rollout needs. So PreSync waits only for what ends unaided.
import { type DataSource, isPaused, labelOf, STEERING } from '../../api/datasource.ts';
import { containersOf, isReadinessGate, type Pod, statusesOf } from '../../api/pod.ts';
import { errorsOf } from '../../api/watchdogs.ts';
import { combine, type Verdict } from './verdict.ts';

const MAX_PODS_NAMED = 5;

/** Why this sync skips both gates, if it does. `incomingPins` is each `spec.version` that it will apply, by name. */
export function exemption(sources: DataSource[], incomingPins: Map<string, string>): string | undefined {
  for (const { metadata, spec } of sources) {
    const incoming = incomingPins.get(metadata.name);
    if (incoming !== undefined && incoming !== (spec.version ?? ''))
      return `This sync moves the pin of ${metadata.name}.`;
    if (metadata.annotations?.[STEERING.ignoreHolds] === 'true') return `${metadata.name} has ${STEERING.ignoreHolds}.`;
  }
  return undefined;
}

export function judgeSteps(sources: DataSource[]): Verdict {
  return combine(sources.flatMap(judgeStep), 'No data rollout is in the middle of a step.');
}

function judgeStep(source: DataSource): Verdict[] {
  const { phase, target, trial } = source.status ?? {};
  const isMoving = (phase === 'Canary' || phase === 'RollingOut') && trial?.stepStartedAt && !isPaused(source);
  if (!isMoving || !target) return [];
  return [{ state: 'wait', message: `${source.metadata.name} is in step ${trial.step + 1} of ${labelOf(target)}.` }];
}

/** `pods` are those that the selector matches. */
export function judgeCanaries(pods: Pod[], sources: DataSource[]): Verdict {
  const live = pods.filter(
    ({ metadata, status }) => !metadata.deletionTimestamp && !['Succeeded', 'Failed'].includes(status?.phase ?? ''),
  );
  if (live.length === 0) {
    // Only the first sync can make the canaries. Later, a selector that matches nothing must not open the gate.
    return sources.some(({ status }) => status?.served)
      ? { state: 'wait', message: 'No pod matches the canary selector.' }
      : { state: 'pass', message: 'There are no canary pods yet: this is a first install.' };
  }
  const faults = live.flatMap((pod) => faultOf(pod) ?? []);
  if (faults.length === 0) return { state: 'pass', message: `Canary pods ready: ${live.length} of ${live.length}.` };
  const more = faults.length > MAX_PODS_NAMED ? [`Others that fall short: ${faults.length - MAX_PODS_NAMED}.`] : [];
  return { state: 'wait', message: [...faults.slice(0, MAX_PODS_NAMED), ...more].join(' ') };
}

function faultOf(pod: Pod): string | undefined {
  const { name } = pod.metadata;
  const gates = containersOf(pod).filter(isReadinessGate);
  if (gates.length === 0)
    return `Canary ${name} runs no watchdoghealthz, nor datadeploy with a /healthz readiness probe.`;
  // Readiness lags a watchdog by a few probes.
  const errors = errorsOf(pod).map((watchdog) => watchdog.name);
  if (errors.length > 0) return `Canary ${name} has watchdogs in error: ${errors.join(', ')}.`;
  const isReady = gates.every((gate) => statusesOf(pod).some((status) => status.name === gate.name && status.ready));
  return isReady ? undefined : `Canary ${name} is not ready.`;
}
