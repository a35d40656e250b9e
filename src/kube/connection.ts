import { existsSync, readFileSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import type { RequestOptions } from 'node:https';
import { isIPv6 } from 'node:net';
import { join } from 'node:path';
import { list, type Settings, text, type Values } from '../runtime/settings.ts';

export const kubeSettings = {
  kubeconfig: {
    flag: 'kubeconfig',
    variable: 'KUBECONFIG',
    help: 'Kubeconfig files, as for kubectl. Default: in-cluster access, then ~/.kube/config.',
    parse: text,
  },
  context: { flag: 'context', variable: 'Kubeconfig__Context', help: 'The kubeconfig context to use.', parse: text },
  serviceAccountDir: {
    flag: 'service-account-dir',
    variable: 'Kubeconfig__ServiceAccountDir',
    help: 'The folder with token, ca.crt and namespace for in-cluster access.',
    fallback: '/var/run/secrets/kubernetes.io/serviceaccount',
    parse: text,
  },
} satisfies Settings;

export const namespacesSettings = {
  namespaces: {
    flag: 'namespaces',
    variable: 'AutoCrane__Namespaces',
    help: "The namespaces to serve: a comma list, or * for all. Default: the client's namespace.",
    repeatable: true,
    parse: list,
  },
} satisfies Settings;

export const podSettings = {
  podName: { flag: 'pod-name', variable: 'Pod__Name', help: "The pod's name.", required: true, parse: text },
  podNamespace: {
    flag: 'pod-namespace',
    variable: 'Pod__Namespace',
    help: "The pod's namespace. Default: the client's namespace.",
    parse: text,
  },
} satisfies Settings;

export interface Connection {
  server: string;
  /** The client's own namespace. */
  namespace: string;
  /** TLS material and headers for one request. Asked each time, because tokens and certificates rotate. */
  credentials(): Promise<RequestOptions>;
}

export async function loadConnection(settings: Values<typeof kubeSettings>): Promise<Connection> {
  const { KUBERNETES_SERVICE_HOST: host, KUBERNETES_SERVICE_PORT: port = '443' } = process.env;
  const dir = settings.serviceAccountDir;
  if (settings.kubeconfig || settings.context || !host || !existsSync(join(dir, 'token'))) {
    // Loaded on demand: the library would nearly double an in-cluster sidecar's memory.
    const { fromKubeconfig } = await import('./kubeconfig.ts');
    return fromKubeconfig(settings.kubeconfig, settings.context);
  }
  const ca = readFileSync(join(dir, 'ca.crt'), 'utf8');
  const token = rotatingFile(join(dir, 'token'));
  return {
    server: `https://${isIPv6(host) ? `[${host}]` : host}:${port}`,
    namespace: readFileSync(join(dir, 'namespace'), 'utf8').trim(),
    credentials: async () => ({ ca, headers: { authorization: `Bearer ${await token()}` } }),
  };
}

/** Reads a token file that the kubelet replaces, at most once in ten seconds. */
export function rotatingFile(path: string): () => Promise<string> {
  let cached: { value: string; at: number } | undefined;
  return async () => {
    if (!cached || performance.now() - cached.at > 10_000) {
      cached = { value: (await readFile(path, 'utf8')).trim(), at: performance.now() };
    }
    return cached.value;
  };
}
