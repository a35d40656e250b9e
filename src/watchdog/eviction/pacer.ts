import { type Pod, readiness, workloadOf } from '../../api/pod.ts';
import { hasStatus, type KubeClient } from '../../kube/client.ts';
import { describeError } from '../../runtime/errors.ts';
import type { Values } from '../../runtime/settings.ts';
import { backoffMs } from '../../runtime/time.ts';
import { type Answer, budgetsCovering, budgetsOf, evict, wantedPods } from './disruption.ts';
import type { Ledger } from './ledger.ts';
import { censusOf, controllerOf, mayGoAlone, withVictim } from './outage.ts';
import { exemptionOf, type Hold, type Patient } from './patient.ts';
import type { Reporter } from './reporter.ts';
import type { evictionSettings } from './settings.ts';
import type { Ward } from './ward.ts';

export interface PacerOptions {
  kube: KubeClient;
  signal: AbortSignal;
  settings: Values<typeof evictionSettings>;
  isUnderTrial: (pod: Pod) => boolean;
  ledger: Ledger;
  reporter: Reporter;
}

const RETRY_MS = { first: 1000, cap: 30_000 };

/** Pods that serve nobody go first, then the longest sick. One that is always denied must not keep the rest waiting. */
function byTurn(a: Patient, b: Patient): number {
  const ready = Number(readiness(a.pod).ready) - Number(readiness(b.pod).ready);
  return a.denials - b.denials || ready || a.sickSince - b.sickSince;
}

/** Evicts a workload's pods as fast as its budget allows, or else one at a time. */
export class Pacer {
  constructor(private readonly options: PacerOptions) {}

  async evict(key: string, ward: Ward, due: Patient[]): Promise<void> {
    const holds = new Map<Patient, Hold>();
    try {
      await this.evictInTurn(key, ward, due.sort(byTurn), holds);
    } catch (error) {
      if (this.options.signal.aborted) return;
      const failed = due.find((patient) => ward.has(patient) && !holds.has(patient));
      // After any other fault the eviction may have happened, so the same pod keeps its turn.
      if (failed && hasStatus(error, 400, 403, 422, 500)) failed.denials++;
      if (failed) holds.set(failed, { cause: 'Failed', message: describeError(error) });
    }
    const isRefused = [...holds.values()].some(({ cause }) => cause !== 'OneAtATime');
    ward.refusals = isRefused ? ward.refusals + 1 : 0;
    for (const [patient, hold] of holds) await this.options.reporter.held(patient, hold);
    ward.retryAt = holds.size > 0 ? Date.now() + backoffMs(ward.refusals, RETRY_MS.first, RETRY_MS.cap) : 0;
  }

  /** Strikes out the record of an outage that is over. */
  async settle(key: string, ward: Ward): Promise<void> {
    const { ledger, settings } = this.options;
    if (!ledger.get(key) || settings.evictionDryRun) return;
    const isOver = ward.isEmpty || censusOf(ledger.get(key), ward.live).down === 0;
    if (isOver || (await this.hasShrunk(key, ward))) await ledger.set(key, undefined);
  }

  private async evictInTurn(key: string, ward: Ward, due: Patient[], holds: Map<Patient, Hold>): Promise<void> {
    const { ledger } = this.options;
    await ledger.load();
    if (await this.hasShrunk(key, ward)) await ledger.set(key, undefined);
    const budgets = await budgetsOf(this.options, due[0]!.pod.metadata.namespace);
    // A budget that refuses one pod would refuse its like.
    const refusals = new Map<string, Hold>();
    let census = censusOf(ledger.get(key), ward.live);
    for (const patient of due) {
      if (!ward.has(patient)) continue;
      const { pod } = patient;
      const { ready } = readiness(pod);
      const covering = budgetsCovering(budgets, pod).map(({ metadata }) => metadata.name);
      const likeness = [ready, ...covering].join();
      // Evicting an unready pod takes nothing from its budget, which would therefore let all such pods go at once.
      const mayGo = (ready && covering.length > 0) || mayGoAlone(ledger.get(key), census, pod);
      const hold = mayGo ? refusals.get(likeness) : waitingFor(pod);
      if (hold) {
        holds.set(patient, hold);
        continue;
      }
      const answer = await this.evictOne(key, ward, patient);
      if (answer?.result === 'blocked') {
        const blocked: Hold = { cause: 'DisruptionBudget', message: blockedMessage(answer.message, ready) };
        refusals.set(likeness, blocked);
        holds.set(patient, blocked);
      }
      census = censusOf(ledger.get(key), ward.live);
    }
  }

  private async evictOne(key: string, ward: Ward, patient: Patient): Promise<Answer | undefined> {
    const { ledger, reporter, settings, isUnderTrial } = this.options;
    const judged = patient.pod;
    await ledger.set(key, withVictim(ledger.get(key), ward.live, judged));
    // The pod may have changed since it was judged; that change brings another pass.
    const isStillDue = ward.has(patient) && patient.dueAt(settings.evictAfterSeconds * 1000) <= Date.now();
    const isAsReady = readiness(patient.pod).ready === readiness(judged).ready;
    if (!isStillDue || !isAsReady || exemptionOf(patient.pod, isUnderTrial(patient.pod))) return undefined;
    const answer = await evict(this.options, judged, settings.evictionGraceSeconds);
    if (answer.result !== 'blocked') ward.markEvicted(judged);
    if (answer.result === 'evicted') await reporter.evicted(patient);
    return answer;
  }

  /** A workload that was scaled down makes no replacement, so there is none to wait for. */
  private async hasShrunk(key: string, { live }: Ward): Promise<boolean> {
    const outage = this.options.ledger.get(key);
    const { down, missing } = censusOf(outage, live);
    if (!outage || !live[0] || down === 0 || missing < down) return false;
    for (const controller of outage.controllers) {
      const wanted = await wantedPods(this.options, live[0].metadata.namespace, controller);
      if (wanted === undefined || wanted > live.filter((pod) => controllerOf(pod) === controller).length) return false;
    }
    return true;
  }
}

function waitingFor(pod: Pod): Hold {
  return {
    cause: 'OneAtATime',
    message: `another pod of ${workloadOf(pod)} was, and its replacement is not ready yet`,
  };
}

function blockedMessage(refusal: string, ready: boolean): string {
  const advice = ready ? '' : ' To let unready pods go, set unhealthyPodEvictionPolicy: AlwaysAllow on it.';
  return `its PodDisruptionBudget does not allow it (${refusal.replace(/\.$/, '')}), so it will be tried again.${advice}`;
}
