// Which pods are in a trial, and which join next.
import type { Policy, Status } from '../api/datasource.ts';
import type { PodState } from './pods.ts';
import type { Context } from './snapshot.ts';

export function isInTrial(pod: PodState, { trial, target }: Status): boolean {
  return trial !== undefined && pod.baseline?.trial === trial.id && pod.request?.hash === target?.hash;
}

export function membersOf(status: Status, pods: PodState[]): PodState[] {
  return pods.filter((pod) => pod.active && isInTrial(pod, status));
}

export function isTrialOfPin({ pin, target }: Status): boolean {
  return target !== undefined && pin?.hash === target.hash;
}

function share(amount: number | string, total: number): number {
  return typeof amount === 'number' ? amount : (Number.parseInt(amount, 10) * total) / 100;
}

/** How many of this many pods may fail or lag. Never all of them: some pod must give evidence. */
export function tolerance({ maxUnhealthy }: Policy, pods: number): number {
  return Math.max(0, Math.min(pods - 1, Math.floor(share(maxUnhealthy, pods))));
}

/** Also while pending, so that its restart exposes no other pod; but one that cannot get its data may need this fix. */
function isAvailableVolunteer({ volunteer, terminating, active, failure }: PodState): boolean {
  return volunteer && !terminating && (active || !failure);
}

/** Where there are volunteers, they alone are canaries. */
function poolOf(step: number, pods: PodState[]): PodState[] {
  const volunteersOnly = step === 0 && pods.some(isAvailableVolunteer);
  return pods.filter(({ active, volunteer }) => active && (volunteer || !volunteersOnly));
}

/** From the pods as they are now, so that scaling in mid-rollout is followed. */
export function stepSize(step: number, { policy, pods }: Pick<Context, 'policy' | 'pods'>): number {
  const total = pods.filter(({ active }) => active).length;
  const sizes = policy.steps.slice(0, step + 1).map((each) => Math.ceil(share(each.pods, total)));
  return Math.min(Math.max(...sizes), poolOf(step, pods).length);
}

/** The pods that bring the trial up to a step's size: healthy first, spread over workloads, then by name. */
export function recruits(step: number, status: Status, context: Context): PodState[] {
  const members = membersOf(status, context.pods);
  const wanted = stepSize(step, context) - members.length;
  if (wanted <= 0) return [];

  const isWell = (pod: PodState): boolean =>
    pod.ready && pod.errors.length === 0 && !pod.probeProblem && pod.applied?.hash === status.knownGood?.hash;
  const taken = new Map<string, number>();
  const takeTurn = ({ workload }: PodState): number => {
    taken.set(workload, (taken.get(workload) ?? 0) + 1);
    return taken.get(workload) ?? 0;
  };
  members.forEach(takeTurn);
  return poolOf(step, context.pods)
    .filter((pod) => pod.request !== undefined && !isInTrial(pod, status))
    .map((pod) => ({ pod, sick: Number(!isWell(pod)) }))
    .sort((a, b) => a.sick - b.sick || (a.pod.name < b.pod.name ? -1 : 1))
    .map((entry) => ({ ...entry, turn: takeTurn(entry.pod) }))
    .sort((a, b) => a.sick - b.sick || a.turn - b.turn)
    .slice(0, wanted)
    .map(({ pod }) => pod);
}
