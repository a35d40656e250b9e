// Checks for the refs and paths that users give, so that none can become an option or a revision expression.
import { GitError } from './errors.ts';

/** A full SHA-1 or SHA-256 object id. */
export const OBJECT_ID = /^([0-9a-f]{40}|[0-9a-f]{64})$/;

/** The rules of `git check-ref-format`, and no leading dash or plus. */
export function isRefName(name: string): boolean {
  if (name === '@' || /^[-+]|[\p{Cc} ~^:?*[\\]|\.\.|@\{|\.$/u.test(name)) return false;
  return name.split('/').every((part) => part !== '' && !part.startsWith('.') && !part.endsWith('.lock'));
}

/** Returns the name of a branch, tag or commit, or throws. */
export function checkRef(name: string): string {
  if (isRefName(name)) return name;
  throw new GitError(
    'InvalidInput',
    `${JSON.stringify(name)} is not a git name: it may hold no spaces, "..", "@{" or ~^:?*[\\, nor start with - or +.`,
  );
}

/** A path inside a repository, without `./` or stray slashes; the root is ''. Use it after `--` or `<commit>:`. */
export function checkPath(path: string): string {
  const parts = path.split('/').filter((part) => part !== '' && part !== '.');
  if (!/\p{Cc}/u.test(path) && !parts.some((part) => part === '..' || part.toLowerCase() === '.git')) {
    return parts.join('/');
  }
  throw new GitError(
    'InvalidInput',
    `${JSON.stringify(path)} is not a path inside a repository: it may hold no "..", ".git" or control character.`,
  );
}
