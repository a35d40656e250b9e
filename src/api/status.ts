import { z } from 'zod';

const time = z.string().meta({ format: 'date-time' });

const versionFields = {
  commit: z.string().describe('The commit in the data repository.'),
  hash: z.string().describe('The content: the git tree id of the shipped folder.'),
  ref: z.string().optional().describe('The tag or short commit that named it, if any.'),
};

export const versionSchema = z.object(versionFields);

export const conditionSchema = z.object({
  type: z.string().describe('Ready, Reconciling, Stalled, SourceAvailable or PinSynced.'),
  status: z.enum(['True', 'False', 'Unknown']).describe('Whether it holds.'),
  reason: z.string().describe('The cause, in one word.'),
  message: z.string().describe('The cause, in a sentence.'),
  lastTransitionTime: time.describe('When the status last changed.'),
  observedGeneration: z.int().optional().describe('The generation that it describes.'),
});

export const trialSchema = z.object({
  id: z.string().describe("Names this trial in its pods' annotations."),
  startedAt: time.describe('When the trial began.'),
  step: z.int().describe('The current step, counted from 0.'),
  stepStartedAt: time.optional().describe('When its deadline began to run. Absent while the step is held.'),
  bakeStartedAt: time.optional().describe('Since when its pods have been healthy.'),
  bakePods: z.int().optional().describe('How many pods began the bake.'),
  bakeRestarts: z.int().optional().describe("How often this step's bake was interrupted."),
  probeRound: z.int().optional().describe('Counts the distinct probe checks of this trial.'),
  probeCheck: z
    .object({
      token: z.string().describe('What the prober writes on each pod that it vouches for.'),
      seconds: z.number().describe('For how long it must have probed the pod without a gap.'),
      answered: z.int().optional().describe('How many pods already carried the token from an earlier step.'),
    })
    .optional()
    .describe('Set at the end of a bake: asks the prober to confirm that the probes ran.'),
  approval: z.string().optional().describe('The value of autocrane.io/promote that releases the waiting step.'),
  evidence: z.string().optional().describe('What passed on which canaries. Set once the first step has passed.'),
});

export const pinWriteSchema = z.object({
  id: z.string().describe('Names the write in its commit trailer, so that it is never made twice.'),
  kind: z.enum(['Bump', 'Revert', 'Withdraw', 'Rollback']).describe('Why the pin moves.'),
  value: z.string().describe('The pin to write.'),
  replaces: z.array(z.string()).describe('The pins that it may overwrite; an empty string stands for no pin.'),
  from: versionSchema.describe('The version that is left.'),
  to: versionSchema.describe('The version that the value names.'),
  why: z.string().describe('The canary evidence, or the failure.'),
  startedAt: time.describe('When the write was decided.'),
  state: z
    .enum(['Pending', 'Proposed', 'Landed'])
    .describe('Pending: not yet written. Proposed: a pull request is open. Landed: in git, awaiting the sync.'),
  link: z.string().optional().describe("The pull request's URL, or the commit in the GitOps repository."),
});

export const rejectionSchema = z.object({
  ...versionFields,
  kind: z
    .enum(['Failed', 'Abandoned', 'Declined'])
    .describe('Failed its trial; was left by a person going back; or had its bump closed or undone.'),
  reason: z.string().describe('What happened.'),
  reverted: z.boolean().optional().describe('Its pin was reverted once, and is not reverted again.'),
  at: time.describe('When.'),
});

export const historyEntrySchema = z.object({
  ...versionFields,
  outcome: z
    .enum(['Initial', 'Promoted', 'WentBack', 'Failed', 'Inconclusive', 'Superseded', 'Declined'])
    .describe('The first three made it the known good version.'),
  message: z.string().describe('The evidence or the cause.'),
  at: time.describe('When.'),
});

export const statusSchema = z.object({
  observedGeneration: z.int().optional().describe('The generation that this status describes.'),
  phase: z
    .enum(['Steady', 'Canary', 'AwaitingSync', 'RollingOut', 'AwaitingApproval', 'RolledBack', 'Paused'])
    .optional()
    .describe('Where the rollout stands.'),
  message: z.string().optional().describe('In one sentence, what it is doing or waiting for.'),
  knownGood: versionSchema.optional().describe('What new pods get, and what a failure goes back to.'),
  served: z.boolean().optional().describe('A sidecar has served this source, so its first install is over.'),
  pin: z
    .object({
      ...versionFields,
      origin: z.string().optional().describe('The repository and folder that it was resolved in.'),
      annotationBase: z.string().optional().describe('The spec.version that the pin annotation overrides.'),
    })
    .optional()
    .describe('The pin as last resolved.'),
  resolving: z
    .object({
      subject: z.string().describe('The generation and pin in question.'),
      since: time.describe('When the wait began.'),
    })
    .optional()
    .describe('Set while the pin cannot be resolved; past the deadline, that stalls it.'),
  head: versionSchema.optional().describe('The newest followed version.'),
  followed: z.string().optional().describe('The hash of the last followed version that became the pin.'),
  target: versionSchema.optional().describe('The version under trial.'),
  trial: trialSchema.optional().describe('The progress of the target.'),
  write: pinWriteSchema.optional().describe('A move of the pin that has yet to reach this object.'),
  heldSince: time.optional().describe('Since when a candidate has waited for a workload rollout to end.'),
  backoff: z
    .array(
      z.object({
        hash: versionFields.hash,
        attempts: z.int().describe('Inconclusive trials in a row.'),
        until: time.describe('When it is tried again.'),
        reason: z.string().describe('Why the last trial was inconclusive.'),
      }),
    )
    .optional()
    .describe('Versions whose trial was inconclusive.'),
  secondLook: z
    .object({
      trial: z.string().describe("The failed trial's id."),
      hash: versionFields.hash,
      since: time.describe('When the trial began.'),
      until: time.describe('When the rejection becomes final.'),
      rate: z.number().optional().describe('The share of its pods that failed. Absent when the rejection is final.'),
    })
    .optional()
    .describe('A fresh rejection, which is lifted if pods on the known good version turn out to fail as often.'),
  rejected: z.array(rejectionSchema).optional().describe('Content that is not tried again, newest first; bounded.'),
  history: z.array(historyEntrySchema).optional().describe('Outcomes, newest first; bounded.'),
  lastHandledRetry: z.string().optional().describe('The autocrane.io/retry request last acted on.'),
  lastHandledRollback: z.string().optional().describe('The autocrane.io/rollback request last acted on.'),
  owner: z
    .object({
      kind: z.string().describe('Application, Kustomization or HelmRelease.'),
      namespace: z.string().describe('Its namespace.'),
      name: z.string().describe('Its name.'),
    })
    .optional()
    .describe('The Argo CD or Flux object that manages this DataSource.'),
  conditions: z
    .array(conditionSchema)
    .meta({ 'x-kubernetes-list-type': 'map', 'x-kubernetes-list-map-keys': ['type'] })
    .optional()
    .describe('Ready, Reconciling and Stalled describe the pin alone, as kstatus reads them.'),
});
