import { createHash } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { hasStatus, type KubeClient } from '../../kube/client.ts';
import type { KubeObject, Resource } from '../../kube/resources.ts';
import { type Outage, parseOutage } from './outage.ts';

export const LEDGER_NAME = 'autocrane-evictions';

export const CONFIGMAPS: Resource<KubeObject & { data?: Record<string, string> }> = {
  apiVersion: 'v1',
  kind: 'ConfigMap',
  plural: 'configmaps',
};

const MAX_KEY = 253;

/** Names a workload in the ledger, such as `shop.Deployment.web`. */
export function ledgerKey(namespace: string, workload: string): string {
  const key = `${namespace}.${workload.replace('/', '.')}`;
  const legal = key.replaceAll(/[^\w.-]/g, '_');
  if (legal === key && key.length <= MAX_KEY) return key;
  return `${legal.slice(0, 200)}.${createHash('sha256').update(key).digest('hex').slice(0, 16)}`;
}

/** Each workload's outage, in one ConfigMap in the orchestrator's namespace. Only the leader writes it. */
export class Ledger {
  private outages = new Map<string, Outage>();
  private loading: Promise<void> | undefined;
  private readonly address: { namespace: string; name: string };

  constructor(private readonly context: { kube: KubeClient; signal: AbortSignal }) {
    this.address = { namespace: context.kube.namespace, name: LEDGER_NAME };
  }

  /** Reads it once, unless that fails. */
  load(): Promise<void> {
    this.loading ??= this.read().catch((error: unknown) => {
      this.loading = undefined;
      throw error;
    });
    return this.loading;
  }

  private async read(): Promise<void> {
    const { kube, signal } = this.context;
    const stored = await kube.get(CONFIGMAPS, this.address, { signal });
    const entries = Object.entries(stored?.data ?? {}).map(([key, text]) => [key, parseOutage(text)] as const);
    this.outages = new Map(entries.filter((entry): entry is [string, Outage] => entry[1] !== undefined));
  }

  keys(): IterableIterator<string> {
    return this.outages.keys();
  }

  get(key: string): Outage | undefined {
    return this.outages.get(key);
  }

  /** Nothing removes the entry. */
  async set(key: string, outage: Outage | undefined): Promise<void> {
    if (isDeepStrictEqual(outage, this.outages.get(key))) return;
    const { kube, signal } = this.context;
    const { namespace, name } = this.address;
    const data = { [key]: outage ? JSON.stringify(outage) : null };
    const patch = (): Promise<unknown> => kube.patch(CONFIGMAPS, this.address, { data }, { signal });
    const create = (): Promise<unknown> =>
      kube.create(CONFIGMAPS, { namespace }, { metadata: { name }, data }, { signal }).catch((error: unknown) => {
        // Another workload's first eviction has just made it.
        if (hasStatus(error, 409)) return patch();
        throw error;
      });
    try {
      await patch();
    } catch (error) {
      if (!hasStatus(error, 404)) throw error;
      if (outage) await create();
    }
    if (outage) this.outages.set(key, outage);
    else this.outages.delete(key);
  }
}
