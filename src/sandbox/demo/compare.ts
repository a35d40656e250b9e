import { createHash } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Version } from '../../api/datasource.ts';
import { hexId, objectId, parseLfsPointer, POINTER_BYTES } from '../../data/protocol/git-objects.ts';
import type { App } from '../world/app.ts';

const MOST_FILES = 100;
const MOST_BYTES = 8 * 2 ** 20;

export interface Comparison {
  compared: number;
  total: number;
  /** As `pod: path`. */
  differing: string[];
}

/** Holds each pod's live files against git, without the sidecar's word for it. Of a large tree, an even sample. */
export async function compareWithGit({ data, pods }: App, { hash }: Version): Promise<Comparison> {
  const listing = await data.git(['ls-tree', '-r', '-l', '-z', hash]);
  const files = listing.split('\0').flatMap((entry) => {
    const [, id = '', size, path] = /^100\d+ blob (\w+) +(\d+)\t(.+)$/s.exec(entry) ?? [];
    return path ? { id, size: Number(size), path } : [];
  });
  const stride = Math.ceil(files.length / MOST_FILES);
  const comparison: Comparison = { compared: 0, total: files.length, differing: [] };
  for (const { id, size, path } of files.filter((_, index) => index % stride === 0)) {
    const mayPoint = size >= POINTER_BYTES.least && size <= POINTER_BYTES.most;
    const pointer = mayPoint ? parseLfsPointer(Buffer.from(await data.read(path, hash))) : undefined;
    if ((pointer?.size ?? size) > MOST_BYTES) continue;
    const matches = (content: Buffer): boolean =>
      pointer
        ? createHash('sha256').update(content).digest('hex') === pointer.oid
        : hexId(objectId('blob', content, id)) === id;
    for (const { name, live } of pods) {
      if (!(await readFile(join(live, path)).then(matches, () => false))) comparison.differing.push(`${name}: ${path}`);
    }
    comparison.compared++;
  }
  return comparison;
}
