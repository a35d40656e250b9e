import type { Pod } from '../api/pod.ts';
import { errorsOf, probeNamesOf, WATCHDOG } from '../api/watchdogs.ts';
import { hasStatus } from '../kube/client.ts';
import type { Informer } from '../kube/informer.ts';
import { describeError } from '../runtime/errors.ts';
import { reply, type Route } from '../runtime/http.ts';
import { seconds, type Settings, type Values } from '../runtime/settings.ts';

export const gateSettings = {
  minReadySeconds: {
    flag: 'min-ready-seconds',
    variable: 'Watchdogs__MinReadySeconds',
    help: 'For how long the pod must be free of watchdog errors before /healthz answers 200.',
    fallback: '0',
    parse: seconds,
  },
  alwaysHealthyAfterSeconds: {
    flag: 'always-healthy-after-seconds',
    variable: 'Watchdogs__AlwaysHealthyAfterSeconds',
    help: 'Past this uptime, /healthz always answers 200. Default, or 0: never.',
    parse: seconds,
  },
} satisfies Settings;

export interface Verdict {
  healthy: boolean;
  reason: string;
}

/** What keeps the count from running, if anything. */
function obstacleOf(pod: Pod): string | undefined {
  const errors = errorsOf(pod);
  if (errors.length > 0)
    return errors.map(({ name, message }) => `Watchdog ${name} is in error: ${message}`).join('\n');
  const silent = probeNamesOf(pod).filter((name) => pod.metadata.annotations?.[WATCHDOG + name] === undefined);
  if (silent.length > 0) return `Waiting for watchdogprober's first report of: ${silent.join(', ')}.`;
  return undefined;
}

/** Turns one pod's watchdogs into its readiness. It keeps no timer: the answer is worked out when it is asked for. */
export class ReadinessGate {
  private readonly startedAt: number;
  private state: { cleanSince: number } | { obstacle: string } | undefined;
  private open = false;

  constructor(
    private readonly settings: Values<typeof gateSettings>,
    private readonly now: () => number = () => performance.now(),
  ) {
    this.startedAt = now();
  }

  /** Takes each state of the pod, so that an error that comes and goes between two questions restarts the count. */
  observe(pod: Pod | undefined): void {
    const obstacle = pod && obstacleOf(pod);
    if (pod && !obstacle && this.state && 'cleanSince' in this.state) return;
    this.open = false;
    this.state = obstacle ? { obstacle } : pod && { cleanSince: this.now() };
  }

  /** `fault` is why the pod cannot be watched just now. */
  verdict(fault?: unknown): Verdict {
    const { minReadySeconds, alwaysHealthyAfterSeconds } = this.settings;
    if (alwaysHealthyAfterSeconds && this.now() - this.startedAt >= alwaysHealthyAfterSeconds * 1000) {
      return { healthy: true, reason: `Up for more than ${alwaysHealthyAfterSeconds} s, so always healthy.` };
    }
    // An outage of the API server must not take a fleet out of service, nor let a pod in unobserved.
    if (fault !== undefined && !this.open) {
      return { healthy: false, reason: `Cannot watch the pod: ${describeError(fault)}` };
    }
    if (!this.state)
      return { healthy: false, reason: 'The pod has not been seen. Check Pod__Name and Pod__Namespace.' };
    if ('obstacle' in this.state) return { healthy: false, reason: this.state.obstacle };
    const clean = (this.now() - this.state.cleanSince) / 1000;
    this.open = clean >= minReadySeconds;
    const needed = this.open ? '' : ` of the ${minReadySeconds} s needed`;
    return { healthy: this.open, reason: `Free of watchdog errors for ${Math.floor(clean)} s${needed}.` };
  }
}

/** The original's workloads may list pods but not watch them. The cache then stays current by listing again. */
function isListing(fault: unknown): boolean {
  return hasStatus(fault, 403) && fault.message.includes('cannot watch resource');
}

/** `GET /healthz`, fed by an informer that selects the one pod. */
export function healthzRoute(pod: Informer<Pod>, settings: Values<typeof gateSettings>): Route {
  const gate = new ReadinessGate(settings);
  pod.subscribe((current) => gate.observe(current));
  return {
    method: 'GET',
    path: '/healthz',
    handle: ({ response }) => {
      const { healthy, reason } = gate.verdict(isListing(pod.fault) ? undefined : pod.fault);
      reply(response, healthy ? 200 : 500, `${reason}\n`);
    },
  };
}
