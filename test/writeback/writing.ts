// A PinWriter with a real Kubernetes client, and the DataSources and writes to give it.
import { chmodSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pino } from 'pino';
import { onTestFinished } from 'vitest';
import type { DataSource, PinWrite, Spec } from '../../src/api/datasource.ts';
import { PinWriter, type PinWriterOptions } from '../../src/gitops/writeback/writer.ts';
import { Metrics } from '../../src/runtime/metrics.ts';
import type { Repo } from '../../src/sandbox/git/repo.ts';
import type { Cluster } from '../support/cluster.ts';

export const [V1, V2, V3] = ['a1', 'b2', 'c3'].map((pair) => pair.repeat(20)) as [string, string, string];
export const FILE = 'apps/shop/geoip.yaml';

let serial = 0;
export const unique = (name: string) => `${name}-${++serial}`;

export function manifest(pin: string, name = 'geoip') {
  return `apiVersion: autocrane.io/v1alpha1
kind: DataSource
metadata:
  name: ${name}
spec:
  version: "${pin}" # moved by AutoCrane
  follow: {}
`;
}

export function sourceFor(repo: { url: string }, bump: Spec['bump'] = {}, name = 'geoip'): DataSource {
  return {
    metadata: { name, namespace: 'default' },
    spec: { version: V1, bump: { mode: 'Commit', url: repo.url, branch: 'main', file: FILE, ...bump } },
  };
}

export function writeOf(from: string, to: string, changes: Partial<PinWrite> = {}): PinWrite {
  return {
    id: unique('write'),
    kind: 'Bump',
    value: to,
    replaces: [from],
    from: { commit: from, hash: from },
    to: { commit: to, hash: to },
    why: 'healthy for 10m on web-0 and web-1',
    startedAt: new Date().toISOString(),
    state: 'Pending',
    ...changes,
  };
}

export const withdrawalOf = ({ from, to }: PinWrite) =>
  writeOf(to.commit, from.commit, { kind: 'Withdraw', why: 'web-0 raised a watchdog error' });

export async function secretOf(cluster: Cluster, stringData: Record<string, string>, namespace = 'default') {
  const name = unique('git');
  const data = Object.fromEntries(Object.entries(stringData).map(([key, value]) => [key, btoa(value)]));
  await cluster.apply({ apiVersion: 'v1', kind: 'Secret', metadata: { name }, data }, namespace);
  return { name };
}

/** Each one is as a new process: it shares nothing with the last. */
export function newWriter(cluster: Cluster, options: Partial<PinWriterOptions> = {}) {
  const term = new AbortController();
  onTestFinished(() => term.abort());
  const { signal } = term;
  const logged: string[] = [];
  const log = pino({ level: 'debug' }, { write: (line) => void logged.push(line) });
  const metrics = new Metrics();
  const common = { kube: cluster.kube, log, metrics, signal, guard: () => undefined, allowedHosts: ['127.0.0.1'] };
  const writer = new PinWriter({ ...common, ...options });
  return {
    logged,
    metrics,
    stop: () => term.abort(),
    sync: (source: DataSource, write: PinWrite) => writer.sync(source, write, signal),
    reportStatus: writer.reportStatus.bind(writer),
  };
}

export function setHook(repo: Repo, name: string, script: string) {
  mkdirSync(join(repo.dir, 'hooks'), { recursive: true });
  writeFileSync(join(repo.dir, 'hooks', name), `#!/bin/sh\n${script}\n`);
  chmodSync(join(repo.dir, 'hooks', name), 0o755);
}

export async function ourCommits(repo: Repo, ref?: string) {
  return (await repo.log(ref)).filter(({ message }) => message.includes('\nAutoCrane-Write: '));
}
