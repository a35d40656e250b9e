// Commit mode: the pin goes straight onto the branch.
import type { WriteResult } from '../../api/reports.ts';
import { backoffMs, sleep } from '../../runtime/time.ts';
import type { Clones } from './clones.ts';
import { push } from './push.ts';
import { Refusal } from './refusal.ts';
import { type Job, landed, survey } from './survey.ts';

const MAX_RACES = 8;

export function commitDirectly(clones: Clones, job: Job, skipCi: boolean): Promise<WriteResult> {
  const { access } = job;
  let since = performance.now();
  return clones.use(access.remote.url, async (clone) => {
    for (let races = 0; ; races++) {
      const found = await survey(clone, job, since);
      if (found.result) return found.result;
      const { name, tip } = found.base;
      const commit = await found.commit(skipCi);
      if ((await push(clone.git, access, { commit, branch: name, expected: tip })) === 'pushed') {
        clone.advance({ name, tip: commit });
        return landed(job, name, commit);
      }
      if (races === MAX_RACES) {
        throw new Refusal('PushContended', `Other pushes to ${name} came first ${races + 1} times in a row.`);
      }
      await sleep(backoffMs(races, 25, 1000), access.signal);
      since = performance.now();
    }
  });
}
