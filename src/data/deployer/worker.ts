import { fork } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { FaultError } from './faults.ts';
import { runHere, type RunJob } from './jobs.ts';
import type { Answer, Order } from './worker-main.ts';

/** From a chunk of the bundle. */
const SCRIPT = fileURLToPath(new URL('../worker.cjs', import.meta.url));

async function run(order: Order, signal: AbortSignal): Promise<unknown> {
  signal.throwIfAborted();
  // Any V8 flag would void Node's cache of its own compiled modules, and double the time to start.
  const worker = fork(SCRIPT, { execArgv: [] });
  const kill = (): void => void worker.kill('SIGKILL');
  worker.on('error', () => undefined);
  // At a limit on processes, the data matters more than the memory.
  if (worker.pid === undefined) return runHere(order.name, order.input, signal);
  signal.addEventListener('abort', kill);
  const answer = await new Promise<Answer | undefined>((resolve) => {
    worker.once('message', (message) => resolve(message as Answer)).once('close', () => resolve(undefined));
    worker.send(order);
  });
  signal.removeEventListener('abort', kill);
  kill();
  if (answer?.fault) throw new FaultError(answer.fault);
  if (answer) return answer.result;
  signal.throwIfAborted();
  const end = worker.signalCode ?? `exit code ${worker.exitCode}`;
  throw new Error(`The process that writes the data ended with ${end}. Check the sidecar's memory limit and its log.`);
}

/**
 * Runs a job in a process that then ends. Neither V8 nor malloc gives back the 50 MiB or so that a download leaves
 * behind, and every pod would hold them for good.
 */
export const runInWorker: RunJob = (name, input, signal) => run({ name, input: input as never }, signal) as never;
