// One DataSource and its pods, moved by hand. Sidecars and the prober are prompt unless a test stops them.
import { isDeepStrictEqual } from 'node:util';
import { conditionOf, pinOf, type PinWrite } from '../../src/api/datasource.ts';
import { decide } from '../../src/rollout/decide.ts';
import { observePod } from '../../src/rollout/pods.ts';
import { transitionsBetween } from '../../src/rollout/transitions.ts';
import * as model from './model.ts';

export const SECOND = 1000;
export const MINUTE = 60 * SECOND;

export class Rig {
  now = model.START;
  pods = [];
  /** By name. `v1` is the first pin and head. */
  versions = new Map();
  /** Pods whose sidecar does nothing. */
  silent = new Set();
  proberIsUp = true;
  gitIsUp = true;
  owner = {};
  dependents = { total: 0, inError: 0 };
  /** Every distinct write that was handed to git. */
  gitWrites: PinWrite[] = [];
  /** The reasons of the Events so far. */
  events = [];
  podWrites = 0;
  private answers = new Map();
  private wakeAt;

  /** `pods` is a count, or the options of each. */
  constructor({ pods = 8, ...spec } = {}) {
    this.head = this.version('v1');
    const bump = { mode: 'Commit' };
    this.source = model.makeSource({ version: this.head.commit, follow: {}, bump, ...spec });
    for (const options of Array.isArray(pods) ? pods : Array(pods).fill({})) this.addPod(options);
    this.settle().wait(MINUTE);
    this.events = [];
    this.podWrites = 0;
  }

  get status() {
    return this.source.status;
  }

  /** Which of Ready, Reconciling and Stalled are True, with their reasons. */
  get standing() {
    return ['Ready', 'Reconciling', 'Stalled']
      .map((type) => conditionOf(this.source, type))
      .flatMap(({ type, status, reason }) => (status === 'True' ? `${type}/${reason}` : []))
      .join();
  }

  get knownGood() {
    return this.nameOf(this.status.knownGood);
  }

  get target() {
    return this.nameOf(this.status.target);
  }

  /** As `v2 Failed`. */
  get rejected() {
    return this.status.rejected.map((entry) => `${this.nameOf(entry)} ${entry.kind}`);
  }

  /** As `Bump v2`. */
  get written() {
    return this.gitWrites.map(({ kind, to }) => [kind, this.nameOf(to)].join(' '));
  }

  /** How many pods are asked for each version. */
  get spread() {
    const counts = {};
    for (const name of this.pods.map((pod) => this.nameOf(model.requestOf(pod))))
      counts[name] = (counts[name] ?? 0) + 1;
    return counts;
  }

  on(name) {
    return this.pods.filter((pod) => this.nameOf(model.requestOf(pod)) === name);
  }

  nameOf(version) {
    return version && [...this.versions].find(([, { hash }]) => hash === version.hash)[0];
  }

  version(name, content) {
    if (!this.versions.has(name)) this.versions.set(name, model.version(name, content));
    return this.versions.get(name);
  }

  addPod({ name = `pod-${String(this.pods.length).padStart(2, '0')}`, ...options } = {}) {
    const pod = model.makePod(name, this.now, { probe: true, ...options });
    this.pods.push(pod);
    return pod;
  }

  removePod(pod) {
    this.pods = this.pods.filter((each) => each !== pod);
  }

  commit(name, content) {
    this.head = this.version(name, content);
    return this.settle();
  }

  editSpec(change) {
    Object.assign(this.source.spec, change);
    this.source.metadata.generation++;
    return this.settle();
  }

  /** Argo CD or Flux applies a pin. */
  pin(name) {
    return this.editSpec({ version: this.version(name).commit });
  }

  steer(key, value) {
    model.annotate(this.source, { [`autocrane.io/${key}`]: value });
    return this.settle();
  }

  /** What git says of the latest write. */
  answer(result) {
    this.answers.set(this.gitWrites.at(-1).id, result);
    return this.settle();
  }

  /** The latest write lands, and is synced. */
  sync() {
    return this.answer({ state: 'landed' }).editSpec({ version: this.gitWrites.at(-1).value });
  }

  /** A commit goes all the way. */
  ship(name) {
    return this.commit(name)
      .wait(10 * MINUTE)
      .sync()
      .wait(2 * MINUTE);
  }

  raise(pods, level = 'error') {
    for (const pod of pods) model.setWatchdog(pod, 'outside', level, this.now);
    return this.settle();
  }

  /** The rules run only when they asked to be woken, so a missed wake-up fails a test. */
  wait(ms) {
    const end = this.now + ms;
    while (this.wakeAt <= end) {
      this.now = this.wakeAt;
      this.settle();
    }
    this.now = end;
    return this;
  }

  decision(overrides = {}) {
    const { source, owner, dependents } = this;
    const pods = this.pods.flatMap((pod) => observePod(pod, 'geo') ?? []);
    const writeResult = this.answers.get(source.status.write?.id);
    return decide({ source, pods, owner, dependents, writeResult, versions: this.resolve(), ...overrides }, this.now);
  }

  settle() {
    for (let pass = 0; pass < 30; pass++) {
      const before = structuredClone([this.source, this.pods]);
      this.carryOut(this.decision());
      for (const pod of this.pods) this.runPod(pod);
      if (isDeepStrictEqual(before, [this.source, this.pods])) return this;
    }
    throw new Error(`The rules did not come to rest: ${this.status.message}`);
  }

  private resolve() {
    const answer = (version) => {
      if (!this.gitIsUp) return { state: 'unavailable', message: 'git is down' };
      if (!version) return { state: 'missing', message: 'no such commit' };
      const { commit, hash, refusal } = version;
      return { state: refusal ? 'refused' : 'resolved', version: { commit, hash }, message: refusal };
    };
    const pin = pinOf(this.source);
    const pinned = [...this.versions].find(([name, { commit }]) => name === pin || commit === pin)?.[1];
    return { pin: pin && answer(pinned), head: this.source.spec.follow && answer(this.head) };
  }

  private carryOut({ status, assignments, annotations = {}, gitWrite, wakeAt }) {
    this.events.push(...transitionsBetween(this.status, status).map(({ reason }) => reason));
    this.source.status = status;
    this.wakeAt = wakeAt;
    this.podWrites += assignments.length;
    for (const each of assignments)
      model.annotate(
        this.pods.find(({ metadata }) => metadata.name === each.pod),
        each.annotations,
      );
    model.annotate(this.source, annotations);
    if (gitWrite && gitWrite.id !== this.gitWrites.at(-1)?.id) this.gitWrites.push(gitWrite);
  }

  private runPod(pod) {
    if (!this.silent.has(pod)) model.applyRequest(pod, this.now);
    if (!this.proberIsUp || !pod.metadata.annotations['probe.autocrane.io/app']) return;
    model.setWatchdog(pod, 'app', 'info', this.now);
    const token = this.status.trial?.probeCheck?.token;
    if (token && model.appliedHashOf(pod) === this.status.target.hash)
      model.annotate(pod, { 'probed.data.autocrane.io/geo': token });
  }
}

export const namesOf = (pods) => pods.map(({ metadata }) => metadata.name);
