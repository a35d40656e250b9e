// The script of the process that runs one job. It is bundled alone, as dist/worker.cjs, because it starts on the way
// to each swap: the command's chunks take nearly twice as long to load.
import { type Fault, faultOf } from './faults.ts';
import { type JobName, runHere } from './jobs.ts';

export interface Order {
  name: JobName;
  input: never;
}

export interface Answer {
  result?: unknown;
  fault?: Fault;
}

async function carryOut({ name, input }: Order): Promise<Answer> {
  try {
    return { result: await runHere(name, input, new AbortController().signal) };
  } catch (error) {
    return { fault: faultOf(error) };
  }
}

// A sidecar that was killed must leave no writer behind.
process.once('disconnect', () => process.exit(1));
process.once('message', (order) => void carryOut(order as Order).then((answer) => process.send?.(answer)));
