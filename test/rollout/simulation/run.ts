import { STEERING } from '../../../src/api/datasource.ts';
import { annotate, restart, setReady, setWatchdog } from '../model.ts';
import { Controller } from './controller.ts';
import { Oracle, Violation } from './oracle.ts';
import { seeded } from './random.ts';
import { World } from './world.ts';

const ROUNDS = 60;
const MAX_CALM_ROUNDS = 400;

/** What people and faults do: the odds in a round, and the act. */
function disturbances(world, random, rebootController) {
  const somePod = () => random.pick([...world.pods.keys()]);
  const steer = (key, value) => world.editSource((source) => annotate(source, { [key]: value }));
  const someKnownGood = () => random.pick(world.source.status.history ?? [])?.commit;
  return [
    [0.1, () => world.commit(random.pick(['good', 'good', 'good', 'sick', 'sick', 'invalid']))],
    [0.02, () => world.commit('good', random.pick(world.commits).content)],
    [0.035, () => (world.gitops.pin = random.pick(world.commits).commit)],
    [0.01, () => steer(STEERING.version, random.pick(world.commits).commit)],
    [0.005, () => steer(STEERING.version, null)],
    [0.02, () => steer(STEERING.retry, String(world.now))],
    [0.015, () => steer(STEERING.rollback, `${world.now}/${someKnownGood()}`)],
    [0.01, () => steer(STEERING.paused, 'true')],
    [0.2, () => steer(STEERING.paused, null)],
    [0.03, () => world.closePull()],
    [0.06, () => world.addPod()],
    [0.06, () => world.deletePod(somePod())],
    [0.04, () => world.editPod(somePod(), (pod) => setWatchdog(pod, 'flap', 'error', world.now))],
    [0.02, () => world.editPod(somePod(), (pod) => setReady(pod, false, world.now))],
    [0.01, () => world.editPod(somePod(), (pod) => restart(pod, world.now))],
    [0.3, () => heal(world)],
    [0.03, () => (world.gitIsUp = false)],
    [0.25, () => (world.gitIsUp = true)],
    [0.03, () => (world.proberSince = undefined)],
    [0.12, () => (world.proberSince ??= world.now)],
    [0.06, rebootController],
  ];
}

function heal(world) {
  for (const [name, { metadata, status }] of world.pods) {
    if (!metadata.annotations['status.autocrane.io/flap'] && status.conditions[0].status === 'True') continue;
    world.editPod(name, (pod) => {
      annotate(pod, { 'status.autocrane.io/flap': null });
      setReady(pod, pod.status.phase === 'Running', world.now);
    });
  }
}

/** Runs without faults. Time moves only when all is quiet, and only as far as the rules asked, so a missed wake-up shows. */
function calm(world, controller) {
  for (let round = 0; round < MAX_CALM_ROUNDS; round++) {
    const progress = () =>
      `${controller.writes} ${world.journal.pods.length} ${world.journal.source.length} ${JSON.stringify(controller.result)}`;
    const before = progress();
    controller.watchPods();
    controller.watchSource();
    controller.hearDataRepo();
    controller.pass();
    controller.runGitWrite();
    world.merge();
    world.sync();
    for (const name of world.pods.keys()) world.runSidecar(name);
    for (const name of world.pods.keys()) world.probe(name);
    if (progress() !== before) continue;
    if (controller.wakeAt === undefined) return;
    const { trial, write, backoff = [] } = world.source.status;
    const waiting = backoff.filter(({ until }) => Date.parse(until) > world.now);
    if (!trial && !write && waiting.length > 0 && waiting.every(({ hash }) => world.isTriedInVain(hash))) return;
    // The prober keeps its own time.
    world.pass(
      world.source.status.trial?.probeCheck
        ? Math.min(10_000, controller.wakeAt - world.now)
        : controller.wakeAt - world.now,
    );
  }
  throw new Violation('with faults stopped it converges: it comes to rest');
}

/** One seeded run. It throws a Violation, or returns a tally of what happened. */
export function simulate(decide, seed, trace = () => {}) {
  const random = seeded(seed);
  const world = new World(random);
  const oracle = new Oracle(world);
  const boot = () => new Controller(world, decide, oracle);
  let controller = boot();
  if (random.chance(0.9)) calm(world, controller);

  const acts = disturbances(world, random, () => (controller = boot()));
  for (let round = 0; round < ROUNDS; round++) {
    for (const [odds, act] of acts) if (random.chance(odds)) act();
    controller.watchPods(random.chance(0.7) ? Infinity : random.below(3));
    controller.watchSource(random.chance(0.7) ? Infinity : random.below(2));
    if (random.chance(0.8)) controller.hearDataRepo();
    controller.pass(() => random.chance(0.05));
    if (random.chance(0.7)) controller.runGitWrite();
    if (random.chance(0.4)) world.merge();
    if (random.chance(0.5)) world.sync();
    for (const name of world.pods.keys()) if (random.chance(0.8)) world.runSidecar(name, random.chance(0.97));
    for (const name of world.pods.keys()) if (random.chance(0.8)) world.probe(name);
    trace(world);
    world.pass(random.pick([50, 1000, 5000, 12_000, 25_000]));
  }

  world.gitIsUp = true;
  world.proberSince ??= world.now;
  world.editSource((source) => annotate(source, { [STEERING.paused]: null }));
  if (world.pods.size === 0) world.addPod();
  heal(world);
  try {
    calm(world, controller);
    oracle.converged();
    const last = world.commit('good');
    calm(world, controller);
    oracle.delivered(last);
  } finally {
    trace(world);
  }
  return oracle.tally;
}
