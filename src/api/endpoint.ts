import { containersOf, type Pod } from './pod.ts';

/** Where a probe, validate or reload annotation points. The host is always the pod's own address. */
export interface Endpoint {
  port: number;
  /** With its query, escaped for a request line. */
  path: string;
}

/** Reads `POD_IP:port/path`, where the port may be named. Text that is no endpoint gives the problem and its fix. */
export function parseEndpoint(value: string, pod: Pick<Pod, 'spec'>): Endpoint | { problem: string } {
  const [, portText, rest = ''] = /^(?:http:\/\/)?POD_IP:([\w-]+)([/?]\S*)?$/i.exec(value.trim()) ?? [];
  if (portText === undefined) return { problem: 'must look like POD_IP:8080/path, with the literal text POD_IP' };
  const ports = containersOf(pod).flatMap((container) => container.ports ?? []);
  const port = /^\d+$/.test(portText) ? Number(portText) : ports.find(({ name }) => name === portText)?.containerPort;
  if (port === undefined) return { problem: `names the port "${portText}", which no container declares` };
  if (port < 1 || port > 65535) return { problem: `has the port ${portText}; use one from 1 to 65535` };
  const { pathname, search } = new URL(`http://pod${rest}`);
  return { port, path: pathname + search };
}
