// Everything around the controller: two repositories, the API server's objects, sidecars, apps and the prober.
import { pinOf } from '../../../src/api/datasource.ts';
import * as model from '../model.ts';

export const BAKE_MS = 20_000;

export class World {
  now = model.START;
  pods = new Map();
  /** Every stored change, in order, as a watch would deliver it. */
  journal = { pods: [], source: [] };
  /** By hash: good, sick (trips the probe) or invalid (refused in validation). */
  nature = new Map();
  commits = [];
  gitops = { pin: undefined, writes: new Set(), pull: undefined, closed: new Set() };
  gitIsUp = true;
  proberSince = model.START;
  /** By hash: the longest that any pod has held it. */
  longestHeld = new Map();
  private revision = 0;
  private born = 0;

  constructor(readonly random) {
    const first = this.commit('good');
    this.mode = random.pick(['Annotation', 'Commit', 'Commit', 'PullRequest']);
    this.gitops.pin = random.chance(0.8) ? first.commit : undefined;
    this.firstStep = random.pick([1, 2, '10%', '25%', '50%']);
    const later = random.pick([['100%'], ['100%'], ['60%', '100%'], []]);
    const steps = [this.firstStep, ...later].map((pods) => ({ pods, bake: `${BAKE_MS / 1000}s` }));
    const rollout = { steps, deadline: '90s', maxUnhealthy: random.pick(['5%', '5%', '34%', 1]) };
    const bump = { mode: this.mode, revert: random.chance(0.85) };
    this.source = model.makeSource({ version: this.gitops.pin, follow: {}, bump, rollout });
    this.editSource(() => {});
    this.volunteers = random.chance(0.4);
    for (let count = 1 + random.below(9); count > 0; count--) this.addPod();
  }

  get head() {
    return this.commits.at(-1);
  }

  commit(nature, content = `c${this.commits.length}`) {
    const made = { ...model.version(`c${this.commits.length}`, content), content };
    if (!this.nature.has(made.hash)) this.nature.set(made.hash, nature);
    this.commits.push(made);
    return made;
  }

  hashOf(pin) {
    return this.commits.find(({ commit }) => commit === pin)?.hash;
  }

  /**
   * A first install is not tried, so pods can be left on sick content. They are then in error before they join a
   * trial, and other sick content can be neither blamed nor cleared: it is repeated for good.
   */
  isTriedInVain(hash) {
    const { knownGood, backoff = [] } = this.source.status;
    if (this.nature.get(knownGood?.hash) === 'good') return false;
    const held = [...this.pods.values()].map(model.appliedHashOf);
    const isSick = (each) => this.nature.get(each) === 'sick';
    const areSick = isSick(hash) && held.some(isSick);
    return areSick && backoff.some((entry) => entry.hash === hash && Date.parse(entry.until) - this.now > 10 * 60_000);
  }

  /** Stored objects are never changed in place, so caches can share them. */
  private stored(before, edit) {
    const text = JSON.stringify(before);
    const after = JSON.parse(text);
    edit(after);
    if (before.metadata.resourceVersion && JSON.stringify(after) === text) return before;
    after.metadata.resourceVersion = ++this.revision;
    return after;
  }

  editSource(edit) {
    const after = this.stored(this.source, edit);
    if (after !== this.source) this.journal.source.push(after);
    return (this.source = after);
  }

  editPod(name, edit, before = this.pods.get(name)) {
    if (!before) return undefined;
    const after = this.stored(before, edit);
    if (after !== before) this.journal.pods.push([name, after]);
    this.pods.set(name, after);
    return after;
  }

  addPod() {
    const name = `pod-${this.random.below(100)}-${this.born++}`;
    const args = this.volunteers && this.random.chance(0.3) ? ['watchdoghealthz'] : [];
    const pod = model.makePod(name, this.now, {
      probe: true,
      args,
      phase: 'Pending',
      owner: this.random.pick(['a', 'b']),
    });
    this.editPod(name, () => {}, pod);
  }

  deletePod(name) {
    if (this.pods.delete(name)) this.journal.pods.push([name, undefined]);
  }

  runSidecar(name, canDownload = true) {
    const request = model.requestOf(this.pods.get(name));
    if (!request) return;
    const isLive = model.appliedHashOf(this.pods.get(name)) === request.hash;
    if (isLive && !this.pods.get(name).metadata.annotations['failed.data.autocrane.io/geo']) return;
    this.editPod(name, (pod) => {
      const fail = (kind) => model.annotate(pod, { 'failed.data.autocrane.io/geo': `${request.hash}/${kind}/no` });
      if (!isLive && !canDownload) return fail('unavailable');
      if (!isLive && this.nature.get(request.hash) === 'invalid') return fail('invalid');
      model.applyRequest(pod, this.now);
      if (pod.status.phase === 'Pending') model.setReady(pod, true, this.now);
      pod.status.phase = 'Running';
    });
  }

  /** The only way in which sick content shows: with the prober down, it looks healthy. */
  probe(name) {
    const before = this.pods.get(name);
    if (this.proberSince === undefined || before.status.phase !== 'Running') return;
    const hash = model.appliedHashOf(before);
    const level = this.nature.get(hash) === 'sick' ? 'error' : 'info';
    const { trial, target } = this.source.status;
    const check = trial?.probeCheck;
    const token = check && hash === target.hash && this.now - this.proberSince >= check.seconds * 1000 && check.token;
    const { annotations } = before.metadata;
    const isNews = token && annotations['probed.data.autocrane.io/geo'] !== token;
    if (!isNews && annotations['status.autocrane.io/app']?.startsWith(level)) return;
    this.editPod(name, (pod) => {
      model.setWatchdog(pod, 'app', level, this.now);
      if (token) model.annotate(pod, { 'probed.data.autocrane.io/geo': token });
    });
  }

  pass(ms) {
    this.now += ms;
    for (const pod of this.pods.values()) {
      const [hash, , at] = pod.metadata.annotations['applied.data.autocrane.io/geo']?.split('/') ?? [];
      if (hash) this.longestHeld.set(hash, Math.max(this.longestHeld.get(hash) ?? 0, this.now - Date.parse(`${at}Z`)));
    }
  }

  /** Argo CD or Flux. */
  sync() {
    if (this.source.spec.version === this.gitops.pin) return;
    this.editSource((source) => {
      source.spec.version = this.gitops.pin;
      source.metadata.generation++;
    });
  }

  versionsFor(source) {
    const answer = (found) =>
      this.gitIsUp
        ? { state: 'resolved', version: { commit: found.commit, hash: found.hash } }
        : { state: 'unavailable', message: 'git is down' };
    const pinned = this.commits.find(({ commit }) => commit === pinOf(source));
    return { pin: pinned && answer(pinned), head: answer(this.head) };
  }

  /** The pin writer's contract. */
  write(write) {
    const { gitops } = this;
    if (!this.gitIsUp) return { state: 'blocked', reason: 'Unreachable', message: 'git is down' };
    const settle = (result) => ((gitops.pull = undefined), result);
    if (gitops.pin === write.value) return settle({ state: 'landed' });
    if (gitops.writes.has(write.id) || gitops.closed.has(write.id) || write.state === 'Landed') {
      return settle({ state: 'declined', message: 'undone' });
    }
    if (!write.replaces.includes(gitops.pin ?? '')) return settle({ state: 'overtaken', message: 'another pin' });
    gitops.pull = write;
    if (this.mode === 'PullRequest') return { state: 'proposed', link: 'pull/1' };
    this.merge();
    return { state: 'landed' };
  }

  merge() {
    const { gitops } = this;
    if (!gitops.pull?.replaces.includes(gitops.pin ?? '')) return;
    gitops.pin = gitops.pull.value;
    gitops.writes.add(gitops.pull.id);
    gitops.pull = undefined;
  }

  closePull() {
    if (this.gitops.pull) this.gitops.closed.add(this.gitops.pull.id);
    this.gitops.pull = undefined;
  }
}
