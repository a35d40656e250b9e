// Where one DataSource stands. This is also the shape of `status -o json`, so it holds times and no countdowns.
import {
  bumpMode,
  type DataSource,
  pinOf,
  policyOf,
  type Spec,
  type Status,
  type Version,
  annotatedPin,
} from '../../api/datasource.ts';
import type { Pod } from '../../api/pod.ts';
import { stepSize } from '../../rollout/cohort.ts';
import { observePod, type PodState } from '../../rollout/pods.ts';
import { iso } from '../../rollout/snapshot.ts';

export interface StepSummary {
  pods: number | string;
  /** What `pods` comes to in today's fleet. */
  size?: number;
  bakeSeconds: number;
  approval: boolean;
  /** `Held` is paused, or waiting for the pin. Absent outside a trial. */
  state?: 'Passed' | 'Held' | 'AwaitingApproval' | 'Deploying' | 'Baking' | 'CheckingProbes' | 'Pending';
  /** When the bake ends, or else the deadline. */
  endsAt?: string;
}

export interface PodGroup {
  /** Absent for pods that hold no data yet. */
  version?: Version;
  role?: 'knownGood' | 'target';
  pods: number;
  ready: number;
  inError: number;
}

export interface Summary extends Pick<
  Status,
  'phase' | 'knownGood' | 'target' | 'head' | 'write' | 'owner' | 'rejected' | 'conditions'
> {
  namespace: string;
  name: string;
  /** One sentence: what it is doing or waiting for. */
  message: string;
  /** False while the orchestrator has yet to see the latest spec. */
  observed: boolean;
  git?: Pick<NonNullable<Spec['git']>, 'url' | 'path'>;
  follow?: Spec['follow'];
  bump: NonNullable<Spec['bump']>;
  pin?: { value: string; from: 'spec' | 'annotation'; version?: Version };
  trialStartedAt?: string;
  steps: StepSummary[];
  /** Absent when pods may not be listed. */
  pods?: PodGroup[];
  troubledPods?: { name: string; trouble: string }[];
}

function progressOf(
  { trial }: Status,
  index: number,
  { bakeMs, deadlineMs }: { bakeMs: number; deadlineMs: number },
): Pick<StepSummary, 'state' | 'endsAt'> {
  if (!trial) return {};
  if (index !== trial.step) return { state: index < trial.step ? 'Passed' : 'Pending' };
  if (trial.approval) return { state: 'AwaitingApproval' };
  if (!trial.stepStartedAt) return { state: 'Held' };
  const deadline = iso(Date.parse(trial.stepStartedAt) + deadlineMs);
  if (trial.probeCheck) return { state: 'CheckingProbes', endsAt: deadline };
  if (trial.bakeStartedAt) return { state: 'Baking', endsAt: iso(Date.parse(trial.bakeStartedAt) + bakeMs) };
  return { state: 'Deploying', endsAt: deadline };
}

function stepsOf(source: DataSource, pods: PodState[] | undefined): StepSummary[] {
  const policy = policyOf(source.spec);
  const context = pods && { policy, pods };
  return policy.steps.map(({ pods: amount, bakeMs, approval }, index) => ({
    pods: amount,
    size: context && stepSize(index, context),
    bakeSeconds: bakeMs / 1000,
    approval,
    ...progressOf(source.status ?? {}, index, { bakeMs, deadlineMs: policy.deadlineMs }),
  }));
}

function groupsOf(pods: PodState[], { target, knownGood, history = [] }: Status): PodGroup[] {
  const hashes = new Set([target?.hash ?? [], knownGood?.hash ?? [], pods.map(({ applied }) => applied?.hash)].flat());
  return [...hashes].map((hash) => {
    const members = pods.filter(({ applied }) => applied?.hash === hash);
    const known: Version | undefined = [target, knownGood, ...history, members[0]?.applied].find(
      (each) => hash && each?.hash === hash,
    );
    return {
      version: known && { commit: known.commit, hash: known.hash, ref: known.ref },
      role: !hash ? undefined : hash === target?.hash ? 'target' : hash === knownGood?.hash ? 'knownGood' : undefined,
      pods: members.length,
      ready: members.filter(({ ready }) => ready).length,
      inError: members.filter(({ errors }) => errors.length > 0).length,
    };
  });
}

function troubleOf({ failure, request, errors: [fault] }: PodState): string | undefined {
  if (failure && failure.hash === request?.hash) {
    return `${failure.kind === 'invalid' ? 'refused' : 'cannot fetch'} ${request.commit.slice(0, 7)}: ${failure.message}`;
  }
  return fault && `watchdog ${fault.name}: ${fault.message}`;
}

export function isObserved({ metadata, status }: DataSource): boolean {
  return (status?.observedGeneration ?? -1) >= (metadata.generation ?? 0);
}

/** `allPods` are those of the DataSource's namespace. */
export function summarize(source: DataSource, allPods: Pod[] | undefined): Summary {
  const { metadata, spec, status = {} } = source;
  const { phase, knownGood, target, head, write, owner, rejected, conditions } = status;
  const pods = allPods
    ?.flatMap((pod) => observePod(pod, metadata.name) ?? [])
    .filter(({ terminating }) => !terminating);
  const value = pinOf(source);
  const observed = isObserved(source);
  return {
    namespace: metadata.namespace,
    name: metadata.name,
    phase,
    message:
      (observed && status.message) ||
      'Waiting for the orchestrator to see this spec; if that lasts, run `autocrane doctor`',
    observed,
    git: spec.git && { url: spec.git.url, path: spec.git.path },
    follow: spec.follow,
    bump: { ...spec.bump, mode: bumpMode(spec) },
    pin:
      value === undefined
        ? undefined
        : {
            value,
            from: annotatedPin(source) ? 'annotation' : 'spec',
            version:
              status.pin?.ref === value ? { commit: status.pin.commit, hash: status.pin.hash, ref: value } : undefined,
          },
    knownGood,
    target,
    head,
    trialStartedAt: status.trial?.startedAt,
    steps: stepsOf(source, pods),
    pods: pods && groupsOf(pods, status),
    troubledPods: pods?.flatMap((pod) => {
      const trouble = troubleOf(pod);
      return trouble ? { name: pod.name, trouble } : [];
    }),
    write,
    owner,
    rejected,
    conditions,
  };
}
