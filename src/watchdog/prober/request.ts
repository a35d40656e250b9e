import { Agent, request } from 'node:http';
import type { Endpoint } from '../../api/endpoint.ts';
import { errorCode } from '../../runtime/errors.ts';
import { MAX_TIMER_MS } from '../../runtime/time.ts';

/** `void` is no finding about the pod: the prober itself was stalled or out of resources. */
export interface Outcome {
  result: 'healthy' | 'failed' | 'timeout' | 'void';
  /** Made of our own words alone. An answer's text may hold secrets, and may differ each time. */
  detail: string;
}

const MAX_BODY_BYTES = 64 * 1024;
/** A deadline noticed this late was missed by the prober, frozen or starved, and perhaps not by the pod. */
const STALL_MS = 1000;
const OWN_FAULTS = new Set(['EMFILE', 'ENFILE', 'ENOMEM', 'ENOBUFS', 'EADDRNOTAVAIL', 'EAFNOSUPPORT']);
const FAULTS: Record<string, string> = { ECONNREFUSED: 'connection refused', ECONNRESET: 'connection reset' };

function outcomeOfStatus(status: number): Outcome {
  if (status >= 200 && status < 300) return { result: 'healthy', detail: 'healthy' };
  const note = status >= 300 && status < 400 ? '; redirects are not followed' : '';
  return { result: 'failed', detail: `HTTP ${status}${note}` };
}

function outcomeOfError(error: unknown): Outcome {
  const code = errorCode(error) ?? 'request failed';
  if (OWN_FAULTS.has(code)) return { result: 'void', detail: code };
  return { result: 'failed', detail: FAULTS[code] ?? (code.startsWith('HPE_') ? 'the answer is not HTTP' : code) };
}

/** Makes each probe on a new connection, as the kubelet does: an old one may outlive a listener that is stuck. */
export class ProbeClient {
  private readonly agent = new Agent();

  constructor(private readonly timeoutMs: number) {}

  /** Never rejects. */
  get(host: string, { port, path }: Endpoint): Promise<Outcome> {
    const { agent, timeoutMs } = this;
    return new Promise((resolve) => {
      const deadline = performance.now() + timeoutMs;
      const finish = (outcome: Outcome): void => {
        clearTimeout(timer);
        resolve(outcome);
        call.destroy();
      };
      const expire = (): void => {
        if (performance.now() - deadline > STALL_MS) finish({ result: 'void', detail: 'the prober was stalled' });
        else finish({ result: 'timeout', detail: `no answer in ${timeoutMs / 1000} s` });
      };
      // Timers run before I/O: the extra turn lets in an answer that has already arrived.
      const timer = setTimeout(() => setImmediate(expire), Math.min(timeoutMs, MAX_TIMER_MS));
      const call = request({ agent, host, port, path, headers: { 'user-agent': 'autocrane-watchdogprober' } });
      call.on('error', (error) => finish(outcomeOfError(error)));
      call.on('upgrade', (_, socket) => {
        socket.destroy();
        finish(outcomeOfStatus(101));
      });
      call.on('response', (response) => {
        const outcome = outcomeOfStatus(response.statusCode ?? 0);
        let size = 0;
        response.on('data', (chunk: Buffer) => {
          size += chunk.length;
          if (size > MAX_BODY_BYTES) finish(outcome);
        });
        response.on('end', () => finish(outcome));
        response.on('error', (error) => finish(outcomeOfError(error)));
      });
      call.end();
    });
  }

  close(): void {
    this.agent.destroy();
  }
}
