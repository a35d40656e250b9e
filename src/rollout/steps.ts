// How a trial moves forward: on evidence only.
import { type Status, STEERING, type Step, type Trial, type Version } from '../api/datasource.ts';
import { formatDuration } from '../api/duration.ts';
import { isTrialOfPin } from './cohort.ts';
import { endInconclusive } from './endings.ts';
import { type Evidence, gatherEvidence } from './evidence.ts';
import { isFrozen } from './holds.ts';
import { makeKnownGood } from './ledger.ts';
import { beginBump } from './pin-write.ts';
import { type Context, iso, type Rule } from './snapshot.ts';

type Running = Status & { trial: Trial; target: Version };

const MAX_BAKE_RESTARTS = 3;
const NAMED_CANARIES = 8;

export function hasTrial(status: Status): status is Running {
  return status.trial !== undefined && status.target !== undefined;
}

/** Past the canary, only the pin goes on. */
export function isAwaitingPin(status: Status): boolean {
  return (status.trial?.step ?? 0) > 0 && !isTrialOfPin(status);
}

function amend(status: Running, change: Partial<Trial>): Running {
  return { ...status, trial: { ...status.trial, ...change } };
}

/** Answers to a check that was under way say nothing about the next bake. */
function stopBake(status: Running): Running {
  const { probeCheck, probeRound = 0 } = status.trial;
  const next = probeCheck && { probeRound: probeRound + 1 };
  return amend(status, { bakeStartedAt: undefined, bakePods: undefined, probeCheck: undefined, ...next });
}

function promote(status: Running, { now }: Context): Status {
  const promoted = makeKnownGood(status, status.target, 'Promoted', status.trial.evidence ?? '', now);
  return { ...promoted, target: undefined, trial: undefined };
}

export const advanceTrial: Rule = (status, context) => {
  if (!hasTrial(status)) return status;
  const { trial } = status;
  if (isFrozen(context) || isAwaitingPin(status)) return amend(stopBake(status), { stepStartedAt: undefined });

  const { steps } = context.policy;
  const step = steps[trial.step];
  if (!step) {
    if (steps.length === 1) return promote(status, context);
    // Steps were removed in mid-trial. What is now the last one still has to pass.
    return advanceTrial(amend(stopBake(status), { step: steps.length - 1, stepStartedAt: undefined }), context);
  }
  if (trial.stepStartedAt) return runStep(status, step, context);
  const approval = `${trial.id}/${trial.step + 1}`;
  if (step.approval && context.source.metadata.annotations?.[STEERING.promote] !== approval)
    return amend(status, { approval });
  return runStep(amend(status, { approval: undefined, stepStartedAt: iso(context.now) }), step, context);
};

function runStep(status: Running, step: Step, context: Context): Status {
  const { trial } = status;
  const evidence = gatherEvidence(status, context);
  if (!trial.bakeStartedAt) {
    if (evidence.shortfall) return awaitDeadline(status, context, evidence.shortfall);
    return runStep(amend(status, { bakeStartedAt: iso(context.now), bakePods: evidence.size }), step, context);
  }
  if (evidence.shortfall) {
    const bakeRestarts = (trial.bakeRestarts ?? 0) + 1;
    if (bakeRestarts > MAX_BAKE_RESTARTS) {
      return endInconclusive(status, context, `the bake was interrupted ${bakeRestarts} times; ${evidence.shortfall}`);
    }
    return runStep(amend(stopBake(status), { bakeRestarts, stepStartedAt: iso(context.now) }), step, context);
  }
  if (context.now < Date.parse(trial.bakeStartedAt) + step.bakeMs) return status;
  return checkProbes(status, step, evidence, context);
}

function awaitDeadline(status: Running, context: Context, shortfall: string): Status {
  const { deadlineMs } = context.policy;
  if (context.now < Date.parse(status.trial.stepStartedAt ?? '') + deadlineMs) return status;
  return endInconclusive(status, context, `the deadline of ${formatDuration(deadlineMs)} passed: ${shortfall}`);
}

/**
 * The prober writes only on change, so its silence proves nothing: it is asked to vouch for the bake. To spare
 * writes, pods that it vouched for in an earlier step are not asked again, as long as some other pod answers now.
 */
function checkProbes(status: Running, step: Step, evidence: Evidence, context: Context): Status {
  const { id, probeCheck, probeRound = 0 } = status.trial;
  const probed = evidence.healthy.filter(({ hasProbes }) => hasProbes);
  if (probed.length === 0) return passStep(status, step, evidence, context);

  const answered = probed.filter(({ probedToken }) => probedToken === `${id}.${probeRound}`).length;
  const unanswered = probed.length - answered;
  const isFresh = probeCheck !== undefined && answered > (probeCheck.answered ?? 0);
  if (isFresh && evidence.healthy.length - unanswered >= evidence.needed)
    return passStep(status, step, evidence, context);
  if (probeCheck && unanswered > 0) {
    return awaitDeadline(
      status,
      context,
      `the prober did not confirm the probes of ${unanswered} pods (is watchdogprober running?)`,
    );
  }
  const round = unanswered > 0 ? probeRound : probeRound + 1;
  const check = { token: `${id}.${round}`, seconds: step.bakeMs / 1000, answered: unanswered > 0 ? answered : 0 };
  return amend(status, { probeRound: round, probeCheck: check, stepStartedAt: iso(context.now) });
}

function describeCanaries({ healthy, size }: Evidence, { bakeMs }: Step): string {
  const names = healthy.map(({ name }) => name).sort();
  const more = names.length > NAMED_CANARIES ? ` and ${names.length - NAMED_CANARIES} more` : '';
  const probes = healthy.some(({ hasProbes }) => hasProbes) ? 'their probes ran throughout' : 'they declare no probes';
  return (
    `${healthy.length} of ${size} canaries were Ready with no watchdog in error for ${formatDuration(bakeMs)}, ` +
    `and ${probes}: ${names.slice(0, NAMED_CANARIES).join(', ')}${more}`
  );
}

function passStep(status: Running, step: Step, gathered: Evidence, context: Context): Status {
  const { id, startedAt, probeRound, evidence = describeCanaries(gathered, step) } = status.trial;
  const passed = { ...status, trial: { id, startedAt, probeRound, evidence, step: status.trial.step + 1 } };
  if (!isTrialOfPin(status)) return beginBump(passed, context, status.target, evidence);
  return passed.trial.step < context.policy.steps.length ? advanceTrial(passed, context) : promote(passed, context);
}
