// Whole-tree file work. Synchronous calls cost a third of the promise ones, so they run in short slices instead.
import {
  chmodSync,
  lstatSync,
  mkdirSync,
  readdirSync,
  renameSync,
  rmdirSync,
  unlinkSync,
  writeFileSync,
} from 'node:fs';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { errorCode } from '../../runtime/errors.ts';

const OPEN_FOLDER = 0o755;
export const SEALED_FOLDER = 0o555;

/** Short enough that a request to go back is never kept waiting. */
const SLICE_MS = 4;

/** Runs `work` to its end, letting the event loop turn at a `yield` every few milliseconds. */
export async function inSlices<T>(work: Generator<void, T>, signal?: AbortSignal): Promise<T> {
  signal?.throwIfAborted();
  let until = performance.now() + SLICE_MS;
  try {
    for (let step = work.next(); ; step = work.next()) {
      if (step.done) return step.value;
      if (performance.now() < until) continue;
      await nextTurn();
      signal?.throwIfAborted();
      until = performance.now() + SLICE_MS;
    }
  } finally {
    work.return(undefined as T);
  }
}

/** The result of `read`, or nothing when it fails with one of these codes. */
export function unless<T>(codes: string[], read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (codes.includes(errorCode(error) ?? '')) return undefined;
    throw error;
  }
}

/** A new folder that any user can enter, whatever the umask. */
export function makeFolder(path: string): void {
  mkdirSync(path);
  chmodSync(path, OPEN_FOLDER);
}

/** A crash leaves the old text or the new. */
export function replaceFile(path: string, text: string): void {
  writeFileSync(`${path}.new`, text);
  chmodSync(`${path}.new`, 0o644);
  renameSync(`${path}.new`, path);
}

/** Removes a path, read-only folders included. It follows no link and changes the mode of no file. */
export async function removeTree(path: string, signal?: AbortSignal): Promise<void> {
  const stats = lstatSync(path, { throwIfNoEntry: false });
  if (stats?.isDirectory()) await inSlices(removeFolder(path), signal);
  else if (stats) unlinkSync(path);
}

function* removeFolder(path: string): Generator<void, void> {
  unless(['EPERM'], () => chmodSync(path, OPEN_FOLDER));
  for (const entry of readdirSync(path, { withFileTypes: true })) {
    if (entry.isDirectory()) yield* removeFolder(`${path}/${entry.name}`);
    else unlinkSync(`${path}/${entry.name}`);
    yield;
  }
  rmdirSync(path);
}
