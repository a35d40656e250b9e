import { access, constants, mkdir } from 'node:fs/promises';
import { describeError, errorCode, UserError } from '../../runtime/errors.ts';
import { serve, type ServeOptions } from '../../runtime/http.ts';
import { archiveFolder, Archives } from './archives.ts';
import { mirrorFolder, Mirrors } from './mirrors.ts';
import { sourceRoutes } from './routes.ts';
import type { Context } from './settings.ts';
import { Sources } from './sources.ts';
import { authorizationOf } from './static-sources.ts';
import { keepTidy } from './tidy.ts';
import { loadTls } from './tls.ts';
import { webhookRoute } from './webhook.ts';

/** Serves until the context's signal aborts. */
export async function runDataRepo(
  context: Context & Pick<ServeOptions, 'settings'>,
  env: NodeJS.ProcessEnv,
): Promise<void> {
  const { settings, log, signal } = context;
  for (const source of settings.sources ?? []) authorizationOf(source, env);
  const tls = await loadTls(context);
  await checkWritable(mirrorFolder(settings), 'DataRepo__SourcePath');
  await checkWritable(archiveFolder(settings), settings.archivePath ? 'DataRepo__ArchivePath' : 'DataRepo__SourcePath');
  if (settings.auth === 'none')
    log.warn('DataRepo__Auth is none: anyone who can reach this port can read every source');

  const archives = new Archives(context);
  const mirrors = new Mirrors(context, env, () => archives.dropIdle());
  const sources = new Sources(context, mirrors, archives);
  const routes = [...sourceRoutes(context, sources, archives), webhookRoute(context, mirrors)];
  await sources.ready();
  if (signal.aborted) return;
  await serve({ ...context, routes, tls });
  await keepTidy(context, sources, mirrors);
}

async function checkWritable(dir: string, setting: string): Promise<void> {
  try {
    await mkdir(dir, { recursive: true });
    await access(dir, constants.W_OK);
  } catch (error) {
    // A full disk is reported for each source, while what the cache has is still served.
    if (errorCode(error) === 'ENOSPC') return;
    const wanted = "a writable folder, such as an emptyDir, or a volume with the pod's fsGroup";
    throw new UserError(`${setting} must be ${wanted}: ${describeError(error)}`, 2);
  }
}
