import { type Pod, workloadOf } from '../../api/pod.ts';
import { errorsOf } from '../../api/watchdogs.ts';
import { ledgerKey } from './ledger.ts';
import { isLive, Patient } from './patient.ts';

/** A pod without a controller is a workload of its own. */
export function wardKeyOf(pod: Pod): string {
  return ledgerKey(pod.metadata.namespace, workloadOf(pod) ?? `Pod/${pod.metadata.name}`);
}

/** The pods of one workload, and which of them are sick. */
export class Ward {
  /** By pod name. */
  readonly patients = new Map<string, Patient>();
  /** After a pod was held, no eviction is tried before this time. */
  retryAt = 0;
  /** Attempts in a row that were refused. */
  refusals = 0;
  private readonly pods = new Map<string, Pod>();
  /** UIDs: the cache shows an eviction only some time after it was accepted. */
  private readonly evicted = new Set<string | undefined>();

  get isEmpty(): boolean {
    return this.pods.size === 0;
  }

  get live(): Pod[] {
    return [...this.pods.values()].filter((pod) => this.counts(pod));
  }

  put(pod: Pod, now: number): void {
    const { name } = pod.metadata;
    const previous = this.pods.get(name);
    this.pods.set(name, pod);
    if (!this.counts(pod) || errorsOf(pod).length === 0) return void this.patients.delete(name);
    const patient = this.patients.get(name) ?? new Patient(previous ?? pod);
    this.patients.set(name, patient);
    patient.observe(pod, now);
  }

  remove({ metadata: { name, uid } }: Pod): void {
    this.pods.delete(name);
    this.patients.delete(name);
    this.evicted.delete(uid);
  }

  markEvicted({ metadata: { name, uid } }: Pod): void {
    if (this.pods.get(name)?.metadata.uid !== uid) return;
    this.evicted.add(uid);
    this.patients.delete(name);
  }

  has(patient: Patient): boolean {
    return this.patients.get(patient.pod.metadata.name) === patient;
  }

  private counts(pod: Pod): boolean {
    return isLive(pod) && !this.evicted.has(pod.metadata.uid);
  }
}
