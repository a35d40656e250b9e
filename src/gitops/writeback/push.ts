import { classify, scrub, summarize } from '../../git/errors.ts';
import type { Git, GitResult } from '../../git/runner.ts';
import type { Access } from './clone.ts';
import { Refusal } from './refusal.ts';

export interface Push {
  commit: string;
  branch: string;
  /** Where the branch must still be; '' for a branch that must not exist. */
  expected: string;
}

const LOST_RACE =
  /stale info|fetch first|cannot lock ref|failed to (update ref|lock)|incorrect old value|reference already exists|updated by another client/i;
const UNSIGNED = /\b(un)?signed\b(?!-off)|\bsignatures?\b/i;
const PROTECTED = /protected|GH006|GH013|TF402455|pull requests?\b|merge requests?\b|not allowed to push/i;

function refusalOf(branch: string, said: string): Refusal {
  const refused = `The server refused the push to ${branch}: ${summarize(said)}`;
  if (UNSIGNED.test(said)) {
    return new Refusal('SignatureRequired', `${refused} Give the Secret a signingKey that the server knows.`);
  }
  if (PROTECTED.test(said)) {
    const fix = 'The branch is protected: let these credentials push to it, or set bump.mode to PullRequest.';
    return new Refusal('BranchProtected', `${refused} ${fix}`);
  }
  return new Refusal('PushRefused', `${refused} If the branch is protected, set bump.mode to PullRequest.`);
}

/** The ref's own line decides, never the exit code alone. */
export function readPush(
  branch: string,
  { exitCode, stdout, stderr }: GitResult,
  secrets: string[],
): 'pushed' | 'raced' {
  const [, flag, verdict = ''] = /^([ +*=!])\t\S+\t(.*)$/m.exec(scrub(stdout.toString(), secrets)) ?? [];
  if (flag !== undefined && flag !== '!') return 'pushed';
  if (flag === undefined || verdict.startsWith('[remote failure]')) throw classify('git push', exitCode, stderr);
  const remarks = stderr.split('\n').flatMap((line) => /^remote: (.*)/.exec(line)?.[1] ?? []);
  const said = [...remarks, verdict.replace(/^\[.*?\] \((.*)\)$/, '$1')].join('\n');
  // A name that another branch blocks, as `a` does `a/b`, fails to lock for good.
  if (LOST_RACE.test(said) && !said.includes('exists; cannot create')) return 'raced';
  throw refusalOf(branch, said);
}

/**
 * The lease makes it a compare-and-swap. A plain push would also succeed on a branch that a person had just rewound or
 * deleted, and so bring back what they removed.
 */
export async function push(git: Git, access: Access, { commit, branch, expected }: Push): Promise<'pushed' | 'raced'> {
  const ref = `refs/heads/${branch}`;
  const args = ['push', '--porcelain', `--force-with-lease=${ref}:${expected}`, '--', access.remote.url];
  const result = await git.run([...args, `${commit}:${ref}`], { ...access, beforeStart: access.guard, okCodes: [1] });
  return readPush(branch, result, access.remote.secrets);
}
