import { createHmac, randomBytes } from 'node:crypto';
import { invalid } from './admission.ts';
import { conflict, type Json, notFound, type Stored, timestamp } from './objects.ts';
import { ADMINS } from './rbac.ts';
import type { Operation, User } from './request.ts';
import type { Store } from './store.ts';

interface Reference {
  name: string;
  uid?: string;
}

interface Claims {
  aud: string[];
  exp: number;
  sub: string;
  'kubernetes.io': { namespace: string; serviceaccount: Reference; pod?: Reference };
}

export const API_AUDIENCE = 'https://kubernetes.default.svc.cluster.local';

const encode = (value: object): string => Buffer.from(JSON.stringify(value)).toString('base64url');

/** Service account tokens: JWTs with the real claims, which die with their account or pod. */
export class Tokens {
  readonly admin = randomBytes(24).toString('hex');
  private readonly key = randomBytes(32);

  constructor(private readonly store: Store) {}

  /** Answers a TokenRequest. */
  issue({ kind, body, namespace = '' }: Operation, { metadata: { name, uid } }: Stored): Json {
    const spec = (body.spec ?? {}) as { audiences?: string[]; expirationSeconds?: number; boundObjectRef?: Reference };
    const { audiences, expirationSeconds = 3600, boundObjectRef: bound } = spec;
    if (expirationSeconds < 600) throw invalid(kind, name, ['spec.expirationSeconds: may not be less than 10 minutes']);
    const pod = bound && this.store.get('pods', namespace, bound.name)?.metadata;
    if (bound && !pod) throw notFound('pods', bound.name);
    if (bound?.uid && bound.uid !== pod?.uid) throw conflict('pods', bound.name, 'the UID does not match');
    const claims: Claims = {
      aud: audiences?.length ? audiences : [API_AUDIENCE],
      exp: Math.floor(Date.now() / 1000) + expirationSeconds,
      sub: `system:serviceaccount:${namespace}:${name}`,
      'kubernetes.io': { namespace, serviceaccount: { name, uid }, pod: pod && { name: pod.name, uid: pod.uid } },
    };
    const signed = `${encode({ alg: 'HS256' })}.${encode(claims)}`;
    const status = { token: `${signed}.${this.sign(signed)}`, expirationTimestamp: timestamp(claims.exp * 1000) };
    return { ...body, status };
  }

  /** The status of a TokenReview. */
  review(
    token: string,
    wanted: string[] = [API_AUDIENCE],
  ): { authenticated?: true; user?: User; audiences?: string[]; error?: string } {
    if (token === this.admin && wanted.includes(API_AUDIENCE)) {
      const user = { username: 'admin', groups: [ADMINS, 'system:authenticated'] };
      return { authenticated: true, user, audiences: [API_AUDIENCE] };
    }
    const [header, payload = '', signature] = token.split('.');
    if (signature !== this.sign(`${header}.${payload}`)) return { error: 'invalid bearer token' };
    const {
      aud,
      exp,
      sub,
      'kubernetes.io': owner,
    } = JSON.parse(Buffer.from(payload, 'base64url').toString()) as Claims;
    const { namespace, serviceaccount, pod } = owner;
    const exists = (table: string, { name, uid }: Reference): boolean =>
      this.store.get(table, namespace, name)?.metadata.uid === uid;
    const audiences = wanted.filter((audience) => aud.includes(audience));
    if (audiences.length === 0)
      return { error: 'invalid bearer token: token audiences are invalid for the target audiences' };
    if (exp * 1000 < Date.now() || !exists('serviceaccounts', serviceaccount) || (pod && !exists('pods', pod))) {
      return { error: 'invalid bearer token: service account token has been invalidated' };
    }
    const groups = ['system:serviceaccounts', `system:serviceaccounts:${namespace}`, 'system:authenticated'];
    const extra = pod && {
      'authentication.kubernetes.io/pod-name': [pod.name],
      'authentication.kubernetes.io/pod-uid': [pod.uid ?? ''],
    };
    return { authenticated: true, user: { username: sub, uid: serviceaccount.uid, groups, extra }, audiences };
  }

  private sign(text: string): string {
    return createHmac('sha256', this.key).update(text).digest('base64url');
  }
}
