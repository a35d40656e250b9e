import { connect, type Socket } from 'node:net';
import type { Endpoint } from '../../api/endpoint.ts';
import { errorCode } from '../../runtime/errors.ts';
import { MAX_TIMER_MS } from '../../runtime/time.ts';
import { MAX_ANSWER_BYTES, readAnswer, type Reading } from './answer.ts';

/** `void` is no finding about the pod: the prober itself was stalled or out of resources. */
export interface Outcome {
  result: 'healthy' | 'failed' | 'timeout' | 'void';
  /** Made of our own words alone. An answer's text may hold secrets, and may differ each time. */
  detail: string;
}

/** A deadline noticed this late was missed by the prober, frozen or starved, and perhaps not by the pod. */
const STALL_MS = 1000;
const OWN_FAULTS = new Set(['EMFILE', 'ENFILE', 'ENOMEM', 'ENOBUFS', 'EADDRNOTAVAIL', 'EAFNOSUPPORT']);
const RESET = 'connection reset';
const FAULTS: Record<string, string> = { ECONNREFUSED: 'connection refused', ECONNRESET: RESET, EPIPE: RESET };

function outcomeOfReading(reading: Reading): Outcome {
  if (reading === 'unfinished') return { result: 'failed', detail: RESET };
  if (reading === 'malformed') return { result: 'failed', detail: 'the answer is not HTTP' };
  if (reading >= 200 && reading < 300) return { result: 'healthy', detail: 'healthy' };
  const note = reading >= 300 && reading < 400 ? '; redirects are not followed' : '';
  return { result: 'failed', detail: `HTTP ${reading}${note}` };
}

function outcomeOfError(error: unknown): Outcome {
  const code = errorCode(error) ?? 'request failed';
  if (OWN_FAULTS.has(code)) return { result: 'void', detail: code };
  return { result: 'failed', detail: FAULTS[code] ?? code };
}

function requestFor(host: string, { port, path }: Endpoint): string {
  const authority = `${host.includes(':') ? `[${host}]` : host}:${port}`;
  return `GET ${path} HTTP/1.1\r\nHost: ${authority}\r\nUser-Agent: autocrane-watchdogprober\r\nConnection: close\r\n\r\n`;
}

/** Makes each probe on a new connection, as the kubelet does: an old one may outlive a listener that is stuck. */
export class ProbeClient {
  private readonly sockets = new Set<Socket>();
  /** All sockets read into it, one at a time. */
  private readonly buffer = Buffer.alloc(MAX_ANSWER_BYTES);

  constructor(private readonly timeoutMs: number) {}

  /** Never rejects. */
  get(host: string, endpoint: Endpoint): Promise<Outcome> {
    const { sockets, buffer, timeoutMs } = this;
    return new Promise((resolve) => {
      const deadline = performance.now() + timeoutMs;
      let received = '';
      const finish = (outcome: Outcome): void => {
        clearTimeout(timer);
        resolve(outcome);
        sockets.delete(socket.destroy());
      };
      const expire = (): void => {
        if (performance.now() - deadline > STALL_MS) finish({ result: 'void', detail: 'the prober was stalled' });
        else finish({ result: 'timeout', detail: `no answer in ${timeoutMs / 1000} s` });
      };
      const take = (size: number): boolean => {
        received += buffer.toString('latin1', 0, size);
        const reading = readAnswer(received, false);
        if (reading !== 'unfinished') finish(outcomeOfReading(reading));
        return true;
      };
      // Timers run before I/O: the extra turn lets in an answer that has already arrived.
      const timer = setTimeout(() => setImmediate(expire), Math.min(timeoutMs, MAX_TIMER_MS));
      const socket = connect({ host, port: endpoint.port, onread: { buffer, callback: take } });
      sockets.add(socket);
      socket.on('error', (error) => finish(outcomeOfError(error)));
      socket.on('end', () => finish(outcomeOfReading(readAnswer(received, true))));
      socket.write(requestFor(host, endpoint));
    });
  }

  close(): void {
    for (const socket of this.sockets) socket.destroy();
  }
}
