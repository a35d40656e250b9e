import { bumpMode, conditionOf, type DataSource } from '../../api/datasource.ts';
import type { OwnerReport } from '../../api/reports.ts';
import { normalizeGitUrl } from '../../git/url.ts';
import { keyOf, type KubeObject } from '../../kube/resources.ts';
import { type Directory, lineageOf } from './discover.ts';
import type { Owner, Problem } from './owner.ts';
import { type Route, routeOf } from './route.ts';

/** Annotations with which an object opts out of being updated by Flux. */
const FLUX_OPT_OUTS = {
  'kustomize.toolkit.fluxcd.io/reconcile': /^disabled$/i,
  'kustomize.toolkit.fluxcd.io/ssa': /^(ignore|ifnotpresent)$/i,
};

export interface Surroundings extends Directory {
  source(key: string): DataSource | undefined;
}

export function reportOn(source: DataSource, around: Surroundings): OwnerReport {
  const lineage = lineageOf(source, around);
  const [owner] = lineage;
  if (!owner) return {};
  const { namespace = '', name } = owner.metadata;
  const isBusy = owner.rollingOutIn.includes(source.metadata.namespace) && !isExplainedByData(source, owner, around);
  const obstacle = bumpMode(source.spec) === 'Annotation' ? undefined : obstacleOf(source, lineage, around);
  return {
    owner: { kind: owner.kind, namespace, name },
    ...(isBusy && { busy: `${nameOf(owner.kind, owner)} is rolling a workload out` }),
    ...(obstacle && { obstacle }),
  };
}

/** An owner that waits on a DataSource looks just like one that waits on a workload. It must not be waited for. */
function isExplainedByData(source: DataSource, { manages }: Owner, around: Surroundings): boolean {
  const siblings = manages.filter((id) => id.startsWith('DataSource/')).map((id) => id.slice('DataSource/'.length));
  const others = siblings.filter((key) => key !== keyOf(source.metadata)).map((key) => around.source(key));
  return [source, ...others].some((each) => each && (conditionOf(each, 'Ready')?.status ?? 'True') !== 'True');
}

function obstacleOf(source: DataSource, lineage: Owner[], directory: Directory): OwnerReport['obstacle'] {
  const route = routeOf(source.spec.bump ?? {}, lineage, directory);
  const owners = route?.owners ?? lineage.slice(0, 1);
  const reader = route?.repository
    ? nameOf('GitRepository', route.repository)
    : route && nameOf(route.reader.kind, route.reader);
  const astray = route && misdirection(source, route);
  const causes: [string | undefined, Problem | undefined][] = [
    [reader, route?.fit === 'otherHost' ? undefined : astray],
    [reader, route?.repository?.problem],
    ...owners.map((owner): [string, Problem | undefined] => [nameOf(owner.kind, owner), owner.problem]),
    [route && nameOf(route.reader.kind, route.reader), route && queueing(route)],
    ['This DataSource', lineage[0]?.kind === 'Kustomization' ? optOut(source) : undefined],
    // Another host may be a mirror or an alias, so any surer cause comes first.
    [reader, astray],
  ];
  const [subject, cause] = causes.find(([, problem]) => problem) ?? [];
  return cause && { reason: cause.reason, message: `${subject} ${cause.problem}` };
}

function misdirection({ spec: { bump } }: DataSource, { fit, tracked }: Route): Problem | undefined {
  if (!tracked || fit === 'match' || fit === 'unknown') return undefined;
  if (fit === 'wrongBranch') {
    const written = bump?.branch ?? 'the default branch';
    return {
      reason: 'WrongBranch',
      problem: `reads ${tracked.fixed ?? tracked.branch}, but the pin is written to ${written}: make it and spec.bump.branch agree`,
    };
  }
  const [read, written] = [tracked.url, bump?.url ?? ''].map(normalizeGitUrl);
  return {
    reason: 'WrongRepository',
    problem: `reads ${read}, but the pin is written to ${written}: make it and spec.bump.url agree`,
  };
}

function queueing({ reader: { awaitedRevision }, repository }: Route): Problem | undefined {
  if (!awaitedRevision || !repository?.revision || awaitedRevision === repository.revision) return undefined;
  return {
    reason: 'SyncQueued',
    problem: "still waits on an earlier commit's health checks: wait, or enable CancelHealthCheckOnNewRevision",
  };
}

function optOut({ metadata: { annotations = {} } }: DataSource): Problem | undefined {
  const [key] = Object.entries(FLUX_OPT_OUTS).find(([name, values]) => values.test(annotations[name] ?? '')) ?? [];
  return key ? { reason: 'Suspended', problem: `is not updated by Flux: remove its annotation ${key}` } : undefined;
}

function nameOf(kind: string, { metadata }: KubeObject): string {
  return `${kind} ${keyOf(metadata)}`;
}
