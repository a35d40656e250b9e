import type { Logger } from '../../runtime/log.ts';
import type { Values } from '../../runtime/settings.ts';
import type { ClientSettings, RunJob } from './jobs.ts';
import type { DeployerMetrics } from './metrics.ts';
import type { deployerSettings } from './settings.ts';

export const TIMINGS = {
  firstRetryMs: 250,
  longestRetryMs: 30_000,
  /** How long a queue at the datarepo may last before it is reported. */
  busyPatienceMs: 60_000,
  /** Longer than a rollout tolerates an unready pod, so that data which crashes the app counts against the version. */
  reloadPatienceMs: 45_000,
  /** How long a new pod waits for its request before it starts on the tree that an earlier pod left. */
  requestPatienceMs: 30_000,
  outOfSyncMs: 35 * 60_000,
  settleMs: 2000,
};

/** What the parts of one deployer share. */
export interface Context {
  run: RunJob;
  log: Logger;
  counters: DeployerMetrics;
  settings: Values<typeof deployerSettings> & ClientSettings;
  timings: typeof TIMINGS;
  /** In an init container there is no app to call, and no next version to prepare for. */
  isInit: boolean;
  signal: AbortSignal;
}
