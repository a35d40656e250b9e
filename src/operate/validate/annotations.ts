// The keys and values of a pod's AutoCrane annotations.
import {
  APPLIED,
  DATA,
  dataSourceName,
  deploymentsOf,
  FAILED,
  isDeploymentName,
  KEEP,
  RELOAD,
  REQUEST,
  splitNames,
  STORE_DATA,
  STORE_DEPS,
  STORE_LOCATION,
  TRIAL,
  VALIDATE,
} from '../../api/deployments.ts';
import { STEERING } from '../../api/datasource.ts';
import { parseEndpoint } from '../../api/endpoint.ts';
import { CANARY_LABEL } from '../../api/pod.ts';
import { HEALTH_LABEL, PROBE, PROBED, WATCHDOG } from '../../api/watchdogs.ts';
import { error, type Finding, type Path, warning } from '../manifests/findings.ts';
import type { PodTemplate } from '../manifests/templates.ts';
import { closest } from '../suggest.ts';

const STORE_KEYS = [STORE_LOCATION, STORE_DATA, STORE_DEPS];
const USER_PREFIXES = [DATA, PROBE, VALIDATE, RELOAD];
const WRITTEN_PREFIXES = [REQUEST, APPLIED, FAILED, TRIAL, KEEP, PROBED];
const PREFIXES = [...USER_PREFIXES, ...WRITTEN_PREFIXES, WATCHDOG];
const STEERING_KEYS: string[] = Object.values(STEERING);

const prefixOf = (key: string): string => key.slice(0, key.indexOf('/') + 1);

/** Whether a key is AutoCrane's, or a slip of the finger away from it. */
export function looksLikeOurs(key: string): boolean {
  const [domain = ''] = key.split('/');
  return domain.split('.').some((word, index, all) => index < all.length - 1 && closest(word, ['autocrane'], 2));
}

/** Whether it is one of the annotations that users set on pods. */
export function isPodAnnotation(key: string): boolean {
  return STORE_KEYS.includes(key) || USER_PREFIXES.includes(prefixOf(key));
}

export function isObjectName(name: string): boolean {
  return name.length <= 253 && name.split('.').every((part) => /^[a-z0-9]([-a-z0-9]*[a-z0-9])?$/.test(part));
}

export function dataDeploymentsOf({ metadata }: PodTemplate): ReturnType<typeof deploymentsOf> {
  return deploymentsOf({ metadata: { name: '', annotations: metadata?.annotations } });
}

const NAME_RULE = 'up to 63 letters, digits, dots, dashes or underscores, with a letter or digit at each end';

function unknownKey(key: string): string {
  if (key === CANARY_LABEL) return 'is a label, not an annotation. Move it to metadata.labels.';
  if (STEERING_KEYS.includes(key)) return 'steers a DataSource, and does nothing on a pod. Move it there.';
  const prefix = closest(prefixOf(key), USER_PREFIXES);
  const meant = closest(key, STORE_KEYS) ?? (prefix && prefix + key.slice(key.indexOf('/') + 1));
  const known = [...USER_PREFIXES.map((each) => `${each}NAME`), ...STORE_KEYS].join(', ');
  return `is not an AutoCrane annotation. ${meant ? `Did you mean ${meant}?` : `Pods take ${known}.`}`;
}

function sourceProblem(source: string): string | undefined {
  if (source.trim() === '') return "names no source. Set it to a DataSource's name.";
  if (isObjectName(dataSourceName(source))) return undefined;
  return `names "${source}", which no DataSource can be called. Use the name of one in the pod's namespace.`;
}

function problemOf(key: string, value: string, template: PodTemplate): string | undefined {
  const [prefix, name] = [prefixOf(key), key.slice(key.indexOf('/') + 1)];
  if (key === STORE_LOCATION)
    return value.trim().startsWith('/') ? undefined : 'must be an absolute path, such as /data.';
  if (key === STORE_DATA || key === STORE_DEPS) {
    const names = splitNames(value);
    const bad = names.find((each) => !isDeploymentName(each) || sourceProblem(each));
    if (bad !== undefined) return `lists "${bad}", which is no source's name. Separate names with commas.`;
    return names.length > 0 ? undefined : 'lists no source. Name one, or remove it.';
  }
  if (!PREFIXES.includes(prefix)) return unknownKey(key);
  if (!isDeploymentName(name)) return `must end in a name of ${NAME_RULE}.`;
  if (prefix === DATA) return sourceProblem(value);
  if (![PROBE, VALIDATE, RELOAD].includes(prefix)) return undefined;
  const endpoint = parseEndpoint(value, template);
  if ('problem' in endpoint) return `${endpoint.problem}.`;
  const names = dataDeploymentsOf(template).map((each) => each.name);
  if (prefix === PROBE || names.includes(name)) return undefined;
  const meant = closest(name, names);
  return `is never called: the pod has no data named ${name}. ${meant ? `Did you mean ${prefix}${meant}?` : `Add ${DATA}${name}, or remove it.`}`;
}

function labelFindings(key: string, value: string, path: Path): Finding[] {
  if (key === HEALTH_LABEL) return [];
  if (key === CANARY_LABEL) return ['true', 'false'].includes(value) ? [] : [error(path, 'must be "true" or "false".')];
  if (isPodAnnotation(key)) return [error(path, 'is an annotation, not a label. Move it to metadata.annotations.')];
  return closest(key, [CANARY_LABEL]) ? [error(path, `is not an AutoCrane label. Did you mean ${CANARY_LABEL}?`)] : [];
}

export function annotationFindings(template: PodTemplate): Finding[] {
  const ours = (map: Record<string, string> = {}): [string, string][] =>
    Object.entries(map).filter(([key]) => looksLikeOurs(key));
  const annotations = ours(template.metadata?.annotations).flatMap(([key, value]) => {
    const problem = problemOf(key, value, template);
    return problem ? error(['metadata', 'annotations', key], problem) : [];
  });
  const labels = ours(template.metadata?.labels).flatMap(([key, value]) =>
    labelFindings(key, value, ['metadata', 'labels', key]),
  );
  return [...annotations, ...labels];
}

/** A running pod has these, but a manifest that holds them would give each new pod a stale state. */
export function writtenKeyFindings({ metadata }: PodTemplate): Finding[] {
  return Object.keys(metadata?.annotations ?? {})
    .filter((key) => WRITTEN_PREFIXES.includes(prefixOf(key)))
    .map((key) => warning(['metadata', 'annotations', key], 'is written by AutoCrane. Remove it from the manifest.'));
}
