// Runs the bundled command as real processes.
import { execFile } from 'node:child_process';
import { onTestFailed, onTestFinished } from 'vitest';
import { type Child, Supervisor } from '../../src/sandbox/process.ts';
import { waitFor } from '../../src/sandbox/wait.ts';
import { AUTOCRANE } from './build.ts';

type Environment = Record<string, string | undefined>;

/** Nothing of the developer's reaches the command: no kubeconfig in HOME, no proxy, no default datarepo. */
const CLEAN = { HOME: '/nonexistent', LISTEN_HOST: '127.0.0.1', LISTEN_PORT: '0', DataRepo__Url: 'http://127.0.0.1:1' };

/** Runs a command to its end. */
export function runCommand(
  args: string[],
  env: Environment = {},
  { input = '', cwd = undefined as string | undefined } = {},
) {
  return new Promise<{ code: number; stdout: string; stderr: string }>((resolve) => {
    const options = { cwd, env: { PATH: process.env.PATH, ...CLEAN, ...env }, maxBuffer: Infinity };
    const child = execFile(process.execPath, [AUTOCRANE, ...args], options, (_error, stdout, stderr) =>
      resolve({ code: child.exitCode ?? -1, stdout, stderr }),
    );
    child.stdin!.on('error', () => undefined).end(input);
    insideTest(() => onTestFinished(() => void child.kill('SIGKILL')));
  });
}

/** vitest's per-test hooks throw when no test is running. */
export function insideTest(register: () => void): boolean {
  try {
    register();
    return true;
  } catch {
    return false;
  }
}

/** A long-running mode that can be killed, frozen and restarted on the same port. */
export class Service {
  /** The output of every run so far. */
  readonly lines: string[] = [];
  port = 0;
  child!: Child;
  private readonly supervisor = new Supervisor();

  constructor(
    private readonly args: string[],
    /** Read at each start, so a test may change it in between. */
    readonly env: Environment = {},
  ) {}

  get url() {
    return `http://${this.env.LISTEN_HOST ?? CLEAN.LISTEN_HOST}:${this.port}`;
  }

  get pid() {
    return this.child.pid!;
  }

  /** The log's entries, optionally only those with this message. */
  logs(message?: string): Record<string, any>[] {
    const entries = this.lines.filter((line) => /^\{.*\}$/.test(line)).map((line) => JSON.parse(line));
    return entries.filter(({ msg }) => (message ?? msg) === msg);
  }

  /** Starts the process, and waits for nothing. */
  spawn(): this {
    const env = { ...CLEAN, ...this.env, ...(this.port && { LISTEN_PORT: String(this.port) }) };
    const command = [process.execPath, AUTOCRANE, ...this.args];
    this.child = this.supervisor.spawn({ name: this.args[0]!, command, env, onLine: (line) => this.lines.push(line) });
    return this;
  }

  /** Resolves once it has logged its port. */
  async start(): Promise<this> {
    const { child } = this.spawn();
    const ended = new AbortController();
    void child.exited.then((code) =>
      ended.abort(new Error(`${this.args[0]} exited with ${code}:\n${child.lines.join('\n')}`)),
    );
    const listening = () => child.lines.find((line) => line.includes('"msg":"listening"'));
    this.port = JSON.parse(
      await waitFor(`${this.args[0]} to listen`, listening, { signal: ended.signal, intervalMs: 10 }),
    ).port;
    return this;
  }

  /** SIGTERM. Resolves to the exit code. */
  stop() {
    return this.child.stop();
  }

  /** SIGKILL, to it and to what it started. */
  kill() {
    return this.child.kill();
  }

  async restart(): Promise<this> {
    await this.kill();
    return this.start();
  }

  freeze() {
    this.child.signal('SIGSTOP');
  }

  thaw() {
    this.child.signal('SIGCONT');
  }
}

function tracked(args: string[], env?: Environment): Service {
  const service = new Service(args, env);
  insideTest(() => {
    onTestFailed(() => console.error(`--- autocrane ${args.join(' ')}\n${service.lines.slice(-60).join('\n')}`));
    onTestFinished(async () => {
      await service.kill();
    });
  });
  return service;
}

/** Started inside a test, it ends with the test and shows its log on failure. Started in a hook, it needs `kill`. */
export function startService(args: string[], env?: Environment): Promise<Service> {
  return tracked(args, env).start();
}

/** The same, for a command that does not listen. `child.exited` gives its exit code. */
export function spawnCommand(args: string[], env?: Environment): Service {
  return tracked(args, env).spawn();
}
