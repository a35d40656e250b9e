import { DATA, dataSourceName, STORE_LOCATION } from '../../api/deployments.ts';
import { modeOf } from '../../api/pod.ts';
import { PROBE } from '../../api/watchdogs.ts';
import { ManifestError } from '../manifests/files.ts';
import { deployersOf, isWithin, locationOf, type PodTemplate } from '../manifests/templates.ts';
import { dataDeploymentsOf } from '../validate/annotations.ts';
import type { InjectOptions } from './settings.ts';
import { completeDeployer, newDeployer } from './sidecar.ts';
import { mountData, mountTokens } from './volumes.ts';

function annotate(template: PodTemplate, location: string, { data = [], probes = [] }: InjectOptions): void {
  const present = dataDeploymentsOf(template);
  const isNew = ([name, source]: [string, string]): boolean =>
    !present.some((each) => each.name === name && each.source === dataSourceName(source));
  const annotations = ((template.metadata ??= {}).annotations ??= {});
  for (const [name, source] of data.filter(isNew)) annotations[DATA + name] = source;
  annotations[STORE_LOCATION] ??= location;
  for (const [name, endpoint] of probes) annotations[PROBE + name] = endpoint;
}

function checkExisting(template: PodTemplate, { location, initOnly, readinessGate }: InjectOptions): void {
  const current = locationOf(template);
  if (location && current && !(isWithin(location, current) && isWithin(current, location))) {
    throw new ManifestError(`The pod already keeps its data at ${current}. Drop --location, or move it by hand.`);
  }
  const modes = deployersOf(template).map(({ container }) => modeOf(container));
  if (initOnly && modes.includes('datadeploy'))
    throw new ManifestError('The pod already has the sidecar. Remove it, or drop --init-only.');
  if (readinessGate && modes.length > 0 && !modes.includes('datadeploy')) {
    throw new ManifestError(
      'The pod only has datadeployinit, which cannot be a readiness gate. Remove it, and inject again.',
    );
  }
}

/** A copy with all that the pod lacks. Doing it again changes nothing. Throws a ManifestError where it would clash. */
export function injected(original: PodTemplate, options: InjectOptions): PodTemplate {
  checkExisting(original, options);
  const template = structuredClone(original);
  const location = locationOf(template) ?? options.location ?? '/data';
  annotate(template, location, options);
  // First, so that the pod's own init containers find the data too.
  if (deployersOf(template).length === 0) (template.spec.initContainers ??= []).unshift(newDeployer(template, options));
  for (const { container } of deployersOf(template)) completeDeployer(container, location, options);
  mountData(template, location, options);
  mountTokens(template);
  return template;
}
