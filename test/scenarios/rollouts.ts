import { afterAll } from 'vitest';
import { PODS } from '../../src/api/pod.ts';
import { Informer } from '../../src/kube/informer.ts';
import { createLogger } from '../../src/runtime/log.ts';
import { waitFor } from '../../src/sandbox/wait.ts';

/** Thirty files that each hold the label. */
export const stamped = (label) => Object.fromEntries(Array.from({ length: 30 }, (_, index) => [`f${index}`, label]));

export const untilPhase = (app, phase) =>
  waitFor(`the phase ${phase}`, async () => (await app.status()).phase === phase, { intervalMs: 20 });

/** Every request that a pod was ever given, from a watch: a brief one would slip between two looks. */
export async function recordRequests({ kube }, { namespace, name }) {
  const stop = new AbortController();
  afterAll(() => stop.abort());
  const log = createLogger('test', 'silent');
  const pods = new Informer({ kube, resource: PODS, namespaces: [namespace], log, signal: stop.signal });
  const seen = [];
  pods.subscribe((pod) => {
    const [request, trial] = ['request', 'trial'].map(
      (key) => pod?.metadata.annotations[`${key}.data.autocrane.io/${name}`],
    );
    if (request) seen.push({ pod: pod.metadata.name, hash: request.split('/')[0], trial: trial?.split('/')[0] });
  });
  await pods.synced;
  const distinct = ({ hash }, field): string[] => [
    ...new Set(seen.filter((each) => each.hash === hash).map((each) => each[field])),
  ];
  return {
    askedFor: (version) => distinct(version, 'pod').sort(),
    trialsOf: (version) => distinct(version, 'trial').length,
  };
}
