// Which commit a pin or a `follow` names.
import semver from 'semver';
import type { Spec } from '../../api/datasource.ts';
import { OBJECT_ID } from '../../git/names.ts';
import { REMOTE_HEAD } from './clone.ts';
import type { Mirror } from './mirror.ts';
import { damaged, type ObjectReader } from './objects.ts';

export type Lookup = { commit: string; ref?: string } | { missing: string };

async function peel(objects: ObjectReader, id: string, name: string, ref?: string): Promise<Lookup> {
  const commit = await objects.commitOf(id);
  if (commit) return { commit, ...(ref !== undefined && { ref }) };
  if (!(await objects.describe([id]))[0]) throw damaged(`it lacks the object of ${name}`);
  return { missing: `${name} does not point to a commit.` };
}

/** A full commit id is always that commit. Otherwise a tag wins over a short id, as in git. */
export async function findPin(mirror: Mirror, objects: ObjectReader, pin: string): Promise<Lookup> {
  const id = pin.toLowerCase();
  const tag = OBJECT_ID.test(id) ? undefined : mirror.refs.get(`refs/tags/${pin.replace(/^refs\/tags\//, '')}`);
  if (tag) return peel(objects, tag, `The tag ${pin}`, pin);
  if (/^[0-9a-f]{4,64}$/.test(id)) {
    const list = (): Promise<string> =>
      mirror.git.text(['rev-parse', `--disambiguate=${id}`], { signal: mirror.signal });
    const candidates = OBJECT_ID.test(id) ? [id] : (await list()).split('\n').filter(Boolean);
    const [only, other] = (await objects.describe(candidates)).filter((info) => info?.type === 'commit');
    if (other) return { missing: `${pin} is the start of several commits in ${mirror.url}: give more digits.` };
    if (only) return { commit: only.id, ...(only.id !== pin && { ref: pin }) };
  }
  const hint = mirror.refs.has(`refs/heads/${pin}`) ? ' It is a branch: name it in spec.follow.branch.' : '';
  return { missing: `${mirror.url} has no commit or tag ${pin}.${hint}` };
}

/** Of tags that differ only in build metadata or a leading v, the last by name, so that all replicas agree. */
export function highestTag(tags: string[], range: string): string | undefined {
  const wanted = new semver.Range(range);
  const matching = tags.filter((tag) => semver.valid(tag) && wanted.test(tag));
  return matching.sort((a, b) => semver.compareBuild(a, b) || (a < b ? -1 : 1)).at(-1);
}

export async function findHead(
  mirror: Mirror,
  objects: ObjectReader,
  { branch, semver: range }: NonNullable<Spec['follow']>,
): Promise<Lookup> {
  const { refs, url } = mirror;
  if (range !== undefined) {
    if (!semver.validRange(range)) return { missing: `${JSON.stringify(range)} is not a semver range, such as ^1.2.` };
    const tags = [...refs.keys()].flatMap((ref) => /^refs\/tags\/(.*)/.exec(ref)?.[1] ?? []);
    const tag = highestTag(tags, range);
    if (!tag) return { missing: `${url} has no tag in the range ${range}.` };
    return peel(objects, refs.get(`refs/tags/${tag}`) ?? '', `The tag ${tag}`, tag);
  }
  const id = refs.get(branch === undefined ? REMOTE_HEAD : `refs/heads/${branch.replace(/^refs\/heads\//, '')}`);
  if (id) return peel(objects, id, `The branch ${branch ?? 'HEAD'}`);
  if (branch !== undefined) return { missing: `${url} has no branch ${branch}.` };
  return { missing: `${url} is empty, or its default branch does not exist: push it, or set spec.follow.branch.` };
}

/**
 * Where pins are kept inside the shipped folder, each bump changes its content and would be bumped in turn. So the
 * head is the last commit that changed anything else there. The bumps of other namespaces and clusters, whose pin
 * files are not ours to know, are told by their trailer.
 */
export async function skipBumps(mirror: Mirror, commit: string, path: string): Promise<string> {
  const files = [...mirror.followers].flatMap(({ bumpFile }) => bumpFile ?? []);
  const inside = files.filter((file) => path === '' || file.startsWith(`${path}/`));
  if (inside.length === 0) return commit;
  const pathspecs = [`:(top,literal)${path}`, ...inside.map((file) => `:(top,literal,exclude)${file}`)];
  const options = { signal: mirror.signal, env: { GIT_LITERAL_PATHSPECS: '0' } };
  const args = ['rev-list', '-1', '--first-parent', '--invert-grep', '--grep=^AutoCrane-Write: ', commit];
  return (await mirror.git.text([...args, '--', ...pathspecs], options)) || commit;
}
