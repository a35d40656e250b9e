import * as git from '../protocol/git-objects.ts';
import { LIMITS } from '../protocol/limits.ts';
import { joinPath } from '../protocol/paths.ts';
import type { Location } from './inspect.ts';
import type { Mirror } from './mirror.ts';
import { damaged, type ObjectReader } from './objects.ts';
import { openSubmodule } from './submodules.ts';

/** The folder at `path` in a commit, which may lie in a submodule. Nothing if that is no folder. */
export async function locate(
  mirror: Mirror,
  objects: ObjectReader,
  commit: string,
  path: string,
): Promise<Location | undefined> {
  const [root] = await objects.describe([`${commit}^{tree}`]);
  if (!root) throw damaged(`it lacks the tree of ${commit}`);
  let at: Location = { hash: root.id, checkout: { url: mirror.url, commit }, path: '' };
  for (const name of path.split('/').filter(Boolean)) {
    const tree = await objects.readOne(at.hash, LIMITS.manifestBytes, `The listing of a folder above ${path}`);
    const entry = git.parseTree(tree, commit).find((each) => each.name === git.encodeName(name));
    if (!entry || !git.holdsEntries(entry.mode)) return undefined;
    at = { ...at, hash: git.hexId(entry.id), path: joinPath(at.path, name) };
    if (git.kindOf(entry.mode) === 'submodule') {
      const { checkout, object } = await openSubmodule(mirror, objects, at.checkout, at.path, at.hash);
      at = { hash: git.treeOfCommit(object) ?? '', checkout, path: '' };
    }
  }
  return at;
}

/** Wherever in the commit this tree lies: for a version that was made under an earlier `spec.git.path`. */
export async function search(
  mirror: Mirror,
  objects: ObjectReader,
  commit: string,
  hash: string,
): Promise<Location | undefined> {
  const root = await locate(mirror, objects, commit, '');
  if (root?.hash === hash) return root;
  const listing = await mirror.git.text(['ls-tree', '-r', '-d', '-z', commit], { signal: mirror.signal });
  const line = listing.split('\0').find((each) => each.startsWith(`040000 tree ${hash}\t`));
  return root && line ? { ...root, hash, path: line.slice(line.indexOf('\t') + 1) } : undefined;
}
