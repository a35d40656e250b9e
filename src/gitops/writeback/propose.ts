// PullRequest mode: the pin goes onto the DataSource's own branch, and a person merges it.
import { createHash } from 'node:crypto';
import type { WriteResult } from '../../api/reports.ts';
import type { Clone } from './clone.ts';
import type { Clones } from './clones.ts';
import type { DataCommits } from './data-commits.ts';
import type { GitHub } from './github.ts';
import { sourceTrailer, subjectOf, writeTrailer } from './message.ts';
import { closingBody, isPullOf, pullBody } from './pull-body.ts';
import { type Pull, Pulls } from './pulls.ts';
import { push } from './push.ts';
import { Refusal } from './refusal.ts';
import { type Job, survey, undone, type Unwritten } from './survey.ts';

const MAX_RACES = 3;
/** GitHub's API can know of a merge before its git servers show it. */
const MERGE_LAG_MS = 5 * 60_000;

export interface Proposing {
  clones: Clones;
  github: GitHub;
  dataCommits: () => Promise<DataCommits>;
}

/** Fixed for a DataSource. The suffix keeps apart the clusters that have one of this name, each with its own pin. */
function sideBranchOf({ address: { namespace, name, file, field }, branch }: Job): string {
  const suffix = createHash('sha256')
    .update(JSON.stringify([branch, file, field]))
    .digest('hex');
  return `autocrane/${namespace}/${name.slice(0, 150).replace(/\.$/, '')}-${suffix.slice(0, 6)}`;
}

/** The write's pull request is closed, and the branch does not hold its pin. */
async function afterClose(clone: Clone, job: Job, { base }: Unwritten, { url, merge }: Pull): Promise<WriteResult> {
  if (!merge) return { state: 'declined', message: `${url} was closed without a merge` };
  const isUndone = Date.now() - merge.at > MERGE_LAG_MS || (await clone.contains(base.tip, merge.commit));
  return isUndone ? undone(job, base) : { state: 'proposed', link: url };
}

/**
 * Makes the side branch the base plus one commit. It overwrites only our own commit, or what a closed pull request
 * keeps on record.
 */
async function rebuild(
  clone: Clone,
  { access, address, write }: Job,
  { base, commit }: Unwritten,
  side: { branch: string; closed: Pull[] },
): Promise<'pushed' | 'raced' | 'taken'> {
  const tip = await clone.fetch(access, `refs/heads/${side.branch}`);
  if (tip) {
    const [parents, ...lines] = (await clone.git.text(['log', '-1', '--format=%P%n%B', tip, '--'])).split('\n');
    if (parents === base.tip && lines.includes(writeTrailer(write))) return 'pushed';
    const isOurs = lines.includes(sourceTrailer(address)) || side.closed.some(({ headCommit }) => headCommit === tip);
    if (!isOurs) return 'taken';
  }
  return push(clone.git, access, { commit: await commit(false), branch: side.branch, expected: tip ?? '' });
}

/** Nothing when it lost a race. */
async function proposeOnce(job: Job, { clones, github, dataCommits }: Proposing): Promise<WriteResult | undefined> {
  const { access, address, write } = job;
  const pulls = new Pulls(github, access, sideBranchOf(job));
  const all = await pulls.list();
  const own = all.find((pull) => isPullOf(pull, write));
  // Closed before git is read, so that no merge can come unseen. It is never reused: its approvals were for another pin.
  for (const pull of all.filter((each) => each.isOpen && each !== own)) {
    const why = write.kind === 'Withdraw' ? write.why : `replaced by: ${subjectOf(address, write)}`;
    await pulls.close(pull, closingBody(pull, why));
  }
  if (write.replaces.length === 0) return { state: 'landed' };

  const hasConflict = own?.isOpen === true && (await pulls.hasConflict(own));
  const since = performance.now();
  const outcome = await clones.use(access.remote.url, async (clone): Promise<WriteResult | string | undefined> => {
    const found = await survey(clone, job, since);
    if (found.result) return found.result;
    if (own && !own.isOpen) return afterClose(clone, job, found, own);
    const side = { branch: pulls.branch, closed: all.filter((pull) => pull !== own) };
    const built = own && !hasConflict ? 'pushed' : await rebuild(clone, job, found, side);
    if (own) return { state: 'proposed', link: own.url };
    if (built !== 'taken') return built === 'pushed' ? found.base.name : undefined;
    throw new Refusal('BranchTaken', `The branch ${side.branch} holds someone else's commit: rename or delete it.`);
  });

  if (typeof outcome === 'string') {
    const pull = await pulls.open(outcome, subjectOf(address, write), pullBody(address, write, await dataCommits()));
    return pull && { state: 'proposed', link: pull.url };
  }
  if (outcome && outcome.state !== 'proposed' && own?.isOpen) {
    // Ours may have been merged since it was listed, and must not then be marked as closed.
    const pull = (await pulls.list()).find(({ number, isOpen }) => number === own.number && isOpen);
    const why = 'message' in outcome ? outcome.message : `${address.file} holds this pin already`;
    if (pull) await pulls.close(pull, closingBody(pull, why));
  }
  return outcome;
}

export async function propose(job: Job, proposing: Proposing): Promise<WriteResult> {
  for (let races = 0; races < MAX_RACES; races++) {
    const result = await proposeOnce(job, proposing);
    if (result) return result;
  }
  throw new Refusal('PushContended', `Something else keeps changing ${sideBranchOf(job)} or its pull request.`);
}
