import { existsSync } from 'node:fs';
import type { Agent, RequestOptions } from 'node:https';
import { homedir } from 'node:os';
import { delimiter, join } from 'node:path';
import { KubeConfig } from '@kubernetes/client-node';
import { describeError, UserError } from '../runtime/errors.ts';

interface KubeconfigConnection {
  server: string;
  namespace: string;
  credentials(): Promise<RequestOptions>;
}

function loadFile(path: string): KubeConfig {
  const config = new KubeConfig();
  try {
    config.loadFromFile(path);
  } catch (error) {
    // Only the first line: a YAML error goes on to quote the file, credentials included.
    throw new UserError(`Cannot read the kubeconfig ${path}: ${describeError(error).split('\n')[0]}`);
  }
  return config;
}

/** As kubectl merges: missing files are skipped, and the first file to name something wins. */
function merge(paths: string[]): KubeConfig {
  const files = paths.filter((path) => existsSync(path)).map(loadFile);
  if (files.length === 0) {
    throw new UserError(`No kubeconfig at ${paths.join(', ')}. Pass --kubeconfig, set KUBECONFIG, or run in a pod.`);
  }
  const config = new KubeConfig();
  config.loadFromOptions({
    clusters: files.flatMap((file) => file.clusters),
    users: files.flatMap((file) => file.users),
    contexts: files.flatMap((file) => file.contexts),
    currentContext: files.find((file) => file.currentContext)?.currentContext ?? '',
  });
  return config;
}

export function fromKubeconfig(paths: string | undefined, context: string | undefined): KubeconfigConnection {
  const config = merge(paths?.split(delimiter).filter(Boolean) ?? [join(homedir(), '.kube', 'config')]);
  if (context) config.setCurrentContext(context);
  const cluster = config.getCurrentCluster();
  if (!cluster) {
    const known = config.contexts.map(({ name }) => name).join(', ') || 'none';
    throw new UserError(`The kubeconfig has no context "${config.currentContext}". Pass --context; it has: ${known}.`);
  }
  const isPlain = cluster.server.startsWith('http:');
  // The library refuses plain HTTP, as `kubectl proxy` serves it, unless this is set.
  if (isPlain) Object.assign(cluster, { skipTLSVerify: true });
  return {
    server: cluster.server,
    namespace: config.getContextObject(config.currentContext)?.namespace ?? 'default',
    async credentials() {
      const options: RequestOptions = {};
      await config.applyToHTTPSOptions(options);
      if (cluster.proxyUrl) return options;
      // The library's agent makes a TLS connection per request; the client brings one that keeps them.
      const { ca, cert, key, rejectUnauthorized } = { ...(options.agent as Agent | undefined)?.options, ...options };
      const tls = { ca, cert, key, rejectUnauthorized: rejectUnauthorized ?? true, servername: cluster.tlsServerName };
      return { headers: options.headers, auth: options.auth, ...(!isPlain && tls) };
    },
  };
}
