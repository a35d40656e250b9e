// What the API server changes in, or holds against, an object that is about to be stored.
import { isDeepStrictEqual } from 'node:util';
import { DATASOURCES } from '../../api/datasource.ts';
import { specSchema } from '../../api/spec.ts';
import type { Kind } from './kinds.ts';
import { badRequest, isJson, type Json, Refusal, type Stored, timestamp, valueAt } from './objects.ts';
import { conform, type Findings } from './schema.ts';

const SUBDOMAIN = /^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$/;
const WORD = '[A-Za-z0-9](?:[\\w.-]{0,61}[A-Za-z0-9])?';
const KEY = new RegExp(`^(?:[a-z0-9][a-z0-9.-]{0,252}/)?${WORD}$`);
const LABEL_VALUE = new RegExp(`^(?:${WORD})?$`);
const MAX_ANNOTATION_BYTES = 262_144;

function metadataProblems({ group }: Kind, { metadata }: Stored): string[] {
  const { name, labels = {}, annotations = {} } = metadata;
  const problems: string[] = [];
  if (!name || name.length > 253 || !(SUBDOMAIN.test(name) || group.startsWith('rbac.'))) {
    problems.push(`metadata.name: Invalid value: "${name}": must be a lowercase RFC 1123 subdomain`);
  }
  for (const [field, entries] of Object.entries({ labels, annotations })) {
    let bytes = 0;
    for (const [key, value] of Object.entries(entries)) {
      if (typeof value !== 'string') throw badRequest(`metadata.${field}: the value of ${key} must be a string`);
      if (!KEY.test(key)) problems.push(`metadata.${field}: Invalid value: "${key}"`);
      if (field === 'labels' && !LABEL_VALUE.test(value)) problems.push(`metadata.labels: Invalid value: "${value}"`);
      bytes += key.length + Buffer.byteLength(value);
    }
    if (bytes > MAX_ANNOTATION_BYTES) problems.push(`metadata.${field}: Too long: over ${MAX_ANNOTATION_BYTES} bytes`);
  }
  return problems;
}

function admitPod(pod: Stored, old: Stored | undefined, { problems }: Findings): Stored {
  if (!old) {
    const containers = (valueAt(pod, 'spec.containers') ?? []) as Json[];
    if (containers.length === 0) problems.push('spec.containers: Required value');
    if (containers.some(({ image }) => !image)) problems.push('spec.containers.image: Required value');
    const defaults = { restartPolicy: 'Always', terminationGracePeriodSeconds: 30, serviceAccountName: 'default' };
    // `kubectl describe` crashes on a token volume that has no lifetime.
    const spec = JSON.parse(JSON.stringify(pod.spec ?? {}), (key, value: unknown) =>
      key === 'serviceAccountToken' && isJson(value) ? { expirationSeconds: 3600, ...value } : value,
    ) as Json;
    return { ...pod, spec: { ...defaults, ...spec }, status: { phase: 'Pending' } };
  }
  const fixedPart = (spec: unknown): unknown =>
    JSON.parse(JSON.stringify(spec ?? {}, (key, value: unknown) => (key === 'image' ? undefined : value)));
  if (pod.spec !== old.spec && !isDeepStrictEqual(fixedPart(pod.spec), fixedPart(old.spec))) {
    problems.push('spec: Forbidden: pod updates may not change fields other than images');
  }
  if (pod.status === old.status) return pod;
  const toTheSecond = JSON.stringify(pod.status ?? {}).replace(/(T\d\d:\d\d:\d\d)\.\d+Z"/g, '$1Z"');
  return { ...pod, status: JSON.parse(toTheSecond) };
}

function admitSecret({ stringData = {}, ...secret }: Stored): Stored {
  const given = Object.entries(stringData as Record<string, string>);
  const data = {
    ...(secret.data as Json),
    ...Object.fromEntries(given.map(([key, text]) => [key, Buffer.from(text).toString('base64')])),
  };
  return { type: 'Opaque', ...secret, ...(Object.keys(data).length > 0 && { data }) };
}

function admitLease(lease: Stored): Stored {
  for (const time of [valueAt(lease, 'spec.acquireTime'), valueAt(lease, 'spec.renewTime')]) {
    if (typeof time === 'string' && !/\.\d{6}(Z|[+-])/.test(time))
      throw badRequest(`parsing time "${time}": it needs microseconds`);
  }
  return lease;
}

function admitCrd(crd: Stored, old: Stored | undefined): Stored {
  const conditions = ['NamesAccepted', 'Established'].map((type) => ({
    type,
    status: 'True',
    lastTransitionTime: timestamp(),
  }));
  return old ? crd : { ...crd, status: { conditions } };
}

/** There is no CEL here, but each of the DataSource's rules has a function beside it. */
function admitDataSource(source: Stored, _old: Stored | undefined, { problems }: Findings): Stored {
  const issues = problems.length > 0 ? [] : (specSchema.safeParse(source.spec).error?.issues ?? []);
  for (const { path, message } of issues.filter(({ code }) => code === 'custom')) {
    problems.push(`${['spec', ...path].join('.')}: Invalid value: ${message}`);
  }
  return source;
}

const BY_KIND: Record<string, (object: Stored, old: Stored | undefined, findings: Findings) => Stored> = {
  Pod: admitPod,
  Secret: admitSecret,
  Lease: admitLease,
  CustomResourceDefinition: admitCrd,
  [DATASOURCES.kind]: admitDataSource,
};

export function invalid({ kind, group }: Kind, name: string, problems: string[]): Refusal {
  const list = problems.length > 1 ? `[${problems.join(', ')}]` : problems.join();
  const causes = problems.map((message) => ({ message }));
  return new Refusal(422, 'Invalid', `${group ? `${kind}.${group}` : kind} "${name}" is invalid: ${list}`, {
    name,
    kind,
    causes,
  });
}

export function admit(kind: Kind, given: Stored, old: Stored | undefined, isStrict: boolean): Stored {
  const findings: Findings = { unknown: [], problems: metadataProblems(kind, given) };
  const conformed = kind.schema ? (conform(kind.schema, given, findings) as Stored) : given;
  const object = BY_KIND[kind.kind]?.(conformed, old, findings) ?? conformed;
  if (isStrict && findings.unknown.length > 0) {
    throw badRequest(`strict decoding error: ${findings.unknown.map((path) => `unknown field "${path}"`).join(', ')}`);
  }
  if (findings.problems.length > 0) throw invalid(kind, given.metadata.name, findings.problems);
  const isSet = (value: unknown): boolean =>
    value !== undefined && (typeof value !== 'object' || Object.keys(value ?? {}).length > 0);
  const metadata = Object.fromEntries(Object.entries(object.metadata).filter(([, value]) => isSet(value)));
  return { ...object, metadata: metadata as Stored['metadata'] & Json };
}
