import { type ChildProcess, spawn } from 'node:child_process';
import { randomInt } from 'node:crypto';
import { createServer, type Socket } from 'node:net';
import { constants } from 'node:os';
import { createInterface } from 'node:readline';

export interface ProcessOptions {
  /** For messages. */
  name: string;
  command: string[];
  /** The whole environment, apart from PATH. */
  env?: Record<string, string | undefined>;
  cwd?: string;
  onLine?: (line: string) => void;
}

const KEPT_LINES = 5000;

// Its input closes when this process dies, however it dies. It then kills each process group that was not struck off.
const REAPER = `
trap '' INT TERM HUP
groups=' '
while read -r action id; do
  if [ "$action" = add ]; then groups="$groups$id "; else groups="\${groups%% $id *} \${groups#* $id }"; fi
done
for id in $groups; do kill -9 "-$id"; done`;

/** Starts processes that cannot outlive this one, even when it is killed. */
export class Supervisor {
  private readonly running = new Set<Child>();
  private reaper?: ChildProcess;

  spawn(options: ProcessOptions): Child {
    const child = new Child(options);
    if (child.pid === undefined) return child;
    this.running.add(child);
    this.tell(`add ${child.pid}`);
    void child.exited.then(() => {
      this.running.delete(child);
      this.tell(`remove ${child.pid}`);
      if (this.running.size > 0) return;
      this.reaper?.stdin?.end();
      this.reaper = undefined;
    });
    return child;
  }

  async killAll(): Promise<void> {
    await Promise.all([...this.running].map((child) => child.kill()));
  }

  private tell(line: string): void {
    if (!this.reaper) {
      this.reaper = spawn('/bin/sh', ['-c', REAPER], { detached: true, env: {}, stdio: ['pipe', 'ignore', 'ignore'] });
      this.reaper.unref();
      (this.reaper.stdin as Socket).unref().on('error', () => undefined);
    }
    this.reaper.stdin?.write(`${line}\n`);
  }
}

/** One run of a program, in a process group of its own: as in a container, what it starts ends with it. */
export class Child {
  /** The latest lines of both outputs. */
  readonly lines: string[] = [];
  /** Resolves to the exit code, or to 128 plus the signal's number. */
  readonly exited: Promise<number>;
  readonly pid: number | undefined;
  exitCode?: number;
  private hasEnded = false;

  constructor({ name, command: [program = '', ...args], env, cwd, onLine }: ProcessOptions) {
    const child = spawn(program, args, {
      cwd,
      env: { PATH: process.env.PATH, ...env },
      detached: true,
      stdio: ['ignore', 'pipe', 'pipe'],
    });
    this.pid = child.pid;
    const keep = (line: string): void => {
      if (this.lines.push(line) > 2 * KEPT_LINES) this.lines.splice(0, KEPT_LINES);
      onLine?.(line);
    };
    for (const input of [child.stdout, child.stderr]) createInterface({ input }).on('line', keep);
    child.on('error', (error) => keep(`${name} did not start: ${error.message}`));
    child.once('exit', () => {
      this.signal('SIGKILL');
      this.hasEnded = true;
      // A descendant that left the group could hold the pipes open for ever.
      setTimeout(() => [child.stdout, child.stderr].forEach((stream) => stream.destroy()), 1000).unref();
    });
    this.exited = new Promise((resolve) => {
      child.once('close', (code, signal) =>
        resolve((this.exitCode = signal ? 128 + constants.signals[signal] : (code ?? 1))),
      );
    });
  }

  /** To the whole group. */
  signal(name: NodeJS.Signals): void {
    try {
      if (this.pid !== undefined && !this.hasEnded) process.kill(-this.pid, name);
    } catch {
      // Nothing of the group is left.
    }
  }

  kill(): Promise<number> {
    this.signal('SIGKILL');
    return this.exited;
  }

  /** SIGTERM, as a kubelet sends it, and SIGKILL after the grace period. */
  async stop(graceMs: number = 30_000): Promise<number> {
    if (this.pid !== undefined && !this.hasEnded) process.kill(this.pid, 'SIGTERM');
    this.signal('SIGCONT');
    const timer = setTimeout(() => this.signal('SIGKILL'), graceMs);
    return this.exited.finally(() => clearTimeout(timer));
  }
}

/** Whether a server can listen there now. */
export function canListen(host: string, port: number): Promise<boolean> {
  return new Promise((resolve) => {
    const server = createServer().once('error', () => resolve(false));
    server.listen(port, host, () => server.close(() => resolve(true)));
  });
}

const handedOut = new Set<number>();

/**
 * For a program that cannot take port 0, or must keep its port over a restart. It lies below the range from which the
 * system gives ports to outgoing connections, any of which could otherwise take it first.
 */
export async function freePort(host: string = '127.0.0.1'): Promise<number> {
  for (let attempt = 0; attempt < 100; attempt++) {
    const port = randomInt(11_000, 32_000);
    if (handedOut.has(port)) continue;
    handedOut.add(port);
    if (await canListen(host, port)) return port;
  }
  throw new Error(`Nothing can listen on ${host}.`);
}
