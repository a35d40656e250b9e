import { mkdirSync, renameSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { KubeClient } from '../kube/client.ts';
import type { Resource } from '../kube/resources.ts';

export interface Endpoint {
  url: string;
  /** PEM. */
  ca: string;
}

export interface Credentials {
  kube: KubeClient;
  token: string;
  kubeconfig: string;
  /** Holds `token`, `ca.crt` and `namespace`, as a pod's mount does. */
  dir: string;
  /** What gives a process in-cluster access. */
  env: Record<string, string>;
}

export const SERVICE_ACCOUNTS: Resource = { apiVersion: 'v1', kind: 'ServiceAccount', plural: 'serviceaccounts' };

const TOKEN_REQUESTS: Resource<{ status: { token: string } }> = {
  apiVersion: 'v1',
  kind: 'TokenRequest',
  plural: 'serviceaccounts',
};

/** Nothing renews these tokens, so they outlast any run. */
const TOKEN_SECONDS = 30 * 86_400;

export async function requestToken(
  kube: KubeClient,
  { namespace, name, pod, audience }: { namespace: string; name: string; pod?: string; audience?: string },
): Promise<string> {
  const spec = {
    audiences: audience ? [audience] : [],
    expirationSeconds: TOKEN_SECONDS,
    boundObjectRef: pod && { apiVersion: 'v1', kind: 'Pod', name: pod },
  };
  const request = { apiVersion: 'authentication.k8s.io/v1', spec };
  return (await kube.create(TOKEN_REQUESTS, { namespace, name, subresource: 'token' }, request)).status.token;
}

/** A process may be reading the file, so it is replaced whole. */
export function writePrivateFile(path: string, content: string | Buffer): void {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(`${path}.new`, content, { mode: 0o600 });
  renameSync(`${path}.new`, path);
}

/** Lays a token out in `dir` in each form that a client may want. */
export function credentialsFor({ url, ca }: Endpoint, token: string, namespace: string, dir: string): Credentials {
  const config = {
    apiVersion: 'v1',
    kind: 'Config',
    clusters: [{ name: 'sandbox', cluster: { server: url, 'certificate-authority-data': btoa(ca) } }],
    users: [{ name: 'sandbox', user: { token } }],
    contexts: [{ name: 'sandbox', context: { cluster: 'sandbox', user: 'sandbox', namespace } }],
    'current-context': 'sandbox',
  };
  const files = { token, namespace, 'ca.crt': ca, kubeconfig: JSON.stringify(config, undefined, 2) };
  for (const [name, content] of Object.entries(files)) writePrivateFile(join(dir, name), content);
  const { hostname, port } = new URL(url);
  const credentials = { ca, headers: { authorization: `Bearer ${token}` } };
  return {
    kube: new KubeClient({ server: url, namespace, credentials: async () => credentials }),
    token,
    kubeconfig: join(dir, 'kubeconfig'),
    dir,
    env: { KUBERNETES_SERVICE_HOST: hostname, KUBERNETES_SERVICE_PORT: port, Kubeconfig__ServiceAccountDir: dir },
  };
}
