import { access, constants, mkdir, readFile } from 'node:fs/promises';
import { createSecureContext } from 'node:tls';
import { describeError, UserError } from '../../runtime/errors.ts';
import { serve, type ServeOptions } from '../../runtime/http.ts';
import { sleep } from '../../runtime/time.ts';
import { Mirrors } from './mirrors.ts';
import { sourceRoutes } from './routes.ts';
import type { Context } from './settings.ts';
import { coalesced } from './sharing.ts';
import { Sources } from './sources.ts';
import { authorizationOf } from './static-sources.ts';
import { tidy } from './tidy.ts';
import { webhookRoute } from './webhook.ts';

const TIDY_INTERVAL_MS = 5 * 60_000;

export interface DataRepo {
  port: number;
  /** Drops from the cache what is no longer needed. It also runs by itself. */
  tidy: () => Promise<void>;
}

/** Serves until the context's signal aborts. It listens only once it knows every DataSource. */
export async function startDataRepo(
  context: Context & Pick<ServeOptions, 'settings'>,
  env: NodeJS.ProcessEnv,
): Promise<DataRepo> {
  const { settings, log, signal } = context;
  for (const source of settings.sources ?? []) authorizationOf(source, env);
  const tls = await loadTls(settings);
  await checkWritable(settings.sourcePath, 'DataRepo__SourcePath');
  if (settings.archivePath) await checkWritable(settings.archivePath, 'DataRepo__ArchivePath');
  if (settings.auth === 'none')
    log.warn('DataRepo__Auth is none: anyone who can reach this port can read every source');

  const mirrors = new Mirrors(context, env);
  const sources = new Sources(context, mirrors);
  const routes = [...sourceRoutes(context, sources), webhookRoute(context, mirrors)];
  await sources.synced;
  const port = signal.aborted ? 0 : await serve({ ...context, routes, tls });

  let lastRunAt = Date.now();
  const tidyNow = coalesced(async () => {
    const startedAt = Date.now();
    await tidy(context, sources, mirrors, lastRunAt);
    lastRunAt = startedAt;
  });
  void (async () => {
    for (await sleep(TIDY_INTERVAL_MS, signal); !signal.aborted; await sleep(TIDY_INTERVAL_MS, signal)) await tidyNow();
  })();
  return { port, tidy: tidyNow };
}

async function checkWritable(dir: string, setting: string): Promise<void> {
  try {
    await mkdir(dir, { recursive: true });
    await access(dir, constants.W_OK);
  } catch (error) {
    throw new UserError(`${setting} must be a writable folder, such as an emptyDir volume: ${describeError(error)}`, 2);
  }
}

async function loadTls({ tlsCert, tlsKey }: Context['settings']): Promise<ServeOptions['tls']> {
  if (!tlsCert && !tlsKey) return undefined;
  if (!tlsCert || !tlsKey) throw new UserError('Set both DataRepo__TlsCert and DataRepo__TlsKey, or neither.', 2);
  try {
    const tls = { cert: await readFile(tlsCert), key: await readFile(tlsKey) };
    createSecureContext(tls);
    return tls;
  } catch (error) {
    const wanted = 'DataRepo__TlsCert and DataRepo__TlsKey must be the PEM files of a certificate and its key';
    throw new UserError(`${wanted}: ${describeError(error)}`, 2);
  }
}
