import { readdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { describeError } from '../../runtime/errors.ts';
import { sleep } from '../../runtime/time.ts';
import type { Mirror } from './mirror.ts';
import { type Mirrors, originKey } from './mirrors.ts';
import type { Context } from './settings.ts';
import { ledgerFolder, type Source } from './source.ts';
import type { Sources } from './sources.ts';

/** LFS content is kept for this many versions on record, the newest. Older ones get theirs from the server again. */
const LFS_VERSIONS = 6;

/** Bounds the disk, until the context's signal aborts. */
export async function keepTidy(context: Context, sources: Sources, mirrors: Mirrors): Promise<void> {
  const { settings, signal } = context;
  for (let lastRunAt = Date.now(); ;) {
    await sleep(settings.tidyIntervalSeconds * 1000, signal);
    if (signal.aborted) return;
    if (context.kube && !sources.isSynced) continue;
    const startedAt = Date.now();
    await tidy(context, sources, mirrors, lastRunAt);
    lastRunAt = startedAt;
  }
}

/** Drops what no source needs any more. LFS content written since `lastRunAt` stays. */
async function tidy(context: Context, sources: Sources, mirrors: Mirrors, lastRunAt: number): Promise<void> {
  const usersOf = (key: string): Source[] =>
    sources.values().filter(({ origins }) => origins.all.some((origin) => originKey(origin) === key));
  const warn = (error: unknown): void => context.log.warn({ error: describeError(error) }, 'cannot tidy the cache');

  await mirrors.sweep((key) => usersOf(key).length > 0).catch(warn);
  const folder = ledgerFolder(context.settings);
  for (const name of await readdir(folder).catch(() => [])) {
    const isOrphan = /^[0-9a-f]{32}\.json$/.test(name) && !sources.values().some((each) => each.ledgerName === name);
    if (isOrphan) await rm(join(folder, name), { force: true }).catch(warn);
  }
  for (const mirror of mirrors.values()) {
    const users = usersOf(mirror.key);
    if (users.length > 0) await tidyMirror(mirror, users, lastRunAt).catch(warn);
  }
}

async function tidyMirror(mirror: Mirror, users: Source[], lastRunAt: number): Promise<void> {
  const needsCompacting = await mirror.needsCompacting();
  if (!needsCompacting && (await mirror.lfs.isEmpty())) return;
  const commits = new Set<string>();
  const oids = new Set<string>();
  for (const source of users) {
    const versions = [...new Map(source.inUse.map((version) => [version.commit + version.hash, version])).values()];
    for (const [index, version] of versions.entries()) {
      commits.add(version.commit);
      if (!needsCompacting && index >= LFS_VERSIONS) continue;
      const parts = (await source.trees.find(version))?.parts();
      for (const commit of parts?.commits ?? []) commits.add(commit);
      if (index < LFS_VERSIONS) for (const oid of parts?.oids ?? []) oids.add(oid);
    }
  }
  await mirror.lfs.keepOnly(oids, lastRunAt);
  if (needsCompacting) await mirror.compact([...commits]);
}
