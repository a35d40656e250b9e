import { isLive } from '../../../src/watchdog/eviction/patient.ts';

export const DEPLOYMENTS = { apiVersion: 'apps/v1', kind: 'Deployment', plural: 'deployments' };

/** The Deployment `web`, whose pods are labelled `app: web`. */
export function deployment({ metadata, spec }, settings) {
  const labels = { app: 'web' };
  return {
    apiVersion: DEPLOYMENTS.apiVersion,
    kind: DEPLOYMENTS.kind,
    metadata: { name: 'web' },
    spec: { selector: { matchLabels: labels }, template: { metadata: { ...metadata, labels }, spec }, ...settings },
  };
}

export const liveNames = (pods) => pods.flatMap((pod) => (isLive(pod) ? pod.metadata.name : [])).sort();
