// The work that grows with a tree. A job takes and gives plain data, so that it can run in a process of its own.
import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { DataRequest } from '../../api/deployments.ts';
import type { Values } from '../../runtime/settings.ts';
import { DataRepoClient, type dataRepoClientSettings } from '../protocol/client.ts';
import { type Download, fetchTree } from '../protocol/download.ts';
import { decodeManifest, encodeManifest, type Manifest } from '../protocol/manifest.ts';
import { type Fault, faultOf } from './faults.ts';
import { inSlices, makeFolder, removeTree, unless } from './files.ts';
import { findDamage, linkTree, sealFolders, sinkInto } from './tree-files.ts';

/** About 500 files. */
const SMALL_MANIFEST_BYTES = 16 * 1024;

export type ClientSettings = Values<typeof dataRepoClientSettings>;

export interface Receipt {
  /** On the wire. */
  bytes: number;
  /** Absent when the datarepo sent nothing, and the draft is as it was. */
  kind?: 'delta' | 'whole';
  fault?: Fault;
}

/** A tree's manifest lies beside it, in its slot. */
const manifestFile = (tree: string): string => join(dirname(tree), 'manifest');

function readManifest(tree: string): Manifest | undefined {
  const bytes = unless(['ENOENT', 'EACCES'], () => readFileSync(manifestFile(tree)));
  return bytes && decodeManifest(bytes);
}

/** Turns `draft`, which is empty or a copy of the tree `base`, into the requested version, verified and sealed. */
async function receive(
  input: { settings: ClientSettings; request: DataRequest; draft: string; base?: string },
  signal: AbortSignal,
): Promise<Receipt> {
  const { settings, request, draft, base } = input;
  let download: Download | undefined;
  let fault: Fault | undefined;
  try {
    download = await fetchTree(new DataRepoClient(settings), request, base ? readManifest(base) : undefined, signal);
    if (base && !download.isDelta) {
      await removeTree(draft, signal);
      makeFolder(draft);
    }
    const manifest = await download.unpack(sinkInto(draft, signal));
    await inSlices(sealFolders(manifest, draft), signal);
    writeFileSync(manifestFile(draft), encodeManifest(manifest));
  } catch (error) {
    download?.cancel();
    fault = faultOf(error);
  }
  return { bytes: download?.bytes ?? 0, kind: download && (download.isDelta ? 'delta' : 'whole'), fault };
}

/** The first path that is missing, or was modified at `since` or later and has the wrong content. */
async function check(
  { tree, since }: { tree: string; since: number },
  signal: AbortSignal,
): Promise<string | undefined> {
  const manifest = readManifest(tree);
  return manifest ? inSlices(findDamage(manifest, tree, since), signal) : manifestFile(tree);
}

/** Fills the empty `draft` with hard links to the tree's files. */
async function copy({ tree, draft }: { tree: string; draft: string }, signal: AbortSignal): Promise<void> {
  const manifest = readManifest(tree);
  if (!manifest) throw Object.assign(new Error('A manifest is lost.'), { code: 'ENOENT', path: manifestFile(tree) });
  await inSlices(linkTree(manifest, tree, draft), signal);
}

const JOBS = { receive, check, copy, remove: removeTree };

export type JobName = keyof typeof JOBS;

/** Once it has settled, however that came about, the job writes no more. */
export type RunJob = <Name extends JobName>(
  name: Name,
  input: Parameters<(typeof JOBS)[Name]>[0],
  signal: AbortSignal,
) => ReturnType<(typeof JOBS)[Name]>;

export const runHere: RunJob = (name, input, signal) => JOBS[name](input as never, signal) as never;

/** For work on the files that a slot already holds. A small tree is not worth a process. */
export function runnerFor(slot: string, run: RunJob): RunJob {
  const size = unless(['ENOENT', 'ENOTDIR'], () => statSync(join(slot, 'manifest')).size);
  return (size ?? Infinity) < SMALL_MANIFEST_BYTES ? runHere : run;
}
