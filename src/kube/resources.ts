export interface ObjectMeta {
  name: string;
  namespace?: string;
  uid?: string;
  resourceVersion?: string;
  generation?: number;
  creationTimestamp?: string;
  deletionTimestamp?: string;
  labels?: Record<string, string>;
  annotations?: Record<string, string>;
  ownerReferences?: { apiVersion: string; kind: string; name: string; uid: string; controller?: boolean }[];
}

/** Objects are the server's JSON as it came: times are strings, and unknown fields survive. */
export interface KubeObject {
  apiVersion?: string;
  kind?: string;
  metadata: ObjectMeta;
}

/** A kind and where the API serves it. */
export interface Resource<T = KubeObject> {
  apiVersion: string;
  kind: string;
  plural: string;
  /** Never set: it carries the object's type to the client's methods. */
  type?: T;
}

/** Without a namespace: a cluster-scoped object, or a list across all namespaces. */
export interface Address {
  namespace?: string;
  name?: string;
  subresource?: string;
}

export function resourcePath({ apiVersion, plural }: Resource<unknown>, address: Address = {}): string {
  const { namespace, name, subresource } = address;
  const parts = [...(namespace ? ['namespaces', namespace] : []), plural, name, subresource];
  const tail = parts.flatMap((part) => (part === undefined ? [] : encodeURIComponent(part))).join('/');
  return `/${apiVersion.includes('/') ? 'apis' : 'api'}/${apiVersion}/${tail}`;
}

/** `namespace/name`: the key of caches and queues. */
export function keyOf({ namespace, name }: { namespace?: string; name: string }): string {
  return `${namespace ?? ''}/${name}`;
}

export interface Secret extends KubeObject {
  /** Values are base64. */
  data?: Record<string, string>;
}

export const SECRETS: Resource<Secret> = { apiVersion: 'v1', kind: 'Secret', plural: 'secrets' };
