import { connect, type KubeClient } from '../kube/client.ts';
import { kubeSettings } from '../kube/connection.ts';
import { listenSettings } from '../runtime/http.ts';
import { createLogger, type Logger, logSettings } from '../runtime/log.ts';
import { Metrics } from '../runtime/metrics.ts';
import type { Values } from '../runtime/settings.ts';

/** What every long-running mode takes. */
export const serviceSettings = { ...kubeSettings, ...listenSettings, ...logSettings };

export interface Service {
  kube: KubeClient;
  log: Logger;
  metrics: Metrics;
  signal: AbortSignal;
}

export async function openService(
  mode: string,
  { settings, signal }: { settings: Values<typeof serviceSettings>; signal: AbortSignal },
): Promise<Service> {
  return { kube: await connect(settings), log: createLogger(mode, settings.logLevel), metrics: new Metrics(), signal };
}
