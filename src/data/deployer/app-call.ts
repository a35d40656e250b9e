// The calls to the app beside the sidecar: `validate` before a swap and `reload` after it.
import { request } from 'node:http';
import { type Endpoint, parseEndpoint } from '../../api/endpoint.ts';
import { modeOf, type Pod } from '../../api/pod.ts';

const MAX_ANSWER_CHARS = 300;

/** The JSON body of both calls. */
export interface Notification {
  name: string;
  source: string;
  hash: string;
  commit: string;
  /** The version's own folder, as the sidecar mounts it. */
  path: string;
  /** The same, from `store.autocrane.io/location`, for an app that mounts the volume elsewhere. */
  relativePath: string;
}

export interface Answer {
  status: number;
  /** The status and the start of the body, on one line. */
  summary: string;
}

export const isAccepted = ({ status }: Answer): boolean => status >= 200 && status < 300;

/** 408 and 429 ask for another try, and say nothing of the data. */
export const isRefusal = ({ status }: Answer): boolean =>
  status >= 400 && status < 500 && status !== 408 && status !== 429;

function endpointOf(pod: Pod, key: string): Endpoint | { problem: string } {
  return parseEndpoint(pod.metadata.annotations?.[key] ?? '', pod);
}

/** Whether the kubelet says that the container behind the annotation `key` has yet to start, or has crashed. */
export function isAppDown(pod: Pod, key: string): boolean {
  const endpoint = endpointOf(pod, key);
  if ('problem' in endpoint) return false;
  const apps = pod.spec.containers.filter((container) => !modeOf(container));
  const owners = apps.filter(({ ports }) => ports?.some(({ containerPort }) => containerPort === endpoint.port));
  const names = (owners.length > 0 ? owners : apps).map(({ name }) => name);
  return (pod.status?.containerStatuses ?? []).some(({ name, state }) => names.includes(name) && state?.waiting);
}

/** POSTs to the endpoint in the annotation `key`, at the pod's own address. It follows no redirect. */
export async function callApp(
  pod: Pod,
  key: string,
  notification: Notification,
  { timeoutMs, signal }: { timeoutMs: number; signal: AbortSignal },
): Promise<Answer> {
  const endpoint = endpointOf(pod, key);
  if ('problem' in endpoint) throw new Error(`the annotation ${endpoint.problem}`);
  const host = pod.status?.podIP;
  if (!host) throw new Error('the pod has no address yet');
  const body = JSON.stringify(notification);
  const headers = { 'content-type': 'application/json', 'content-length': Buffer.byteLength(body) };
  const call = request({ ...endpoint, host, method: 'POST', headers, signal, agent: false });
  const timer = setTimeout(() => call.destroy(new Error(`no answer in ${timeoutMs / 1000} s`)), timeoutMs);
  try {
    return await new Promise<Answer>((resolve, reject) => {
      call.on('error', reject).on('response', (response) => {
        const status = response.statusCode ?? 0;
        let text = '';
        const finish = (): void => {
          const reason = text.slice(0, MAX_ANSWER_CHARS).replace(/[\s\p{Cc}]+/gu, ' ');
          resolve({ status, summary: `${status} ${reason}`.trim() });
        };
        // The status is the answer, even when the body never ends.
        call.off('error', reject).on('error', finish);
        response.setEncoding('utf8').on('error', finish).on('end', finish);
        response.on('data', (chunk: string) => (text += chunk).length > MAX_ANSWER_CHARS && finish());
      });
      call.end(body);
    });
  } finally {
    clearTimeout(timer);
    call.destroy();
  }
}
