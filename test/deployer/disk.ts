// Looks at a volume as an app or an operator would, without knowing its layout.
import { randomBytes } from 'node:crypto';
import { lstatSync, readdirSync, readFileSync, readlinkSync } from 'node:fs';
import { join } from 'node:path';

/** Content that does not compress. */
export const noise = (bytes: number) => randomBytes(bytes);

/** Every path below a folder, following no link. */
export function pathsIn(root: string, folder = ''): string[] {
  return readdirSync(join(root, folder), { withFileTypes: true }).flatMap((entry) => {
    const path = join(folder, entry.name);
    return entry.isDirectory() ? [path, ...pathsIn(root, path)] : [path];
  });
}

/** Each file's text and each symlink's target, in the form that `Repo.commit` takes. */
export function contentOf(root: string) {
  const entries = pathsIn(root).flatMap((path): [string, unknown][] => {
    const full = join(root, path);
    const stats = lstatSync(full);
    if (stats.isDirectory()) return [];
    if (stats.isSymbolicLink()) return [[path, { symlink: readlinkSync(full) }]];
    const text = readFileSync(full, 'utf8');
    return [[path, stats.mode & 0o100 ? { executable: text } : text]];
  });
  return Object.fromEntries(entries);
}

/** A hard-linked file counts once. */
export function bytesIn(root: string): number {
  const files = pathsIn(root).map((path) => lstatSync(join(root, path)));
  const sizes = new Map(files.filter((stats) => stats.isFile()).map(({ ino, size }) => [ino, size]));
  return [...sizes.values()].reduce((sum, size) => sum + size, 0);
}
