import { EventEmitter, once } from 'node:events';
import { backoffMs, sleep } from '../../runtime/time.ts';
import { timestamp } from '../api/objects.ts';
import type { Child } from '../process.ts';
import { waitFor } from '../wait.ts';
import type { FullContainer, Probe } from './pod-spec.ts';
import { passes } from './probe.ts';

export type Task = Pick<Child, 'pid' | 'lines' | 'exited' | 'exitCode' | 'kill' | 'stop' | 'signal'>;

export interface ContainerOptions {
  spec: FullContainer;
  address: string;
  /** Always, OnFailure or Never. */
  restartPolicy: string;
  /** Whether a real process is behind it. */
  isProcess: boolean;
  spawn: (container: ContainerRun) => Task;
  onChange: () => void;
}

interface Terminated {
  exitCode: number;
  reason: string;
  startedAt: string;
  finishedAt: string;
  message?: string;
}

export interface RunStatus {
  name: string;
  image: string;
  imageID: string;
  ready: boolean;
  started: boolean;
  restartCount: number;
  state: { waiting?: { reason: string }; running?: { startedAt: string }; terminated?: Terminated };
  lastState: { terminated?: Terminated };
}

// Probes run at this pace, whatever their period, so that nobody waits ten seconds for one.
const WAITING_PROBE_MS = 250;
const READY_PROBE_MS = 1000;
const STABLE_MS = 10_000;

/** One container of a pod, over all its restarts. Its methods let a test do what an outage would. */
export class ContainerRun {
  /** The output of every run so far. */
  readonly lines: string[] = [];
  /** Settings on top of the container's own, from its next start on. */
  readonly env: Record<string, string> = {};
  readonly status: RunStatus;
  private readonly events = new EventEmitter();
  private task?: Task;
  private isHeld = false;
  private ended: Promise<unknown> = Promise.resolve();

  constructor(private readonly options: ContainerOptions) {
    const { name, image } = options.spec;
    const state = { waiting: { reason: 'PodInitializing' } };
    this.status = { name, image, imageID: '', ready: false, started: false, restartCount: 0, state, lastState: {} };
  }

  get pid(): number | undefined {
    return this.task?.pid;
  }

  /** Where its first declared port listens. */
  get url(): string {
    return `http://${this.options.address}:${this.options.spec.ports?.[0]?.containerPort}`;
  }

  /** The log's entries, optionally only those with this message. */
  logs(message?: string): Record<string, unknown>[] {
    const entries = this.lines
      .filter((line) => /^\{.*\}$/.test(line))
      .map((line) => JSON.parse(line) as Record<string, unknown>);
    return entries.filter(({ msg }) => (message ?? msg) === msg);
  }

  /** SIGKILL. It stays down until `start`. */
  async kill(): Promise<void> {
    this.isHeld = true;
    await this.task?.kill();
  }

  /** SIGTERM, and resolves to the exit code. It stays down until `start`. */
  async stop(graceMs?: number): Promise<number | undefined> {
    this.isHeld = true;
    return this.task?.stop(graceMs);
  }

  /** Resolves once the new process listens, or has exited again. */
  async start(): Promise<void> {
    if (!this.isHeld) return;
    const old = this.task;
    this.isHeld = false;
    const isUp = (task: Task): boolean =>
      !this.options.isProcess ||
      task.exitCode !== undefined ||
      task.lines.some((line) => line.includes('"msg":"listening"'));
    await waitFor(`${this.status.name} to start`, () => {
      this.events.emit('released');
      return this.task && this.task !== old && isUp(this.task);
    });
  }

  async restart(): Promise<void> {
    await this.kill();
    await this.start();
  }

  freeze(): void {
    this.task?.signal('SIGSTOP');
  }

  thaw(): void {
    this.task?.signal('SIGCONT');
  }

  /** Runs it until its restart policy or the signal says no more. Resolves to whether it ended well. */
  run(signal: AbortSignal): Promise<boolean> {
    const outcome = this.loop(signal);
    this.ended = outcome;
    return outcome;
  }

  /** Resolves once its startup probe has passed, or the signal has aborted. */
  async untilStarted(signal: AbortSignal): Promise<void> {
    if (!this.status.started) await once(this.events, 'started', { signal }).catch(() => undefined);
  }

  /** For when the signal given to `run` has aborted. */
  async terminate(graceMs: number): Promise<void> {
    await (graceMs > 0 ? this.stop(graceMs) : this.kill());
    await this.ended;
  }

  private async loop(signal: AbortSignal): Promise<boolean> {
    const { restartPolicy } = this.options;
    for (let failures = 0; !signal.aborted;) {
      if (this.isHeld) {
        await once(this.events, 'released', { signal }).catch(() => undefined);
        continue;
      }
      const began = performance.now();
      const terminated = await this.runOnce();
      const succeeded = terminated.exitCode === 0;
      if (signal.aborted || restartPolicy === 'Never' || (restartPolicy === 'OnFailure' && succeeded)) {
        this.update({ ready: false, started: false, state: { terminated } });
        return succeeded;
      }
      const state = { waiting: { reason: 'CrashLoopBackOff' } };
      this.update({ ready: false, started: false, state, lastState: { terminated } });
      failures = this.isHeld || performance.now() - began > STABLE_MS ? 0 : failures + 1;
      if (!this.isHeld) await sleep(backoffMs(failures, 250, STABLE_MS), signal);
    }
    return false;
  }

  private async runOnce(): Promise<Terminated> {
    const restartCount = this.status.restartCount + (this.task ? 1 : 0);
    const task = (this.task = this.options.spawn(this));
    const startedAt = timestamp();
    this.update({ restartCount, state: { running: { startedAt } } });
    const exited = new AbortController();
    const probing = this.probe(exited.signal);
    const exitCode = await task.exited;
    exited.abort();
    await probing;
    const message = exitCode === 0 ? undefined : task.lines.slice(-5).join('\n').slice(-2048);
    return { exitCode, reason: exitCode === 0 ? 'Completed' : 'Error', startedAt, finishedAt: timestamp(), message };
  }

  /** A failing startup probe only waits, and liveness probes are not run: a frozen process stays frozen. */
  private async probe(signal: AbortSignal): Promise<void> {
    const { spec, address, isProcess } = this.options;
    const { startupProbe, readinessProbe }: Record<string, Probe | undefined> = isProcess
      ? { startupProbe: spec.startupProbe, readinessProbe: spec.readinessProbe }
      : {};
    while (startupProbe && !signal.aborted && !(await passes(startupProbe, spec, address, signal))) {
      await sleep(WAITING_PROBE_MS, signal);
    }
    if (signal.aborted) return;
    this.update({ started: true, ready: !readinessProbe });
    this.events.emit('started');
    for (let failures = 0; readinessProbe && !signal.aborted;) {
      failures = (await passes(readinessProbe, spec, address, signal)) ? 0 : failures + 1;
      const ready = failures === 0 || (this.status.ready && failures < (readinessProbe.failureThreshold ?? 3));
      if (ready !== this.status.ready) this.update({ ready });
      await sleep(ready ? READY_PROBE_MS : WAITING_PROBE_MS, signal);
    }
  }

  private update(change: Partial<RunStatus>): void {
    Object.assign(this.status, change);
    this.options.onChange();
  }
}

/** Stands for a container of another image: it runs until it is stopped, or as an init container ends at once. */
export function placeholder(endsAtOnce: boolean): Task {
  let end = (_code: number): void => undefined;
  const exited = new Promise<number>((resolve) => (end = resolve));
  if (endsAtOnce) end(0);
  const ending = (code: number) => (): Promise<number> => {
    end(code);
    return exited;
  };
  return { pid: undefined, lines: [], exited, kill: ending(137), stop: ending(0), signal: () => undefined };
}
