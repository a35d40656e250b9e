import { randomBytes, randomUUID } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { admit, invalid } from './admission.ts';
import { CRD_TABLE, type Kinds } from './kinds.ts';
import { badRequest, conflict, type Json, notFound, Refusal, type Stored, timestamp, valueAt } from './objects.ts';
import { appliedChange, mergePatch } from './patch.ts';
import type { Operation } from './request.ts';
import type { Store } from './store.ts';

export interface DeleteOptions {
  gracePeriodSeconds?: number;
  preconditions?: { uid?: string; resourceVersion?: string };
  dryRun?: string[];
}

const isStrict = ({ query }: Operation): boolean => query.get('fieldValidation') === 'Strict';

function withStatus({ status: _dropped, ...object }: Stored, status: unknown): Stored {
  return status === undefined ? object : { ...object, status };
}

/** The rules of create, update, patch and delete. */
export class Writes {
  /** By field manager and UID. */
  private readonly lastApplied = new Map<string, Json>();

  constructor(
    private readonly store: Store,
    private readonly kinds: Kinds,
  ) {}

  existing({ kind, namespace, name = '' }: Operation): Stored {
    const object = this.store.get(kind.id, namespace, name);
    if (!object) throw notFound(kind.id, name);
    return object;
  }

  create(operation: Operation): Stored {
    const { kind, namespace } = operation;
    const body = { metadata: {}, ...operation.body } as Stored;
    const { generateName } = body.metadata;
    const name = body.metadata.name || (generateName ? generateName + randomBytes(3).toString('hex') : '');
    if (kind.namespaced) {
      if (!namespace || namespace !== (body.metadata.namespace ?? namespace)) {
        throw badRequest('the namespace of the provided object does not match the namespace sent on the request');
      }
      if (!this.store.get('namespaces', undefined, namespace)) throw notFound('namespaces', namespace);
    }
    const generation = kind.hasGeneration ? 1 : undefined;
    const metadata = {
      ...body.metadata,
      name,
      namespace,
      uid: randomUUID(),
      creationTimestamp: timestamp(),
      generation,
    };
    const given = { ...body, apiVersion: kind.apiVersion, kind: kind.kind, metadata };
    const object = admit(
      kind,
      kind.hasStatus ? withStatus(given, kind.schema ? undefined : {}) : given,
      undefined,
      isStrict(operation),
    );
    const account = kind.id === 'pods' && (valueAt(object, 'spec.serviceAccountName') as string);
    if (account && !this.store.get('serviceaccounts', namespace, account)) {
      throw new Refusal(403, 'Forbidden', `pods "${name}" is forbidden: serviceaccount "${account}" not found`);
    }
    if (this.store.get(kind.id, namespace, name)) {
      throw new Refusal(409, 'AlreadyExists', `${kind.id} "${name}" already exists`, { name });
    }
    return this.save(operation, object);
  }

  replace(operation: Operation): Stored {
    const { kind } = operation;
    const old = this.existing(operation);
    const body = { metadata: {}, ...operation.body } as Stored;
    const { name, uid } = old.metadata;
    if (body.metadata.name !== name) throw badRequest('the name of the object does not match the name on the URL');
    if ((body.metadata.uid ?? uid) !== uid) throw conflict(kind.id, name, 'Precondition failed: UID in precondition');
    if (!body.metadata.resourceVersion && (kind.schema ?? kind.kind === 'Lease')) {
      throw invalid(kind, name, ['metadata.resourceVersion: Invalid value: 0: must be specified for an update']);
    }
    return this.update(operation, old, body);
  }

  patch(operation: Operation): Stored {
    const { kind, contentType, body } = operation;
    if (contentType === 'application/apply-patch+yaml') return this.apply(operation);
    // Without lists in it, a strategic patch is a merge patch.
    const isStrategic = contentType === 'application/strategic-merge-patch+json' && !kind.schema;
    if (contentType !== 'application/merge-patch+json' && !isStrategic) {
      throw new Refusal(415, 'UnsupportedMediaType', `the sandbox takes merge and apply patches, not ${contentType}`);
    }
    const old = this.existing(operation);
    return this.update(operation, old, mergePatch(old, body) as Stored);
  }

  /** A pod on a node stays, terminating, until its kubelet deletes it with no grace period. */
  delete(operation: Operation, options: DeleteOptions): Stored {
    const { kind, query } = operation;
    const old = this.existing(operation);
    const { name, finalizers, deletionTimestamp } = old.metadata;
    for (const field of ['uid', 'resourceVersion'] as const) {
      const wanted = options.preconditions?.[field];
      if (wanted && wanted !== old.metadata[field]) throw conflict(kind.id, name, `Precondition failed: ${field}`);
    }
    if (options.dryRun?.length || query.has('dryRun')) return old;
    const isOnNode =
      valueAt(old, 'spec.nodeName') && !['Succeeded', 'Failed'].includes(valueAt(old, 'status.phase') as string);
    const asked = options.gracePeriodSeconds ?? query.get('gracePeriodSeconds');
    const grace = isOnNode ? Number(asked ?? valueAt(old, 'spec.terminationGracePeriodSeconds')) : 0;
    if (grace === 0 && !finalizers) return this.purge(kind.id, old);
    if (deletionTimestamp && grace >= (old.metadata.deletionGracePeriodSeconds ?? 0)) return old;
    const deleting = { deletionTimestamp: timestamp(Date.now() + grace * 1000), deletionGracePeriodSeconds: grace };
    return this.store.put(kind.id, { ...old, metadata: { ...old.metadata, ...deleting } });
  }

  private apply(operation: Operation): Stored {
    const { kind, namespace, name = '', query, body } = operation;
    const keyOf = ({ metadata }: Stored): string => `${query.get('fieldManager')}/${metadata.uid}`;
    const old = this.store.get(kind.id, namespace, name);
    const change = old && appliedChange(this.lastApplied.get(keyOf(old)) ?? {}, body);
    const object = old ? this.update(operation, old, mergePatch(old, change) as Stored) : this.create(operation);
    if (!query.has('dryRun')) this.lastApplied.set(keyOf(object), body);
    return object;
  }

  private update(operation: Operation, old: Stored, given: Stored): Stored {
    const { kind, subresource } = operation;
    const { name, namespace, uid, resourceVersion, creationTimestamp, generation } = old.metadata;
    if ((given.metadata.resourceVersion || resourceVersion) !== resourceVersion) {
      const why = 'the object has been modified; please apply your changes to the latest version and try again';
      throw conflict(kind.id, name, why);
    }
    const { deletionTimestamp, deletionGracePeriodSeconds } = old.metadata;
    const fixed = {
      name,
      namespace,
      uid,
      resourceVersion,
      creationTimestamp,
      generation,
      deletionTimestamp,
      deletionGracePeriodSeconds,
    };
    // A custom resource's status subresource ignores all metadata, a wrong UID included.
    const wanted = subresource && kind.schema ? old.metadata : given.metadata;
    if ((wanted.uid ?? uid) !== uid) throw invalid(kind, name, ['metadata.uid: Invalid value: field is immutable']);
    const base = subresource ? withStatus(old, given.status) : kind.hasStatus ? withStatus(given, old.status) : given;
    const next = { ...base, apiVersion: old.apiVersion, kind: old.kind, metadata: { ...wanted, ...fixed } };
    const object = admit(kind, next, old, isStrict(operation));
    if (isDeepStrictEqual(object, old)) return old;
    if (deletionGracePeriodSeconds === 0 && !object.metadata.finalizers) return this.purge(kind.id, object);
    const counted = (each: Stored): Json => ({ ...each, metadata: 0, ...(kind.hasStatus && { status: 0 }) });
    if (generation && !isDeepStrictEqual(counted(object), counted(old))) object.metadata.generation = generation + 1;
    return this.save(operation, object);
  }

  private save({ kind, query }: Operation, object: Stored): Stored {
    if (query.has('dryRun')) return object;
    if (kind.id === CRD_TABLE) this.kinds.install(object);
    return this.store.put(kind.id, object);
  }

  private purge(table: string, object: Stored): Stored {
    const { name } = object.metadata;
    if (table === CRD_TABLE) {
      for (const each of this.store.list(name)) this.store.remove(name, each);
      this.kinds.uninstall(object);
    }
    for (const inner of table === 'namespaces' ? this.store.tableNames() : []) {
      for (const each of this.store.list(inner, name)) this.store.remove(inner, each);
    }
    return this.store.remove(table, object);
  }
}
