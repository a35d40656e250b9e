// The controller's side of a decision, over caches that lag and writes that get lost.
import { pinOf } from '../../../src/api/datasource.ts';
import { observePod } from '../../../src/rollout/pods.ts';
import { annotate } from '../model.ts';

const states = new WeakMap();
const stateOf = (pod) => states.get(pod) ?? states.set(pod, observePod(pod, 'geo')).get(pod);
const questionOf = (source) => `${source.metadata.generation} ${pinOf(source)}`;

/** A new one is a restart: it lists afresh, and remembers nothing. */
export class Controller {
  writes = 0;

  constructor(
    readonly world,
    readonly decide,
    readonly oracle,
  ) {
    this.pods = new Map(world.pods);
    this.source = world.source;
    this.read = { pods: world.journal.pods.length, source: world.journal.source.length };
  }

  watchPods(count = Infinity) {
    const events = this.world.journal.pods.slice(this.read.pods, this.read.pods + count);
    this.read.pods += events.length;
    for (const [name, pod] of events) {
      if (!pod) this.pods.delete(name);
      else if (pod.metadata.resourceVersion > (this.pods.get(name)?.metadata.resourceVersion ?? 0))
        this.pods.set(name, pod);
    }
  }

  watchSource(count = Infinity) {
    const events = this.world.journal.source.slice(this.read.source, this.read.source + count);
    this.read.source += events.length;
    const last = events.at(-1);
    if (last?.metadata.resourceVersion > this.source.metadata.resourceVersion) this.source = last;
  }

  hearDataRepo() {
    this.feed = { question: questionOf(this.source), versions: this.world.versionsFor(this.source) };
  }

  /** Runs beside the passes, so it may carry out a write that a later status has replaced. */
  runGitWrite() {
    if (!this.queued) return;
    this.result = { id: this.queued.id, result: this.world.write(this.queued) };
    this.queued = undefined;
  }

  private reread(name) {
    const pod = this.world.pods.get(name);
    if (pod) this.pods.set(name, pod);
    else this.pods.delete(name);
  }

  private decision() {
    const { source, feed, result } = this;
    const snapshot = {
      source,
      pods: [...this.pods.values()].map(stateOf),
      dependents: { total: 0, inError: 0 },
      versions: feed?.question === questionOf(source) ? feed.versions : undefined,
      writeResult: result && result.id === source.status.write?.id ? result.result : undefined,
      owner: {},
    };
    this.oracle.sawFleet(snapshot.pods.filter(({ active }) => active).length);
    return this.decide(snapshot, this.world.now);
  }

  /** Conditional on the cached version. Either way the cache ends up current. */
  private editSource(edit) {
    const isCurrent = this.source === this.world.source;
    if (isCurrent) this.world.editSource(edit);
    this.source = this.world.source;
    this.writes++;
    return isCurrent;
  }

  /** `isLost` says of each write whether it fails to arrive. */
  pass(isLost = () => false) {
    const { world, oracle } = this;
    let decision = this.decision();
    if (decision.witnesses) {
      decision.witnesses.forEach((name) => this.reread(name));
      decision = this.decision();
    }
    const before = this.source;
    if (!isSame(before.status, decision.status)) {
      if (isLost() || !this.editSource((source) => (source.status = decision.status))) return;
      oracle.statusStored(before, decision.status);
    }
    this.wakeAt = decision.wakeAt;
    this.queued ??= decision.gitWrite;
    let isWhole = true;
    for (const { pod: name, annotations, conditional } of decision.assignments) {
      if (isLost() || (conditional && world.pods.get(name) !== this.pods.get(name))) isWhole = false;
      else world.editPod(name, (pod) => annotate(pod, annotations));
      this.reread(name);
      this.writes++;
      oracle.podWritten(this.source, name);
    }
    if (isWhole) oracle.passCompleted(decision.status, [...this.pods.values()]);
    if (decision.annotations && !isLost()) this.editSource((source) => annotate(source, decision.annotations));
  }
}

function isSame(a, b) {
  if (typeof a !== 'object' || typeof b !== 'object') return a === b;
  const keys = Object.keys(a);
  return keys.length === Object.keys(b).length && keys.every((key) => isSame(a[key], b[key]));
}
