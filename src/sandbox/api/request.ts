import type { Kind } from './kinds.ts';
import type { Json } from './objects.ts';
import { selectedName } from './selectors.ts';

export interface User {
  username: string;
  uid?: string;
  groups: string[];
  extra?: Record<string, string[]>;
}

/** What RBAC decides on. */
export interface Access {
  /** get, list, watch, create, update, patch, delete or deletecollection. */
  verb: string;
  group: string;
  resource: string;
  subresource?: string;
  namespace?: string;
  name?: string;
}

/** A request for a kind that is served, from a caller who may make it. */
export interface Operation extends Access {
  kind: Kind;
  user: User;
  query: URLSearchParams;
  contentType: string;
  /** Whether the answer is to be laid out in columns, for kubectl. */
  asTable: boolean;
  body: Json;
}

const PATH = /^\/(?:api\/(v1)|apis\/([^/]+)\/([^/]+))(?:\/namespaces\/([^/]+))?\/([^/]+)(?:\/([^/]+))?(?:\/([^/]+))?$/;
const VERBS: Record<string, string> = { GET: 'get', POST: 'create', PUT: 'update', PATCH: 'patch', DELETE: 'delete' };

/** Nothing for a path that names no resource, such as /version. */
export function parseAccess(method: string, url: URL): (Access & { apiVersion: string }) | undefined {
  const parts = (PATH.exec(url.pathname) ?? []).map((part) => part && decodeURIComponent(part));
  const [, core, group = '', version, namespace, resource, name, subresource] = parts;
  if (!resource) return undefined;
  const access = { apiVersion: core ?? `${group}/${version}`, group, resource, subresource, namespace, name };
  if (name || method === 'POST') return { ...access, verb: VERBS[method] ?? method };
  if (method !== 'GET') return { ...access, verb: `${VERBS[method]}collection` };
  const verb = ['true', '1'].includes(url.searchParams.get('watch') ?? '') ? 'watch' : 'list';
  return { ...access, verb, name: selectedName(url.searchParams) };
}
