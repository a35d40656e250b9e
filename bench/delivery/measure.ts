import { execFile } from 'node:child_process';
import { readdirSync, readFileSync, readlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename } from 'node:path';
import { promisify } from 'node:util';
import { unless } from '../../src/data/deployer/files.ts';
import { sleep } from '../../src/runtime/time.ts';
import { waitFor } from '../../src/sandbox/wait.ts';

const PATIENCE_MS = 30 * 60_000;

export function untilLinked(links: string[], id: string, signal?: AbortSignal): Promise<unknown> {
  const isLive = (link: string): boolean => unless(['ENOENT'], () => basename(readlinkSync(link))) === id;
  return waitFor(`${id} to be live`, () => links.every(isLive), { intervalMs: 2, timeoutMs: PATIENCE_MS, signal });
}

/** Milliseconds. Earlier writes are flushed first, so that neither side pays for the other's. */
export async function timed(work: () => Promise<unknown>): Promise<number> {
  await promisify(execFile)('sync', ['--file-system', tmpdir()]);
  const start = performance.now();
  await work();
  return performance.now() - start;
}

/** Nothing for a process that has ended. */
const procFile = (path: string): string =>
  unless(['ENOENT', 'ESRCH'], () => readFileSync(`/proc/${path}`, 'utf8')) ?? '';

function statusField(pid: number, field: string): number {
  return Number(new RegExp(`^${field}:\\s*(\\d+)`, 'm').exec(procFile(`${pid}/status`))?.[1] ?? 0);
}

export const residentMib = (pid: number): number => statusField(pid, 'VmRSS') / 1024;
export const peakMib = (pid: number): number => statusField(pid, 'VmHWM') / 1024;
/** How often the main thread has gone back to sleep. */
export const wakeUps = (pid: number): number => statusField(pid, 'voluntary_ctxt_switches');

function descendantsOf(pid: number): number[] {
  const threads = unless(['ENOENT', 'ESRCH'], () => readdirSync(`/proc/${pid}/task`)) ?? [];
  const children = threads.flatMap((id) =>
    procFile(`${pid}/task/${id}/children`).split(' ').filter(Boolean).map(Number),
  );
  return children.flatMap((child) => [child, ...descendantsOf(child)]);
}

/** Samples the peak memory of the largest process that `pid` starts, until the returned function gives it. */
export function watchChildren(pid: () => number | undefined): () => number {
  let peak = 0;
  const timer = setInterval(() => (peak = Math.max(peak, ...descendantsOf(pid() ?? -1).map(peakMib))), 50);
  return () => (clearInterval(timer), peak);
}

/** Resolves once the processes have started no other and used no CPU for half a second. */
export async function untilQuiet(pids: number[]): Promise<void> {
  const ticks = (pid: number): string => procFile(`${pid}/stat`).split(' ').slice(13, 17).join();
  const state = (): string => pids.map(ticks).join();
  for (let before = ''; before !== state() || pids.some((pid) => descendantsOf(pid).length > 0); await sleep(500)) {
    before = state();
  }
}

export const formatMs = (ms: number): string => (ms < 1000 ? `${ms.toFixed(0)} ms` : `${(ms / 1000).toFixed(2)} s`);
