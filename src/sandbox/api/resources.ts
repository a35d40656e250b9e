import { randomUUID } from 'node:crypto';
import { evict } from './eviction.ts';
import { Kinds } from './kinds.ts';
import { conflict, type Json, Refusal, type Stored, success, timestamp, valueAt } from './objects.ts';
import { isAllowed } from './rbac.ts';
import { Reads } from './reads.ts';
import type { Access, Operation } from './request.ts';
import { Store } from './store.ts';
import { presented } from './tables.ts';
import { Tokens } from './tokens.ts';
import { Writes } from './writes.ts';

interface ReviewSpec {
  token?: string;
  audiences?: string[];
  user?: string;
  groups?: string[];
  resourceAttributes?: Partial<Access>;
}

export const noSuchPath = (): Refusal =>
  new Refusal(404, 'NotFound', 'the server could not find the requested resource');

/** The API's state, and what each verb does to it. It knows nothing of HTTP. */
export class Resources {
  readonly store = new Store();
  readonly kinds = new Kinds();
  readonly tokens = new Tokens(this.store);
  readonly reads = new Reads(this.store);
  private readonly writes = new Writes(this.store, this.kinds);

  constructor() {
    const seed = (table: string, kind: string, name: string, namespace?: string): void => {
      const metadata = { name, ...(namespace && { namespace }), uid: randomUUID(), creationTimestamp: timestamp() };
      this.store.put(table, { apiVersion: 'v1', kind, metadata });
    };
    this.store.watch('namespaces', undefined, ({ object, previous }) => {
      if (!previous) seed('serviceaccounts', 'ServiceAccount', 'default', object.metadata.name);
    });
    for (const name of ['default', 'kube-system']) seed('namespaces', 'Namespace', name);
  }

  perform(operation: Operation): Json {
    const { verb, kind, subresource, body } = operation;
    if (subresource && !(subresource === 'status' && kind.hasStatus)) return this.act(operation);
    if (/^auth(entic|oriz)ation\./.test(kind.group)) return { ...body, status: this.review(operation) };
    switch (verb) {
      case 'get':
        return presented(operation, this.writes.existing(operation));
      case 'list':
        return this.reads.list(operation);
      case 'create':
        return this.writes.create(operation);
      case 'update':
        return this.writes.replace(operation);
      case 'patch':
        return this.writes.patch(operation);
      case 'delete':
        return this.writes.delete(operation, body);
      case 'deletecollection':
        for (const { metadata } of this.reads.select(operation))
          this.writes.delete({ ...operation, ...metadata }, body);
        return success(200);
      default:
        throw new Refusal(405, 'MethodNotAllowed', 'the server does not allow this method on the requested resource');
    }
  }

  private act(operation: Operation): Json {
    switch (`${operation.verb} ${operation.kind.id}/${operation.subresource}`) {
      case 'create pods/eviction':
        return evict(this.store, this.writes, operation);
      case 'create pods/binding':
        return this.bind(this.writes.existing(operation), valueAt(operation.body, 'target.name'));
      case 'create serviceaccounts/token':
        return this.tokens.issue(operation, this.writes.existing(operation));
      default:
        throw noSuchPath();
    }
  }

  private bind(pod: Stored, nodeName: unknown): Json {
    if (valueAt(pod, 'spec.nodeName')) throw conflict('pods/binding', pod.metadata.name, 'it is already assigned');
    this.store.put('pods', { ...pod, spec: { ...(pod.spec as Json), nodeName } });
    return success(201);
  }

  private review({ kind, body, user }: Operation): object {
    const {
      token = '',
      audiences,
      user: username = '',
      groups = [],
      resourceAttributes,
    } = (body.spec ?? {}) as ReviewSpec;
    if (kind.kind === 'TokenReview') return { user: {}, ...this.tokens.review(token, audiences) };
    if (kind.kind === 'SelfSubjectReview') return { userInfo: user };
    const subject = kind.kind === 'SubjectAccessReview' ? { username, groups } : user;
    return { allowed: isAllowed(this.store, subject, { verb: '', group: '', resource: '', ...resourceAttributes }) };
  }
}
