import http from 'node:http';
import https from 'node:https';
import type { FullContainer, Probe } from './pod-spec.ts';

/** Far above a probe's own timeout: here, a slow answer means a busy machine and not a sick container. */
const TIMEOUT_MS = 15_000;

/** Only HTTP probes are run. Any other kind passes. */
export function passes(
  { httpGet }: Probe,
  { ports }: FullContainer,
  host: string,
  signal: AbortSignal,
): Promise<boolean> {
  if (!httpGet) return Promise.resolve(true);
  const { path, scheme } = httpGet;
  const port =
    typeof httpGet.port === 'number' ? httpGet.port : ports?.find(({ name }) => name === httpGet.port)?.containerPort;
  if (!port) return Promise.resolve(false);
  // A kubelet checks no certificate either.
  const options = { host, port, path, signal, timeout: TIMEOUT_MS, rejectUnauthorized: false };
  return new Promise((resolve) => {
    const request = (scheme === 'HTTPS' ? https : http).get(options, (response) => {
      response.on('error', () => undefined).resume();
      resolve((response.statusCode ?? 500) < 400);
    });
    request.on('timeout', () => request.destroy()).on('error', () => resolve(false));
  });
}
