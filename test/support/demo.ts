// Runs the demo as a person would, and finds what it leaves behind.
import { execFileSync, spawn } from 'node:child_process';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { onTestFailed, onTestFinished } from 'vitest';
import { Scratch } from '../../src/sandbox/scratch.ts';
import { waitFor } from '../../src/sandbox/wait.ts';

/** A folder for the running test alone. */
export function scratchDir(): string {
  const scratch = new Scratch('test');
  onTestFinished(() => scratch.remove());
  return scratch.dir;
}

/** Each living process's parent, by its id. Small Linux images have no `ps`, and macOS has no /proc. */
function parents(): Map<number, number> {
  const fromProc = (pid: string) => {
    try {
      return readFileSync(`/proc/${pid}/stat`, 'utf8').replace(/\(.*\)/s, '');
    } catch {
      return '';
    }
  };
  const rows = existsSync('/proc/self/stat')
    ? readdirSync('/proc')
        .filter((name) => /^\d+$/.test(name))
        .map(fromProc)
    : execFileSync('ps', ['-A', '-o', 'pid=,stat=,ppid='], { encoding: 'utf8' }).split('\n');
  const living = rows.map((row) => row.trim().split(/\s+/)).filter(([, state]) => state && !state.startsWith('Z'));
  return new Map(living.map(([pid, , parent]) => [Number(pid), Number(parent)]));
}

export function startDemo([program, ...args]: string[], { cwd = scratchDir(), env = {} } = {}) {
  const temp = scratchDir();
  const child = spawn(program!, args, {
    cwd,
    env: { PATH: process.env.PATH, HOME: '/nonexistent', ...env, TMPDIR: temp },
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  const ended = new AbortController();
  const descendants = new Set([child.pid!]);
  const demo = {
    output: '',
    exited: new Promise<number | null>((resolve) => child.once('close', resolve)),
    /** Waits for a line, and resolves to the pattern's first group. */
    said: async (pattern: RegExp) =>
      (await waitFor(`the demo to say ${pattern}`, () => pattern.exec(demo.output), { signal: ended.signal }))[1]!,
    /** Notes the processes that it has started, signals it alone, and resolves to how many there were. */
    signal(name: NodeJS.Signals) {
      const all = parents();
      for (const ancestor of descendants)
        for (const [pid, parent] of all) if (parent === ancestor) descendants.add(pid);
      child.kill(name);
      return descendants.size - 1;
    },
    leftovers: () => [...readdirSync(temp), ...[...parents().keys()].filter((pid) => descendants.has(pid))],
  };
  for (const stream of [child.stdout, child.stderr])
    stream.setEncoding('utf8').on('data', (text) => (demo.output += text));
  void demo.exited.then((code) => ended.abort(new Error(`The demo exited with ${code}.`)));
  onTestFailed(() => console.error(demo.output));
  onTestFinished(() => void child.kill('SIGKILL'));
  return demo;
}
