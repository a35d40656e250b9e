import validRange from 'semver/ranges/valid.js';
import { z } from 'zod';
import { dataSourceSchema, type OpenApiSchema } from '../../api/crd.ts';
import { bumpMode, DATASOURCES, policyOf, type Spec, STEERING } from '../../api/datasource.ts';
import { isDeploymentName } from '../../api/deployments.ts';
import { specSchema } from '../../api/spec.ts';
import {
  error,
  type Fields,
  type Finding,
  findingsOf,
  isRecord,
  type Path,
  type Typed,
  valueAt,
  warning,
} from '../manifests/findings.ts';
import { closest } from '../suggest.ts';
import { isObjectName, isPodAnnotation, looksLikeOurs } from './annotations.ts';

const SERVER_METADATA = [
  'generateName',
  'uid',
  'resourceVersion',
  'generation',
  'creationTimestamp',
  'deletionTimestamp',
  'deletionGracePeriodSeconds',
  'ownerReferences',
  'finalizers',
  'managedFields',
  'selfLink',
];

const metadataSchema = z.strictObject({
  name: z
    .string()
    .refine(
      isObjectName,
      'must be up to 253 lower-case letters, digits, dashes or dots, with a letter or digit at each end',
    ),
  namespace: z
    .string()
    .regex(/^([a-z0-9]([-a-z0-9]{0,61}[a-z0-9])?)?$/, "must be a namespace's name")
    .optional(),
  labels: z
    .record(
      z.string(),
      z
        .string()
        .refine(
          (value) => value === '' || isDeploymentName(value),
          'must be up to 63 letters, digits, dots, dashes or underscores',
        ),
    )
    .optional(),
  annotations: z.record(z.string(), z.string()).optional(),
  ...Object.fromEntries(SERVER_METADATA.map((key) => [key, z.unknown().optional()])),
});

const objectSchema = z.strictObject({
  apiVersion: z.enum([DATASOURCES.apiVersion]),
  kind: z.enum([DATASOURCES.kind]),
  metadata: metadataSchema,
  spec: specSchema,
  status: z.unknown().optional(),
});

function fieldsOf({ properties, items }: OpenApiSchema, path: string[] = []): [string, string[]][] {
  if (items) return fieldsOf(items, [...path, '*']);
  if (!properties || path[0] === 'status') return [];
  const children = Object.entries(properties).flatMap(([key, child]) => fieldsOf(child, [...path, key]));
  return [[path.join('.'), Object.keys(properties)], ...children];
}

const FIELDS: Fields = new Map([
  ...fieldsOf(dataSourceSchema()),
  ['metadata', ['name', 'namespace', 'labels', 'annotations']],
]);

/** Other projects have a kind of the same name, under a group of their own. */
export function isDataSource({ apiVersion, kind }: Record<string, unknown>): boolean {
  if (typeof apiVersion === 'string' && apiVersion.split('/')[0]?.includes('.')) {
    return looksLikeOurs(apiVersion);
  }
  return (
    typeof kind === 'string' &&
    closest(kind, [DATASOURCES.kind], 1) !== undefined &&
    (apiVersion !== undefined || kind === DATASOURCES.kind)
  );
}

/** A bare number is the usual slip in a duration, and quoting it would not help. */
function withUnits(finding: Finding, object: unknown): Finding {
  const value = valueAt(object, finding.path);
  const isDuration =
    ['bake', 'deadline', 'interval'].includes(String(finding.path.at(-1))) && finding.message.includes('Quote');
  return isDuration && typeof value === 'number'
    ? error(finding.path, `needs a unit, as in ${value}s or ${value}m.`)
    : finding;
}

function keyFindings(object: unknown): Finding[] {
  return (['annotations', 'labels'] as const).flatMap((map) => {
    const entries = valueAt(object, ['metadata', map]);
    return Object.entries(isRecord(entries) ? entries : {}).flatMap(([key, value]) => {
      const path = ['metadata', map, key];
      const [name = '', prefix, ...extra] = (map === 'labels' ? key : key.toLowerCase()).split('/').toReversed();
      if (!isDeploymentName(name) || extra.length > 0 || !isObjectName(prefix ?? 'none')) {
        return error(
          path,
          'is not a valid key. Use an optional domain and a slash, then up to 63 letters, digits, dots, dashes or underscores.',
        );
      }
      return map === 'annotations' && looksLikeOurs(key) ? steeringFindings(key, value, path) : [];
    });
  });
}

function steeringFindings(key: string, value: unknown, path: Path): Finding[] {
  if (isPodAnnotation(key))
    return [warning(path, "does nothing on a DataSource. Move it to the workload's pod template.")];
  const meant = closest(key, Object.values(STEERING));
  if (meant !== key)
    return [
      error(
        path,
        `is not an AutoCrane annotation. ${meant ? `Did you mean ${meant}?` : `A DataSource takes ${Object.values(STEERING).join(', ')}.`}`,
      ),
    ];
  if (key === STEERING.paused || key === STEERING.ignoreHolds) {
    return typeof value !== 'string' || ['true', 'false'].includes(value)
      ? []
      : [error(path, 'must be "true" or "false".')];
  }
  return [
    warning(
      path,
      'is written by AutoCrane and its commands, and a sync would undo their changes. Remove it from the manifest.',
    ),
  ];
}

function stepFindings(spec: Spec): Finding[] {
  const sizes = policyOf(spec).steps.map(({ pods }) => pods);
  return sizes.flatMap((pods, index) => {
    const isLarger = (earlier: string | number): boolean =>
      typeof earlier === typeof pods ? parseInt(`${earlier}`) > parseInt(`${pods}`) : earlier === '100%';
    const larger = sizes.slice(0, index).findLast(isLarger);
    const message = `shrinks from ${larger} to ${pods}, and moves no pod. Steps are cumulative: give the total that should hold the version.`;
    return larger === undefined ? [] : warning(['spec', 'rollout', 'steps', index, 'pods'], message);
  });
}

/** What the API server accepts, but would not do what it seems to. */
function meaningFindings(spec: Spec): Finding[] {
  const findings = stepFindings(spec);
  if (!spec.git) {
    findings.push(
      warning(['spec'], 'has no git, which only a source in DataRepo__Sources may leave out. Add git.url.'),
    );
  }
  if (['main', 'master', 'HEAD'].includes(spec.version ?? '')) {
    findings.push(
      warning(['spec', 'version'], 'looks like a branch, but a pin is a commit or a tag. Use follow.branch.'),
    );
  }
  if (bumpMode(spec) === 'Annotation' && spec.bump?.mode === undefined && spec.bump?.url) {
    findings.push(
      warning(
        ['spec', 'bump'],
        'names a repository but no mode, so nothing is written to it. Set mode to Commit or PullRequest.',
      ),
    );
  }
  if (policyOf(spec).deadlineMs === 0) {
    findings.push(
      warning(
        ['spec', 'rollout', 'deadline'],
        'leaves pods no time to take a version, so no trial can pass. Raise it.',
      ),
    );
  }
  return findings;
}

function rangeFindings(object: unknown): Finding[] {
  const path = ['spec', 'follow', 'semver'];
  const range = valueAt(object, path);
  if (typeof range !== 'string' || validRange(range) !== null) return [];
  return [
    error(path, 'is not a semver range. Write one such as ^1.2, 1.x or ">=1.2 <2", with a space between bounds.'),
  ];
}

/** `blanks` are the keys that were left without a value, and that the API server drops. */
export function dataSourceFindings(object: unknown, typed: Typed, blanks: Path[]): Finding[] {
  const issues = objectSchema.safeParse(object).error?.issues ?? [];
  const spec = specSchema.safeParse(valueAt(object, ['spec'])).data;
  const dropped = blanks
    .filter(([first, ...rest]) => first === 'spec' && rest.length > 0)
    .map((path) =>
      warning(
        path,
        `has no value, so it is dropped. ${path.at(-1) === 'follow' ? 'To follow the default branch, write follow: {}.' : 'Fill it in, or remove it.'}`,
      ),
    );
  return [
    ...findingsOf(issues, object, typed, FIELDS).map((finding) => withUnits(finding, object)),
    ...dropped,
    ...keyFindings(object),
    ...rangeFindings(object),
    ...(spec ? meaningFindings(spec) : []),
  ];
}
