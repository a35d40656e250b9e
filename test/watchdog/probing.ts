import { expect } from 'vitest';
import { GRANTS } from '../../src/install/rules.ts';
import { startProber } from '../../src/watchdog/prober/prober.ts';
import { startApp } from './app.ts';
import { useFleet } from './fleet.ts';

export const PROBE = 'probe.autocrane.io/app';
export const probing = (app, path = '/watchdog') => ({ [PROBE]: `POD_IP:${app.port}${path}` });

export async function setUpProber(cluster, settings = {}) {
  const fleet = await useFleet(cluster, GRANTS.watchdogprober.served);
  const start = () => {
    const service = fleet.service();
    startProber({
      ...service,
      settings: { probeIntervalSeconds: 0.02, probeTimeoutSeconds: 60, probeConcurrency: 100, ...settings },
    });
    return service;
  };
  const user = `system:serviceaccount:${fleet.namespace}:subject`;
  return {
    fleet,
    start,
    app: await startApp(),
    level: async (name) => (await fleet.watchdog(name))?.level,
    patches: { verb: 'patch', resource: 'pods', user },
  };
}

/** The prober's own clock: what it was going to do by now, it has done. */
export async function rounds(app, count = 10) {
  const goal = app.requests.length + count;
  await expect.poll(() => app.requests.length).toBeGreaterThanOrEqual(goal);
}
