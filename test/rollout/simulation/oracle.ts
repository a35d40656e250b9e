// The invariants. They are judged on the world's own facts, never with the rules' helpers.
import { pinOf } from '../../../src/api/datasource.ts';
import { appliedHashOf, requestOf } from '../model.ts';
import { BAKE_MS } from './world.ts';

export class Violation extends Error {}

function must(holds, invariant) {
  if (!holds) throw new Violation(invariant);
}

export class Oracle {
  /** How often each outcome and kind of write was seen, to show that the runs reach them. */
  tally = new Map();
  private largestFleet = 0;
  private everKnownGood = new Set();
  private passedTrials = new Set();
  private bumpedTrials = new Set();

  constructor(readonly world) {}

  sawFleet(size) {
    this.largestFleet = Math.max(this.largestFleet, size);
  }

  private count(what) {
    this.tally.set(what, (this.tally.get(what) ?? 0) + 1);
  }

  private hasEarnedIt(hash) {
    return this.world.nature.get(hash) === 'good' && this.world.longestHeld.get(hash) >= BAKE_MS;
  }

  statusStored(source, status) {
    const { world } = this;
    const before = source.status;
    const { trial, target, write, knownGood, history } = status;
    if (trial && trial.id !== before.trial?.id)
      this.largestFleet = Math.max(world.pods.size, this.fleetAtLastPass ?? 0);
    if (history[0] && history[0].at !== before.history?.[0]?.at) this.count(history[0].outcome);
    if (trial?.step > 0) {
      must(this.hasEarnedIt(target.hash), 'a step passes only on evidence');
      this.passedTrials.add(trial.id);
    }
    if (write && write.id !== before.write?.id) {
      this.count(write.kind);
      if (write.kind === 'Bump' && write.to.hash !== knownGood.hash) {
        must(this.hasEarnedIt(write.to.hash), 'no bump without evidence');
        must(!this.bumpedTrials.has(trial.id), 'no bump twice');
        this.bumpedTrials.add(trial.id);
      }
    }
    if (before.served && knownGood.hash !== before.knownGood.hash) {
      must(knownGood.hash === world.hashOf(pinOf(source)), 'only the pin goes further');
      must(
        this.everKnownGood.has(knownGood.hash) || this.hasEarnedIt(knownGood.hash),
        'a step passes only on evidence',
      );
    }
    if (knownGood) this.everKnownGood.add(knownGood.hash);
  }

  podWritten(source, name) {
    const { world } = this;
    const hash = world.pods.has(name) && requestOf(world.pods.get(name))?.hash;
    const { knownGood, trial, target } = source.status;
    if (!hash || hash !== target?.hash || hash === knownGood.hash) return;
    const { firstStep } = world;
    const limit =
      typeof firstStep === 'number' ? firstStep : Math.ceil((parseInt(firstStep) * this.largestFleet) / 100);
    const inTrial = ({ metadata }) => metadata.annotations['trial.data.autocrane.io/geo']?.startsWith(trial.id);
    const exposed = [...world.pods.values()].filter((pod) => requestOf(pod)?.hash === hash && inTrial(pod)).length;
    if (exposed <= limit) return;
    must(this.passedTrials.has(trial.id), 'content that has not passed never exceeds the first step');
    must(hash === world.hashOf(pinOf(source)) || this.wasPin === trial.id, 'only the pin goes further');
    // Pods that took the pin keep it for as long as the next pin cannot be resolved.
    this.wasPin = trial.id;
  }

  passCompleted({ knownGood, target }, pods) {
    this.fleetAtLastPass = pods.length;
    if (!knownGood) return;
    const allowed = [knownGood.hash, target?.hash];
    const isAstray = (pod) => requestOf(pod) && !allowed.includes(requestOf(pod).hash);
    must(!pods.some(isAstray), 'a failure always ends on known good');
  }

  converged() {
    const { world } = this;
    const { status, spec } = world.source;
    const converges = (holds, detail) => must(holds, `with faults stopped it converges: ${detail}`);
    const rejection = (hash) => status.rejected.find((entry) => entry.hash === hash);
    const condition = (type) => status.conditions.find((each) => each.type === type).status === 'True';
    const pods = [...world.pods.values()];
    converges(!status.trial && !status.write && !world.gitops.pull, 'nothing is under way');
    converges(
      pods.every((pod) => requestOf(pod).hash === status.knownGood.hash),
      'every pod is asked for known good',
    );
    // A first install is not tried, so it alone can be content that no pod takes.
    if (world.nature.get(status.knownGood.hash) === 'invalid') return;
    converges(
      pods.every((pod) => appliedHashOf(pod) === status.knownGood.hash),
      'every pod holds known good',
    );

    const pin = world.hashOf(pinOf(world.source)) ?? status.knownGood.hash;
    if (pin === status.knownGood.hash) converges(condition('Ready'), 'a known good pin is Ready');
    else if (world.isTriedInVain(pin)) return converges(!condition('Ready'), 'a pin that has not passed is not Ready');
    else
      converges(condition('Stalled') && rejection(pin)?.kind === 'Failed', 'any other pin has failed, and is Stalled');
    if (pin !== status.knownGood.hash && spec.bump.revert && world.mode !== 'Annotation') {
      converges(rejection(pin).reverted, 'a failed pin was reverted');
    }
    const { hash } = world.head;
    const isSettled = [status.knownGood.hash, status.followed].includes(hash) || rejection(hash);
    converges(isSettled || world.isTriedInVain(hash), 'the head has had its trial');
  }

  /** After convergence, with nothing wrong anywhere, a good commit must go through. */
  delivered(version) {
    const { status } = this.world.source;
    if (this.world.nature.get(status.knownGood.hash) === 'invalid') return;
    must(status.knownGood.hash === version.hash, 'with faults stopped it converges: the next good commit goes through');
  }
}
