import { createHash } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import pLimit from 'p-limit';
import { DATASOURCES } from '../../api/datasource.ts';
import type { Resource } from '../../kube/resources.ts';
import { describeError } from '../../runtime/errors.ts';
import { HttpError } from '../../runtime/http.ts';
import type { Counter } from '../../runtime/metrics.ts';
import { TOKEN_AUDIENCE } from '../protocol/client.ts';
import type { Context } from './settings.ts';
import { Memo } from './sharing.ts';

interface User {
  username?: string;
  uid?: string;
  groups?: string[];
  extra?: Record<string, string[]>;
}

const TOKEN_REVIEWS: Resource<{ status?: { authenticated?: boolean; audiences?: string[]; user?: User } }> = {
  apiVersion: 'authentication.k8s.io/v1',
  kind: 'TokenReview',
  plural: 'tokenreviews',
};

const ACCESS_REVIEWS: Resource<{ status?: { allowed?: boolean } }> = {
  apiVersion: 'authorization.k8s.io/v1',
  kind: 'SubjectAccessReview',
  plural: 'subjectaccessreviews',
};

const REMEMBERED = 20_000;
const REVIEWS_AT_ONCE = 16;
const MAX_WAITING_REVIEWS = 2000;
/** A yes is kept for a minute. A no is kept briefly, so that a new RoleBinding counts soon. */
const KEEP_MS = { value: (answer: unknown) => (answer ? 60_000 : 2000), error: () => 0 };

/** Whether a caller may read one source, or without a name all those of a namespace. */
export type Permission = (namespace: string, name?: string) => Promise<boolean>;

/** Decides who may read what, by asking the API server and remembering its answers. */
export class Access {
  private readonly users = new Memo<User | undefined>(REMEMBERED, KEEP_MS);
  private readonly grants = new Memo<boolean>(REMEMBERED, KEEP_MS);
  private readonly reviewing = pLimit(REVIEWS_AT_ONCE);
  private readonly refusals: Counter;

  constructor(private readonly context: Context) {
    this.refusals = context.metrics.counter('access_refusals_total', 'Requests that the datarepo refused.', ['status']);
  }

  async authenticate(request: IncomingMessage): Promise<Permission> {
    if (this.context.settings.auth === 'none') return () => Promise.resolve(true);
    const token = /^Bearer +(\S+)$/i.exec(request.headers.authorization ?? '')?.[1];
    if (!token) throw this.refuse(401, `A service account token with the audience ${TOKEN_AUDIENCE} is needed.`);
    const key = createHash('sha256').update(token).digest('base64');
    const user = await this.users.get(key, () => this.reviewToken(token));
    if (!user)
      throw this.refuse(401, `The token is not valid, has expired, or is not for the audience ${TOKEN_AUDIENCE}.`);
    const home = /^system:serviceaccount:([^:]+):[^:]+$/.exec(user.username ?? '')?.[1];
    return async (namespace, name) =>
      namespace === home ||
      this.grants.get(`${key}/${namespace}/${name ?? ''}`, () => this.mayGet(user, namespace, name));
  }

  /** Refuses before anything is looked up, so that a stranger cannot learn which sources exist. */
  async require(request: IncomingMessage, { namespace, name }: { namespace: string; name: string }): Promise<void> {
    if (await (await this.authenticate(request))(namespace, name)) return;
    throw this.refuse(403, `The token is of another namespace, and may not get the DataSource ${namespace}/${name}.`);
  }

  private refuse(status: 401 | 403, message: string): HttpError {
    this.refusals.inc({ status });
    return new HttpError(status, message, status === 401 ? { 'www-authenticate': 'Bearer' } : {});
  }

  private async reviewToken(token: string): Promise<User | undefined> {
    const { status } = await this.review(TOKEN_REVIEWS, { token, audiences: [TOKEN_AUDIENCE] });
    return status?.authenticated && status.audiences?.includes(TOKEN_AUDIENCE) ? status.user : undefined;
  }

  private async mayGet({ username, ...identity }: User, namespace: string, name?: string): Promise<boolean> {
    const group = DATASOURCES.apiVersion.split('/')[0];
    const resourceAttributes = { verb: 'get', group, resource: DATASOURCES.plural, namespace, name };
    const { status } = await this.review(ACCESS_REVIEWS, { user: username, ...identity, resourceAttributes });
    return status?.allowed === true;
  }

  private async review<T>(resource: Resource<T>, spec: object): Promise<T> {
    const { kube, signal } = this.context;
    const retry = { 'retry-after': '1' };
    if (!kube) throw new HttpError(503, 'There is no cluster to check tokens with: set DataRepo__Auth=none.');
    if (this.reviewing.pendingCount >= MAX_WAITING_REVIEWS) {
      throw new HttpError(429, 'Too many new tokens at once.', retry);
    }
    try {
      return await this.reviewing(() => kube.create(resource, {}, { spec }, { signal }));
    } catch (error) {
      throw new HttpError(503, `The datarepo cannot make a ${resource.kind}: ${describeError(error)}`, retry);
    }
  }
}
