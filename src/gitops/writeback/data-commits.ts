// The data commits that a pin write ships or takes back, for a reviewer to read.
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { PinWrite } from '../../api/datasource.ts';
import { isKnownGitHub } from '../../git/github-api.ts';
import { checkPath, OBJECT_ID } from '../../git/names.ts';
import type { Remote } from '../../git/remote.ts';
import type { Access, Clone } from './clone.ts';
import { newClone, removeClone } from './clones.ts';

const MAX_LISTED = 20;
const DEPTH = 100;

export interface DataCommits {
  url?: string;
  /** The repository's page, on GitHub. */
  webUrl?: string;
  commits: { commit: string; subject: string }[];
  hasMore?: boolean;
}

function webUrlOf({ address, credentials }: Remote): string | undefined {
  const { protocol, host, href, path } = address;
  if (!isKnownGitHub(address, credentials) || !/^[\w./-]+$/.test(path)) return undefined;
  const origin = protocol === 'ssh' ? `https://${host.replace(/^ssh\./, '')}` : new URL(href).origin;
  return `${origin}/${path.replace(/\.git$/, '')}`;
}

/** A server that cannot leave the files out would send all the data, which the orchestrator has no room for. */
async function canFilter({ git }: Clone, access: Access): Promise<boolean> {
  const trace = join(git.dir ?? '', 'trace');
  await git.run(['ls-remote', '--heads', '--', access.remote.url], { ...access, env: { GIT_TRACE_PACKET: trace } });
  return /< (fetch=|[0-9a-f]{40} HEAD\\0).*\bfilter\b/.test(await readFile(trace, 'utf8'));
}

export async function listDataCommits(access: Access, path: string, write: PinWrite): Promise<DataCommits> {
  const [older, newer] = write.kind === 'Bump' ? [write.from, write.to] : [write.to, write.from];
  const repository = { url: access.remote.url, webUrl: webUrlOf(access.remote), commits: [] };
  if (!OBJECT_ID.test(newer.commit)) return repository;
  const clone = await newClone();
  try {
    if (!(await canFilter(clone, access)) || !(await clone.fetch(access, newer.commit, DEPTH))) return repository;
    const range = [newer.commit, ...((await clone.contains(newer.commit, older.commit)) ? [`^${older.commit}`] : [])];
    const args = ['log', '--no-merges', `--max-count=${MAX_LISTED + 1}`, '--format=%H %<(100,trunc)%s', ...range];
    const lines = (await clone.git.text([...args, '--', checkPath(path) || '.'])).split('\n').filter(Boolean);
    const commits = lines.map((line) => ({ commit: line.slice(0, 40), subject: line.slice(41).trim() }));
    return { ...repository, commits: commits.slice(0, MAX_LISTED), hasMore: commits.length > MAX_LISTED };
  } finally {
    await removeClone(clone);
  }
}
