// Pods whose status the test writes itself, and the watchdog parts run in this process.
import { setMaxListeners } from 'node:events';
import { onTestFinished } from 'vitest';
import { PODS } from '../../src/api/pod.ts';
import { HEALTH_LABEL, parseWatchdog, WATCHDOG } from '../../src/api/watchdogs.ts';
import { EVENTS } from '../../src/kube/events.ts';
import { createLogger } from '../../src/runtime/log.ts';
import { Metrics } from '../../src/runtime/metrics.ts';

export const APP = { name: 'app', image: 'app' };

function runningStatus({ ready = true, podIP = '127.0.0.1', containers = { app: { ready } } } = {}) {
  const containerStatuses = Object.entries(containers).map(([name, status]) => ({
    name,
    image: 'app',
    imageID: '',
    restartCount: 0,
    ready: false,
    started: true,
    state: { running: {} },
    ...status,
  }));
  const conditions = [{ type: 'Ready', status: ready ? 'True' : 'False' }];
  return { phase: 'Running', podIP, conditions, containerStatuses };
}

/** A fresh namespace, with a ServiceAccount that has only `rules`. */
export async function useFleet(cluster, rules) {
  const { kube } = cluster;
  const namespace = await cluster.namespace();
  const account = await cluster.serviceAccount(namespace, 'subject', { rules });
  const get = (name) => kube.get(PODS, { namespace, name });
  const setStatus = (name, status) =>
    kube.patch(PODS, { namespace, name, subresource: 'status' }, { status: runningStatus(status) });
  const events = async (reason) => (await kube.list(EVENTS, { namespace })).filter((event) => event.reason === reason);
  return {
    namespace,
    account,
    get,
    setStatus,
    async add(name, annotations = {}, { status = {}, containers = [APP], nodeName, ...metadata } = {}) {
      const spec = { containers, nodeName };
      await kube.create(PODS, { namespace }, { metadata: { name, annotations, ...metadata }, spec });
      return setStatus(name, status);
    },
    annotate: (name, annotations) => kube.patch(PODS, { namespace, name }, { metadata: { annotations } }),
    annotation: async (name, key) => (await get(name)).metadata.annotations?.[key],
    health: async (name) => (await get(name)).metadata.labels?.[HEALTH_LABEL],
    async watchdog(name, watchdog = 'app') {
      const value = (await get(name)).metadata.annotations?.[WATCHDOG + watchdog];
      return value === undefined ? undefined : parseWatchdog(watchdog, value);
    },
    names: async () => (await kube.list(PODS, { namespace })).map(({ metadata }) => metadata.name).sort(),
    events,
    /** The pods that have an Event with this reason, once for each. */
    told: async (reason) => (await events(reason)).map(({ involvedObject }) => involvedObject.name).sort(),
    /** What a mode runs with, until `stop` or the end of the test. */
    service() {
      const life = new AbortController();
      setMaxListeners(0, life.signal);
      const stop = () => life.abort();
      onTestFinished(stop);
      return {
        kube: account.kube,
        log: createLogger('test', 'silent'),
        metrics: new Metrics(),
        signal: life.signal,
        stop,
      };
    },
  };
}
