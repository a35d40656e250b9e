// A user's repository as cargo. It is only ever fetched from: every commit that the demo makes goes into a copy.
import { posix } from 'node:path';
import { checkPath } from '../../git/names.ts';
import { describeError, UserError } from '../../runtime/errors.ts';
import { sleep } from '../../runtime/time.ts';
import type { Repo } from '../git/repo.ts';
import type { GitServer } from '../git/server.ts';
import type { Cargo } from './cargo.ts';
import type { Upstream } from './upstream.ts';

const FOLLOW_MS = { local: 1000, remote: 30_000 };

function folderOf({ prefix }: Upstream, path: string): string {
  try {
    return checkPath(`${prefix}${path}`);
  } catch (error) {
    throw new UserError(`--path: ${describeError(error)}`, 2);
  }
}

async function requireFolder(repo: Repo, commit: string, path: string, { name }: Upstream): Promise<void> {
  const type = await repo.git(['cat-file', '-t', `${commit}:${path}`]).catch(() => undefined);
  if (type === 'tree') return;
  const folders = (await repo.git(['ls-tree', '-d', '-z', '--name-only', commit])).split('\0').filter(Boolean);
  const hint = folders.length > 0 ? `Its top folders are ${folders.slice(0, 12).join(', ')}.` : 'Leave --path out.';
  const fault = type ? 'is not a folder' : 'is not committed';
  throw new UserError(`"${path}" ${fault} in the HEAD of ${name}. ${hint}`, 2);
}

/** The pods start on a placeholder, so that the repository's own HEAD is what goes through the canary. */
export async function ownCargo(git: GitServer, upstream: Upstream, given: string, signal: AbortSignal): Promise<Cargo> {
  const path = folderOf(upstream, given);
  const repo = await git.createRepo('data');
  let head = await upstream.copyInto(repo, signal);
  await requireFolder(repo, head, path, upstream);
  const placeholder = { [posix.join(path, 'PLACEHOLDER')]: 'The data is on its way.\n' };
  await repo.tag('autocrane-demo-start', { commit: await repo.commit(placeholder, { message: 'Start the demo' }) });
  const [subject] = (await repo.git(['log', '-1', '--format=%s', head, '--'])).split('\n');
  return {
    name: 'data',
    repo,
    path,
    origin: upstream.name,
    first: 'a placeholder',
    good: `It is the HEAD of ${upstream.name}${path && ` (folder ${path})`}: "${subject}".`,
    async commitGood(app) {
      await repo.forcePush(head);
      return app.versionAt(head);
    },
    async follow(until, onProblem) {
      for (let problem = ''; !until.aborted; await sleep(FOLLOW_MS[upstream.isLocal ? 'local' : 'remote'], until)) {
        try {
          const latest = await upstream.copyInto(repo, until, { mayPrompt: false });
          if (latest !== head) await repo.forcePush((head = latest));
          problem = '';
        } catch (error) {
          if (!until.aborted && problem !== describeError(error)) onProblem((problem = describeError(error)));
        }
      }
    },
  };
}
