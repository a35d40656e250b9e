import { hasFault } from '../../git/errors.ts';
import { describeError } from '../../runtime/errors.ts';
import { DataError } from '../protocol/errors.ts';
import { LIMITS } from '../protocol/limits.ts';
import type { Mirror } from './mirror.ts';
import type { ObjectReader } from './objects.ts';

/** A commit, and the repository that it came from. */
export interface Checkout {
  url: string;
  commit: string;
}

/** A refusal for something outside the tree itself. It may yet be pushed, so the refusal is not remembered. */
export class MissingPart extends DataError {
  constructor(message: string) {
    super('invalid', message);
  }
}

/** Whether an address that the content names may not be reached at all. */
export function isForbidden(error: unknown): boolean {
  return hasFault(error, 'InvalidInput', 'HostNotAllowed');
}

const MAX_CONFIG_BYTES = 2 ** 20;

/** The keys of a file such as .gitmodules in a commit. One that is absent or malformed has none. */
export async function readConfig(mirror: Mirror, commit: string, file: string): Promise<Map<string, string>> {
  const args = ['config', '--no-includes', '--blob', `${commit}:${file}`, '--null', '--list'];
  const listing = await mirror.git.text(args, { signal: mirror.signal, okCodes: [1, 128], maxBytes: MAX_CONFIG_BYTES });
  return parseConfig(listing);
}

/** The output of `git config --null --list`. */
export function parseConfig(listing: string): Map<string, string> {
  return new Map([...listing.matchAll(/([^\n\0]+)\n?([^\0]*)\0/g)].map(([, key = '', value = '']) => [key, value]));
}

/** As git does it: each `../` takes one name off the parent's URL. The result never has another host. */
export function resolveSubmoduleUrl(parent: string, url: string): string | undefined {
  if (!/^\.\.?\//.test(url)) return url;
  const [, server, path = ''] = /^(\w+:\/\/[^/]+\/|[^/]+?@(?:\[.*?\]|[^/:]+):\/?)(.*)$/.exec(parent) ?? [];
  const names = path.split('/').filter(Boolean);
  for (const name of url.split('/')) {
    if (name === '..' && names.pop() === undefined) return undefined;
    if (!['..', '.', ''].includes(name)) names.push(name);
  }
  return server && server + names.join('/');
}

/** Brings a submodule's commit into its parent's mirror. `path` is within the parent. */
export async function openSubmodule(
  mirror: Mirror,
  objects: ObjectReader,
  parent: Checkout,
  path: string,
  commit: string,
): Promise<{ checkout: Checkout; object: Buffer }> {
  const name = `The submodule ${JSON.stringify(path)}`;
  const config = await readConfig(mirror, parent.commit, '.gitmodules');
  const section = [...config].find(([key, value]) => /^submodule\..*\.path$/.test(key) && value === path)?.[0];
  const given = section && config.get(section.replace(/path$/, 'url'));
  if (!given) throw new MissingPart(`${name} has no URL in .gitmodules.`);
  const url = resolveSubmoduleUrl(parent.url, given);
  if (!url) throw new MissingPart(`${name} has a relative URL that climbs above its server.`);

  try {
    // Checked even when the commit is in the cache, so that a replica without it gives the same answer.
    mirror.checkUrl(url);
    if (!(await objects.commitOf(commit))) await mirror.fetchCommit(commit, url);
  } catch (error) {
    if (hasFault(error, 'CloneDamaged')) throw error;
    const message = `${name} cannot be fetched. ${describeError(error)}`;
    throw isForbidden(error) ? new MissingPart(message) : new DataError('unavailable', message);
  }
  if ((await objects.commitOf(commit)) !== commit) {
    throw new MissingPart(`${name} needs the commit ${commit}, which its repository does not have. Push it there.`);
  }
  return { checkout: { url, commit }, object: await objects.readOne(commit, LIMITS.commitBytes, `${name}'s commit`) };
}
