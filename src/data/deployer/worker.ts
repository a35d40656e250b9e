// Runs one job in a process that then ends. Neither V8 nor malloc gives back the 50 MiB or so that a download leaves
// behind, and every pod would hold them for good.
//
// This file is also that process's script. Import it only with `import()`, so that it is a file of its own in the bundle.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { type Fault, FaultError, faultOf } from './faults.ts';
import { type JobName, runHere, type RunJob } from './jobs.ts';

const SCRIPT = fileURLToPath(import.meta.url);

interface Order {
  name: JobName;
  input: never;
}

interface Answer {
  result?: unknown;
  fault?: Fault;
}

async function run(order: Order, signal: AbortSignal): Promise<unknown> {
  signal.throwIfAborted();
  // Any V8 flag would void Node's cache of its own compiled modules, and nearly double the time to start.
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

export const runInWorker: RunJob = (name, input, signal) => run({ name, input: input as never }, signal) as never;

async function serve(): Promise<void> {
  // A sidecar that was killed must leave no writer behind.
  process.once('disconnect', () => process.exit(1));
  const [{ name, input }] = (await once(process, 'message')) as [Order];
  try {
    process.send?.({ result: await runHere(name, input, new AbortController().signal) } satisfies Answer);
  } catch (error) {
    process.send?.({ fault: faultOf(error) } satisfies Answer);
  }
}

if (process.argv[1] === SCRIPT) void serve();
