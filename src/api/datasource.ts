// Types and small readers only: importing this file does not load zod.
import type { z } from 'zod';
import type { KubeObject, Resource } from '../kube/resources.ts';
import { parseDuration } from './duration.ts';
import type { specSchema } from './spec.ts';
import type * as schemas from './status.ts';

export type Spec = z.output<typeof specSchema>;
export type Status = z.output<typeof schemas.statusSchema>;
export type Version = z.output<typeof schemas.versionSchema>;
export type Condition = z.output<typeof schemas.conditionSchema>;
export type Trial = z.output<typeof schemas.trialSchema>;
export type PinWrite = z.output<typeof schemas.pinWriteSchema>;
export type Rejection = z.output<typeof schemas.rejectionSchema>;
export type HistoryEntry = z.output<typeof schemas.historyEntrySchema>;
export type Phase = NonNullable<Status['phase']>;

export interface DataSource extends KubeObject {
  metadata: KubeObject['metadata'] & { namespace: string };
  spec: Spec;
  status?: Status;
}

export const DATASOURCES: Resource<DataSource> = {
  apiVersion: 'autocrane.io/v1alpha1',
  kind: 'DataSource',
  plural: 'datasources',
};

/** The annotations that steer a DataSource without a commit. */
export const STEERING = {
  /** The pin in Annotation mode. */
  version: 'autocrane.io/version',
  /** The `spec.version` that `version` overrides; once that changes, both are dropped. */
  versionBase: 'autocrane.io/version-base',
  paused: 'autocrane.io/paused',
  /** Set to `status.trial.approval`. */
  promote: 'autocrane.io/promote',
  /** `<any new token>[/<commit or hash prefix>]`. Without a version: the rejected pin and head, else the latest. */
  retry: 'autocrane.io/retry',
  /** `<any new token>/<commit or hash prefix>` of a version that is or was known good. */
  rollback: 'autocrane.io/rollback',
  /** "true" waits neither for a workload rollout nor for dependent pods to recover. */
  ignoreHolds: 'autocrane.io/ignore-holds',
} as const;

export interface Step {
  pods: number | string;
  bakeMs: number;
  approval: boolean;
}

export interface Policy {
  steps: Step[];
  maxUnhealthy: number | string;
  deadlineMs: number;
}

const MINUTE = 60_000;
const DEFAULT_STEPS: NonNullable<NonNullable<Spec['rollout']>['steps']> = [{ pods: '25%' }, { pods: '100%' }];

/** `spec.rollout` with its defaults. */
export function policyOf({ rollout = {} }: Spec): Policy {
  return {
    steps: (rollout.steps ?? DEFAULT_STEPS).map(({ pods, bake = '', approval = false }, index) => ({
      pods,
      bakeMs: parseDuration(bake) ?? (index === 0 ? 10 : 2) * MINUTE,
      approval,
    })),
    maxUnhealthy: rollout.maxUnhealthy ?? '5%',
    deadlineMs: parseDuration(rollout.deadline ?? '') ?? 10 * MINUTE,
  };
}

export function followIntervalMs({ follow }: Spec): number {
  return parseDuration(follow?.interval ?? '') ?? 30_000;
}

export function bumpMode({ bump }: Spec): 'Annotation' | 'Commit' | 'PullRequest' {
  return bump?.mode ?? 'Annotation';
}

/** The pin annotation, unless `spec.version` has changed since it was set. */
export function annotatedPin({ metadata, spec }: DataSource): string | undefined {
  const base = metadata.annotations?.[STEERING.versionBase];
  const isCurrent = base === undefined || base === (spec.version ?? '');
  return (isCurrent && metadata.annotations?.[STEERING.version]?.trim()) || undefined;
}

/** The pin in force, as it was written. */
export function pinOf(source: DataSource): string | undefined {
  return annotatedPin(source) ?? source.spec.version;
}

export function isPaused({ metadata, spec }: DataSource): boolean {
  return spec.suspend === true || metadata.annotations?.[STEERING.paused] === 'true';
}

export function conditionOf({ status }: DataSource, type: string): Condition | undefined {
  return status?.conditions?.find((condition) => condition.type === type);
}

/** The versions that are or were known good, newest first. */
export function knownGoodHistory({ history = [] }: Status): HistoryEntry[] {
  return history.filter(({ outcome }) => ['Initial', 'Promoted', 'WentBack'].includes(outcome));
}

/** Whether a person's text, a tag or the start of a commit or hash, names this version. */
export function namesVersion(text: string, { commit, hash, ref }: Version): boolean {
  return text === ref || (text.length >= 4 && (commit.startsWith(text) || hash.startsWith(text)));
}

/** How messages name a version: `3f9c2ab`, or `v1.2.0 (3f9c2ab)`. */
export function labelOf({ commit, ref }: Version): string {
  return ref && !commit.startsWith(ref) ? `${ref} (${commit.slice(0, 7)})` : commit.slice(0, 7);
}
