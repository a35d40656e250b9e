import { gitSettings } from '../../git/allowed-hosts.ts';
import { namespacesSettings } from '../../kube/connection.ts';
import type { KubeClient } from '../../kube/client.ts';
import type { Logger } from '../../runtime/log.ts';
import type { Metrics } from '../../runtime/metrics.ts';
import { integer, oneOf, positiveSeconds, type Settings, text, type Values } from '../../runtime/settings.ts';
import { LIMITS } from '../protocol/limits.ts';
import { parseStaticSources } from './static-sources.ts';

const UNITS = ['', 'K', 'M', 'G', 'T'];

/** In Kubernetes' notation, such as 500M or 2Gi. */
export function bytes(max: number = Number.MAX_SAFE_INTEGER): (value: string) => number {
  return (value) => {
    const [, amount, unit = '', binary] = /^(\d+)(?:([KkMGT])(i)?)?$/.exec(value) ?? [];
    const count = Number(amount) * (binary ? 1024 : 1000) ** UNITS.indexOf(unit.toUpperCase());
    if (count > 0 && count <= max) return count;
    throw new Error(`a size such as 500Mi or 2Gi${max < Number.MAX_SAFE_INTEGER ? `, up to ${max / 2 ** 30}Gi` : ''}`);
  };
}

export const dataRepoSettings = {
  ...namespacesSettings,
  ...gitSettings,
  sources: {
    flag: 'sources',
    variable: 'DataRepo__Sources',
    help: 'Sources that need no DataSource: name:git@URL or name:adogit@env:VAR@URL, joined by semicolons.',
    parse: parseStaticSources,
  },
  sourcePath: {
    flag: 'source-path',
    variable: 'DataRepo__SourcePath',
    help: "A folder for this replica's git mirrors. It is a cache.",
    fallback: '/tmp/autocrane',
    parse: text,
  },
  archivePath: {
    flag: 'archive-path',
    variable: 'DataRepo__ArchivePath',
    help: 'A folder for packed trees and deltas. Default: DataRepo__SourcePath.',
    parse: text,
  },
  auth: {
    flag: 'auth',
    variable: 'DataRepo__Auth',
    help: 'token checks service account tokens; none serves anyone.',
    fallback: 'token',
    parse: oneOf('token', 'none'),
  },
  tlsCert: {
    flag: 'tls-cert-file',
    variable: 'DataRepo__TlsCert',
    help: 'A PEM certificate file. With DataRepo__TlsKey, the datarepo serves HTTPS.',
    parse: text,
  },
  tlsKey: { flag: 'tls-key-file', variable: 'DataRepo__TlsKey', help: "The certificate's key file.", parse: text },
  webhookSecret: {
    flag: 'webhook-secret',
    variable: 'DataRepo__WebhookSecret',
    help: 'Turns on POST /webhook. Give it as a variable: arguments are public.',
    parse: text,
  },
  fetchTimeoutSeconds: {
    flag: 'fetch-timeout-seconds',
    variable: 'DataRepo__FetchTimeoutSeconds',
    help: 'The longest that one git fetch may take.',
    fallback: '1800',
    parse: positiveSeconds,
  },
  staleAfterSeconds: {
    flag: 'stale-after-seconds',
    variable: 'DataRepo__StaleAfterSeconds',
    help: 'How long the orchestrator waits for a fetch before it is answered from the cache.',
    fallback: '20',
    parse: positiveSeconds,
  },
  tidyIntervalSeconds: {
    flag: 'tidy-interval-seconds',
    variable: 'DataRepo__TidyIntervalSeconds',
    help: 'How often the cache drops what no source needs any more.',
    fallback: '300',
    parse: positiveSeconds,
  },
  maxFiles: {
    flag: 'max-files',
    variable: 'DataRepo__MaxFiles',
    help: 'The most files, folders and symlinks in one version.',
    fallback: '250000',
    parse: integer(1, LIMITS.files),
  },
  maxBytes: {
    flag: 'max-bytes',
    variable: 'DataRepo__MaxBytes',
    help: 'The largest version, LFS content included.',
    fallback: '32Gi',
    parse: bytes(LIMITS.bytes),
  },
  maxMirrorBytes: {
    flag: 'max-mirror-bytes',
    variable: 'DataRepo__MaxMirrorBytes',
    help: 'The largest git repository, with its history.',
    fallback: '64Gi',
    parse: bytes(),
  },
  maxArchiveBytes: {
    flag: 'max-archive-bytes',
    variable: 'DataRepo__MaxArchiveBytes',
    help: 'How much disk the packed trees and deltas that are not being sent may keep.',
    fallback: '2Gi',
    parse: bytes(),
  },
  maxTransfers: {
    flag: 'max-transfers',
    variable: 'DataRepo__MaxTransfers',
    help: 'Downloads of one source at a time. Sixteen times as many may queue; the rest are told to retry.',
    fallback: '32',
    parse: integer(1, 10_000),
  },
} satisfies Settings;

export interface Context {
  settings: Values<typeof dataRepoSettings>;
  /** Absent outside a cluster, where only DataRepo__Sources is followed. */
  kube?: KubeClient;
  log: Logger;
  metrics: Metrics;
  signal: AbortSignal;
}
