import { randomBytes } from 'node:crypto';
import { describeError } from '../runtime/errors.ts';
import type { Logger } from '../runtime/log.ts';
import type { KubeClient } from './client.ts';
import type { KubeObject, Resource } from './resources.ts';

export interface Notice {
  type: 'Normal' | 'Warning';
  reason: string;
  message: string;
}

export const EVENTS: Resource<KubeObject & Notice & { involvedObject: { kind: string; name: string } }> = {
  apiVersion: 'v1',
  kind: 'Event',
  plural: 'events',
};

const MAX_MESSAGE = 1024;

/** Logs a transition and records it as a Kubernetes Event. It never fails: an Event must not hold a rollout up. */
export async function recordEvent(
  { kube, log }: { kube: KubeClient; log: Logger },
  { apiVersion, kind }: Resource<unknown>,
  { metadata: { namespace, name, uid } }: KubeObject,
  { type, reason, message }: Notice,
): Promise<void> {
  log[type === 'Warning' ? 'warn' : 'info']({ kind, namespace, name, reason }, message);
  const now = new Date();
  const suffix = now.getTime().toString(16) + randomBytes(3).toString('hex');
  const event = {
    metadata: { name: `${name.slice(0, 200).replace(/[.-]+$/, '')}.${suffix}` },
    involvedObject: { apiVersion, kind, namespace, name, uid },
    type,
    reason,
    message: message.slice(0, MAX_MESSAGE),
    source: { component: 'autocrane' },
    firstTimestamp: now.toISOString(),
    lastTimestamp: now.toISOString(),
    count: 1,
  };
  await kube
    .create(EVENTS, { namespace }, event)
    .catch((error: unknown) => log.warn({ error: describeError(error) }, 'event not recorded'));
}
