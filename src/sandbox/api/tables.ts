// The columns that `kubectl get` prints. The server chooses them.
import { type Pod, statusesOf } from '../../api/pod.ts';
import { age } from '../../operate/output/text.ts';
import type { Kind } from './kinds.ts';
import { type Json, type Stored, valueAt } from './objects.ts';
import type { Operation } from './request.ts';

export interface Column {
  name: string;
  type: string;
  /** Above 0, only with `-o wide`. */
  priority?: number;
  /** Dotted keys, with at most one `[?(@.key=="value")]` among them. */
  jsonPath: string;
}

const column = (name: string, jsonPath: string, type: string = 'string', priority?: number): Column => ({
  name,
  type,
  jsonPath,
  priority,
});
const AGE = column('Age', '.metadata.creationTimestamp', 'date');

/** Paths under `.derived` are what `derived` works out. */
const BUILT_IN: Record<string, Column[]> = {
  Pod: [
    column('Ready', '.derived.ready'),
    column('Status', '.derived.state'),
    column('Restarts', '.derived.restarts'),
    AGE,
    column('IP', '.status.podIP', 'string', 1),
  ],
  Event: [
    AGE,
    column('Type', '.type'),
    column('Reason', '.reason'),
    column('Object', '.involvedObject.name'),
    column('Message', '.message'),
  ],
};

function derived(pod: Pod): Json {
  const lasting = [
    ...(pod.spec.initContainers ?? []).filter(({ restartPolicy }) => restartPolicy),
    ...pod.spec.containers,
  ];
  const statuses = statusesOf(pod).filter(({ name }) => lasting.some((each) => each.name === name));
  return {
    ready: `${statuses.filter(({ ready }) => ready).length}/${lasting.length}`,
    state: pod.metadata.deletionTimestamp ? 'Terminating' : pod.status?.phase,
    restarts: String(statuses.reduce((sum, { restartCount = 0 }) => sum + restartCount, 0)),
  };
}

function cell(object: unknown, { type, jsonPath }: Column): unknown {
  const [, list, key = '', wanted, rest = ''] = /^\.(.+)\[\?\(@\.(\w+)=="(.*)"\)\]\.(.+)$/.exec(jsonPath) ?? [];
  const items = list && (valueAt(object, list) as Json[] | undefined);
  const value = items
    ? valueAt(
        items.find((item) => item[key] === wanted),
        rest,
      )
    : valueAt(object, jsonPath.slice(1));
  return type === 'date' && typeof value === 'string' ? age(value, Date.now()) : (value ?? null);
}

export function wantsTable(accept: string = ''): boolean {
  return accept.includes('as=Table');
}

export function tableOf(kind: Kind, objects: Stored[], metadata: unknown): Json {
  const name = { ...column('Name', '.metadata.name'), format: 'name' };
  const columns = [...(kind.kind === 'Event' ? [] : [name]), ...(kind.columns ?? BUILT_IN[kind.kind] ?? [AGE])];
  const rows = objects.map((object) => {
    const source = kind.id === 'pods' ? { ...object, derived: derived(object as unknown as Pod) } : object;
    return {
      cells: columns.map((each) => cell(source, each)),
      object: { ...object, apiVersion: kind.apiVersion, kind: kind.kind },
    };
  });
  return { apiVersion: 'meta.k8s.io/v1', kind: 'Table', metadata, columnDefinitions: columns, rows };
}

/** One object, in the form that was asked for. */
export function presented({ kind, asTable }: Operation, object: Stored): Json {
  return asTable ? tableOf(kind, [object], { resourceVersion: object.metadata.resourceVersion }) : object;
}
