import { readdirSync, readFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { fileURLToPath } from 'node:url';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));

/** Every file under a folder of the checkout, by its path from the root, sorted. */
export function filesUnder(dir: string): [path: string, text: string][] {
  return readdirSync(join(ROOT, dir), { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map(({ parentPath, name }) => relative(ROOT, join(parentPath, name)))
    .toSorted()
    .map((path) => [path, readFileSync(join(ROOT, path), 'utf8')]);
}

/** The code that runs in a cluster or a terminal. */
export function productSources(): [path: string, text: string][] {
  return filesUnder('src').filter(([path]) => path.endsWith('.ts') && !/^src\/(sandbox|install)\//.test(path));
}
