// When a trial fails, and when it merely proves nothing.
import type { Status } from '../api/datasource.ts';
import { isTrialOfPin, membersOf, tolerance } from './cohort.ts';
import { endInconclusive, fail } from './endings.ts';
import { faultOf, isFailingSince } from './health.ts';
import { backOff, forgive, record, rejectionOf } from './ledger.ts';
import { type Context, iso, type Rule } from './snapshot.ts';

/** Two rounds of probes at the default interval. */
const SECOND_LOOK_MS = 10_000;

/** Set when the pods that never joined the trial fail at least at this rate: then the data is not the cause. */
function sharedOutage({ pods, now }: Context, trial: string, since: string, rate: number): string | undefined {
  const others = pods.filter(({ active, baseline }) => active && baseline?.trial !== trial);
  const failing = others.filter((pod) => isFailingSince(pod, Date.parse(since), now)).length;
  if (failing === 0 || failing / others.length < rate) return undefined;
  return `${failing} of ${others.length} pods on the known good version fail too`;
}

export const judgeTrial: Rule = (status, context) => {
  const { trial, target } = status;
  if (!trial || !target) return status;
  const { pods, now, policy } = context;
  const members = membersOf(status, pods);
  const allowed = tolerance(policy, members.length);

  const faults = members.flatMap((pod) => {
    const fault = faultOf(pod, target, now);
    return fault ? [{ pod, fault }] : [];
  });
  if (faults[0] && faults.length > allowed) {
    const why = `${faults.length} of ${members.length} pods failed; ${faults[0].pod.name} ${faults[0].fault}`;
    const exposed = members.filter(({ applied }) => applied?.hash === target.hash).length;
    // A refusal in validation is about the content, whatever else is going on.
    const isRefused = faults.filter(({ pod }) => pod.applied?.hash !== target.hash).length > allowed;
    const rate = faults.length / Math.max(exposed, faults.length);
    const outage = !isRefused && sharedOutage(context, trial.id, trial.startedAt, rate);
    if (outage) return endInconclusive(status, context, `${why}, but ${outage}`);
    const secondLook = { trial: trial.id, hash: target.hash, since: trial.startedAt, until: iso(now + SECOND_LOOK_MS) };
    const isLiftable = !isRefused && !isTrialOfPin(status);
    return { ...fail(status, context, why), secondLook: isLiftable ? { ...secondLook, rate } : secondLook };
  }

  const unserved = members.filter(({ failure }) => failure?.hash === target.hash && failure.kind === 'unavailable');
  if (!unserved[0] || unserved.length <= allowed) return status;
  const why = `${unserved.length} of ${members.length} pods could not download it; ${unserved[0].name}: ${unserved[0].failure?.message}`;
  return endInconclusive(status, context, why);
};

/** An outage may reach a canary's probe first. The pods went back at once; the blame can still be lifted. */
export const lookAgain: Rule = (status, context) => {
  const { secondLook: look } = status;
  if (!look) return status;
  if (context.now >= Date.parse(look.until)) return { ...status, secondLook: undefined };
  const rejection = rejectionOf(status, look);
  const outage = look.rate !== undefined && sharedOutage(context, look.trial, look.since, look.rate);
  if (!rejection || !outage) return status;
  const why = `${rejection.reason}, but ${outage}`;
  const lifted = backOff(forgive(status, look.hash), look.hash, why, context);
  return { ...record(lifted, rejection, 'Inconclusive', why, context.now), secondLook: undefined };
};

/** Pods fresh from a failed trial would carry its errors into the next one, so that waits a moment for them. */
export function isRecovering({ secondLook, knownGood }: Status, { pods }: Context): boolean {
  if (!secondLook) return false;
  return pods.some(
    ({ active, baseline, applied, errors }) =>
      active && baseline?.trial === secondLook.trial && (applied?.hash !== knownGood?.hash || errors.length > 0),
  );
}
