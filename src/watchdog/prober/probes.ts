// What a pod asks to have probed, and whether it is time to.
import { isIP } from 'node:net';
import { type Endpoint, parseEndpoint } from '../../api/endpoint.ts';
import { annotationsUnder, isReadinessGate, isRunning, type Pod, readiness } from '../../api/pod.ts';
import { PROBE } from '../../api/watchdogs.ts';

export interface Probe extends Endpoint {
  name: string;
}

export interface Declared {
  probes: Probe[];
  malformed: { name: string; problem: string }[];
}

/** Keeps one pod from taking the places of all others. */
export const MAX_PROBES = 32;
/** Kubernetes times are whole seconds, and the kubelet reports a start a moment after it. */
const STATUS_LAG_MS = 2000;

export function declaredProbes(pod: Pod): Declared {
  const declared: Declared = { probes: [], malformed: [] };
  for (const [name, value] of annotationsUnder(pod, PROBE)) {
    const endpoint = parseEndpoint(value, pod);
    if ('problem' in endpoint) declared.malformed.push({ name, problem: endpoint.problem });
    else if (declared.probes.length < MAX_PROBES) declared.probes.push({ name, ...endpoint });
    else declared.malformed.push({ name, problem: `is past the limit of ${MAX_PROBES} probes a pod; remove some` });
  }
  return declared;
}

/** The only host that is ever probed: never a name, which could lead anywhere. */
export function addressOf(pod: Pod): string | undefined {
  const address = pod.status?.podIP ?? '';
  return isRunning(pod) && isIP(address) !== 0 ? address : undefined;
}

/**
 * - `starting`: a container is not running yet, or its startup probe has not passed.
 * - `crashed`: a container ran and is down.
 * - `warming`: all have started, but the app is not known to have been ready.
 * - `up`: the app is ready, or was.
 */
export type AppState = 'starting' | 'crashed' | 'warming' | 'up';

export function appStateOf(pod: Pod): AppState {
  const { ready, since } = readiness(pod);
  if (ready) return 'up';
  // A gate is unready until the probes have reported, so waiting for it would be waiting for ever.
  const gates = new Set(pod.spec.containers.filter(isReadinessGate).map(({ name }) => name));
  const all = pod.status?.containerStatuses ?? [];
  const unready = all.filter(({ name, ready }) => !ready && !gates.has(name));
  if (unready.some(({ state, restartCount }) => state?.terminated || (state?.waiting && restartCount)))
    return 'crashed';
  // A gate that is also the sidecar may itself be the target of a probe.
  const isGateComing = all.some(({ name, state, restartCount }) => gates.has(name) && state?.waiting && !restartCount);
  if (isGateComing || unready.some(({ state, started }) => state?.waiting || started === false)) return 'starting';
  // The pod's Ready condition changed well after these containers began to run, so it was once true.
  const wasReady = unready.every(({ state }) => since > Date.parse(state?.running?.startedAt ?? '') + STATUS_LAG_MS);
  return wasReady ? 'up' : 'warming';
}
