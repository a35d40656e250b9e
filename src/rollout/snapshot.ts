import type { DataSource, Policy, Status } from '../api/datasource.ts';
import type { OwnerReport, Resolution, SourceVersions, WriteResult } from '../api/reports.ts';
import type { PodState } from './pods.ts';

/** Everything that one decision may depend on. */
export interface Snapshot {
  source: DataSource;
  pods: PodState[];
  /** The running pods that read the source from another pod's volume. */
  dependents: { total: number; inError: number };
  /** Absent until the datarepo has answered for this generation and pin. */
  versions?: SourceVersions;
  /** The latest word on the current `status.write`. */
  writeResult?: WriteResult;
  owner: OwnerReport;
}

export interface Context extends Snapshot {
  now: number;
  policy: Policy;
  /** Absent when there is no pin. */
  pin?: Resolution;
}

/** One concern of the rollout. It returns a new status, and changes neither argument. */
export type Rule = (status: Status, context: Context) => Status;

export const iso = (ms: number): string => new Date(ms).toISOString();
