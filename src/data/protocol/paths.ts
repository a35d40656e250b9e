// The rules that keep a tree inside its folder. The datarepo refuses by them, and the sidecar checks them again.
import { LIMITS } from './limits.ts';

export function joinPath(folder: string, name: string): string {
  return folder === '' ? name : `${folder}/${name}`;
}

/** Why this may not name an entry of a folder, as the end of a sentence. */
export function nameFault(name: string): string | undefined {
  if (name === '' || name === '.' || name === '..' || name.includes('/') || name.includes('\0')) {
    return 'has a name that could leave its folder';
  }
  if (name.toLowerCase() === '.git') return 'has the reserved name .git';
  if (Buffer.byteLength(name) > LIMITS.nameBytes) return `has a name over the limit of ${LIMITS.nameBytes} bytes`;
  return undefined;
}

/** Why this may not be a path within a tree, as the end of a sentence. */
export function pathFault(path: string): string | undefined {
  if (Buffer.byteLength(path) > LIMITS.pathBytes) return `has a path over the limit of ${LIMITS.pathBytes} bytes`;
  const names = path.split('/');
  if (names.length > LIMITS.pathDepth) return `lies deeper than the limit of ${LIMITS.pathDepth} levels`;
  return names.map(nameFault).find(Boolean);
}

/** A sentence on the first of a tree's symlinks (path to target) that does not stay inside it. */
export function linkFault(links: ReadonlyMap<string, string>): string | undefined {
  for (const [path, target] of links) {
    const fault = follow(path, links);
    if (fault) return `The symlink ${JSON.stringify(path)} to ${JSON.stringify(target)} ${fault}.`;
  }
  return undefined;
}

/** Walks as the kernel does: `..` after a link goes up from the link's target, so checking the text is not enough. */
function follow(path: string, links: ReadonlyMap<string, string>): string | undefined {
  const position: string[] = [];
  const ahead = path.split('/').reverse();
  let hops = 0;
  for (let name = ahead.pop(); name !== undefined; name = ahead.pop()) {
    if (name === '' || name === '.') continue;
    if (name === '..') {
      if (position.pop() === undefined) return 'leaves the shipped folder';
      continue;
    }
    const target = links.get([...position, name].join('/'));
    if (target === undefined) position.push(name);
    else if (target === '' || target.includes('\0')) return 'has no usable target';
    else if (target.startsWith('/')) return 'leaves the shipped folder';
    else if (++hops > LIMITS.linkHops) return `loops, or passes the limit of ${LIMITS.linkHops} links in a chain`;
    else ahead.push(...target.split('/').reverse());
  }
  return undefined;
}
