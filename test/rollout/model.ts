// Plain objects shaped like the API server's, for the tests of the pure rules.
import { createHash } from 'node:crypto';
import { APPLIED, formatApplied, parseRequest, REQUEST } from '../../src/api/deployments.ts';
import { formatWatchdog } from '../../src/api/watchdogs.ts';

export const START = Date.parse('2030-01-01T00:00:00Z');

const sha = (text) => createHash('sha1').update(text).digest('hex');

/** A commit by name. Two commits with one `content` have one hash. */
export const version = (name, content = name) => ({ commit: sha(`commit ${name}`), hash: sha(`tree ${content}`) });

const wholeSeconds = (ms) => `${new Date(ms).toISOString().slice(0, 19)}Z`;

export function makeSource(spec) {
  const metadata = { namespace: 'shop', name: 'geo', uid: '0a1b2c3d-0', generation: 1, annotations: {} };
  return {
    metadata,
    spec: { git: { url: 'https://git.example/geo.git' }, ...spec },
    status: { observedGeneration: -1 },
  };
}

export function makePod(name, now, { probe = false, args = [], labels = {}, owner = 'app', phase = 'Running' } = {}) {
  const annotations = { 'data.autocrane.io/geo': 'geo', ...(probe && { 'probe.autocrane.io/app': 'POD_IP:80/ok' }) };
  const ownerReferences = [{ kind: 'StatefulSet', name: owner, controller: true }];
  const pod = {
    metadata: { namespace: 'shop', name, labels, annotations, ownerReferences, creationTimestamp: wholeSeconds(now) },
    spec: { containers: [{ name: 'app' }, ...args.map((mode) => ({ name: mode, args: [mode] }))] },
    status: { phase, containerStatuses: [{ name: 'app', restartCount: 0 }] },
  };
  setReady(pod, phase === 'Running', now);
  return pod;
}

export function annotate({ metadata }, changes) {
  for (const [key, value] of Object.entries(changes)) {
    if (value === null) delete metadata.annotations[key];
    else metadata.annotations[key] = value;
  }
}

export function setReady(pod, ready, now) {
  const status = ready ? 'True' : 'False';
  if (pod.status.conditions?.[0].status === status) return;
  pod.status.conditions = [{ type: 'Ready', status, lastTransitionTime: wholeSeconds(now) }];
}

export function setWatchdog(pod, name, level, now) {
  const key = `status.autocrane.io/${name}`;
  if (!pod.metadata.annotations[key]?.startsWith(level)) annotate(pod, { [key]: formatWatchdog(level, now, 'boom') });
}

export function restart(pod, now) {
  const [app] = pod.status.containerStatuses;
  app.restartCount++;
  app.lastState = { terminated: { finishedAt: wholeSeconds(now) } };
}

export const requestOf = (pod) => parseRequest(pod.metadata.annotations[`${REQUEST}geo`]);

export const appliedHashOf = (pod) => pod.metadata.annotations[`${APPLIED}geo`]?.slice(0, 40);

/** What a sidecar does on success. */
export function applyRequest(pod, now) {
  const request = requestOf(pod);
  if (!request) return;
  if (appliedHashOf(pod) !== request.hash) annotate(pod, { [`${APPLIED}geo`]: formatApplied({ ...request, at: now }) });
  annotate(pod, { 'failed.data.autocrane.io/geo': null });
}
