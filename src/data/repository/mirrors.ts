import { createHash } from 'node:crypto';
import { readdir, rm } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { type Credentials, loadCredentials } from '../../git/credentials.ts';
import { Remotes } from '../../git/remote.ts';
import { ApiError } from '../../kube/client.ts';
import { gitInstruments } from './instruments.ts';
import { Mirror, type MirrorOptions } from './mirror.ts';
import type { Context } from './settings.ts';
import { turnstile } from './sharing.ts';
import { authorizationOf } from './static-sources.ts';

/** A repository, and whose access it is read with. Only equal origins share a mirror. */
export interface Origin {
  url: string;
  /** Absent for a source from DataRepo__Sources, which belongs to the install. */
  namespace?: string;
  secret?: string;
  authorizationVariable?: string;
}

export function originKey({ url, namespace, secret, authorizationVariable }: Origin): string {
  const identity = JSON.stringify([url, namespace, secret, authorizationVariable]);
  return createHash('sha256').update(identity).digest('hex').slice(0, 32);
}

export function mirrorFolder({ sourcePath }: Context['settings']): string {
  return resolve(sourcePath, 'mirrors');
}

export class Mirrors {
  private readonly dir: string;
  private readonly mirrors = new Map<string, Mirror>();
  private readonly shared: Pick<MirrorOptions, 'context' | 'instruments' | 'remotes' | 'inTurn' | 'onDiskFull'>;
  private unusedAtLastSweep = new Set<string>();

  constructor(
    private readonly context: Context,
    private readonly env: NodeJS.ProcessEnv,
    onDiskFull: () => void,
  ) {
    this.dir = mirrorFolder(context.settings);
    const remotes = new Remotes(context.settings.gitAllowedHosts);
    this.shared = {
      context,
      remotes,
      onDiskFull,
      instruments: gitInstruments(context.metrics),
      inTurn: turnstile(8, 1000),
    };
    context.signal.addEventListener('abort', () => this.mirrors.forEach((mirror) => mirror.close()));
  }

  values(): Mirror[] {
    return [...this.mirrors.values()];
  }

  get(origin: Origin): Mirror {
    const key = originKey(origin);
    let mirror = this.mirrors.get(key);
    if (!mirror) {
      const credentials = this.credentialsOf(origin);
      mirror = new Mirror({ ...this.shared, key, dir: join(this.dir, key), url: origin.url, credentials });
      this.mirrors.set(key, mirror);
      if (this.context.signal.aborted) mirror.close();
    }
    return mirror;
  }

  /** Deletes the mirrors that two sweeps in a row find unused, so that a DataSource that is made again finds its own. */
  async sweep(isUsed: (key: string) => boolean): Promise<void> {
    const onDisk = (await readdir(this.dir).catch(() => [])).filter((name) => /^[0-9a-f]{32}$/.test(name));
    const unused = new Set([...onDisk, ...this.mirrors.keys()].filter((key) => !isUsed(key)));
    for (const key of unused) {
      if (!this.unusedAtLastSweep.has(key) || isUsed(key)) continue;
      const mirror = this.mirrors.get(key);
      this.mirrors.delete(key);
      await (mirror?.delete() ?? rm(join(this.dir, key), { recursive: true, force: true }));
    }
    this.unusedAtLastSweep = unused;
  }

  /** The Secret is read for each fetch, so that a new one counts at once. The last one bridges an API outage. */
  private credentialsOf(origin: Origin): () => Promise<Credentials> {
    const { namespace, secret } = origin;
    const { kube, signal } = this.context;
    if (namespace === undefined || !kube) {
      return async () => ({ authorization: authorizationOf({ name: '', ...origin }, this.env) });
    }
    let last: Credentials | undefined;
    return async () => {
      try {
        last = await loadCredentials(kube, namespace, secret ? { name: secret } : undefined, signal);
      } catch (error) {
        const isOutage = error instanceof ApiError && (error.status === 0 || error.status >= 429);
        if (!isOutage) last = undefined;
        if (!last) throw error;
      }
      return last;
    };
  }
}
