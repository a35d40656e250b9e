import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import type { Notice } from '../../kube/events.ts';
import { INTERRUPTED } from '../../operate/interrupt.ts';
import type { Stream } from '../../operate/output/terminal.ts';
import { BLANK, indented, toned } from '../../operate/output/text.ts';
import { ROUTINE } from '../../rollout/transitions.ts';
import { describeError, UserError } from '../../runtime/errors.ts';
import { untilAborted } from '../../runtime/time.ts';
import { startSandbox } from '../cluster.ts';
import { credentialsFor } from '../credentials.ts';
import { serveLfs } from '../git/lfs.ts';
import { report } from '../world/report.ts';
import { World } from '../world/world.ts';
import type { Cargo } from './cargo.ts';
import { handover } from './handover.ts';
import { momentReader, numbered } from './moment.ts';
import { ownCargo } from './own-cargo.ts';
import { sampleCargo } from './sample-cargo.ts';
import { Screen } from './screen.ts';
import { POISON, type Stage, Story } from './story.ts';
import { Upstream } from './upstream.ts';
import { Witness } from './witness.ts';

export interface DemoOptions {
  /** The `autocrane` command, for the pods' processes. */
  command: string[];
  /** The same, as a person would type it. */
  typed: string[];
  repo?: string;
  path?: string;
  /** What a relative `repo` is relative to. */
  cwd: string;
  keep: boolean;
  quick: boolean;
  stream: Stream;
  signal: AbortSignal;
}

const PACES = {
  watchable: { canaryBake: '10s', fleetBake: '5s', probeSeconds: '2', pauseMs: 4000 },
  quick: { canaryBake: '1s', fleetBake: '1s', probeSeconds: '0.5', pauseMs: 300 },
};
const PATIENCE_MS = { sample: 180_000, own: 900_000 };

const INTRODUCTION =
  "AutoCrane's real processes run here on a sandbox: a small Kubernetes API and a git server on loopback, " +
  'a stand-in for the kubelet, and a stand-in for Argo CD or Flux that syncs the GitOps repo.';

async function requireTools(): Promise<void> {
  if (process.platform === 'win32') throw new UserError('The demo needs Linux or macOS. On Windows, run it in WSL.');
  await promisify(execFile)('git', ['--version']).catch(() => {
    throw new UserError('The demo needs git, and found none on PATH. Install git, and run it again.');
  });
}

/** Resolves to the exit code. Whatever happens, nothing that it started or wrote is left. */
export async function runDemo(options: DemoOptions): Promise<number> {
  const { command, repo, path = '', signal } = options;
  await requireTools();
  const upstream = repo === undefined ? undefined : await Upstream.open(repo, options.cwd);
  const screen = new Screen(options.stream);
  screen.print({ text: toned('bold', 'AutoCrane demo') }, { text: INTRODUCTION });

  const cluster = await startSandbox();
  cluster.api.logsRequests = false;
  let lfsStore = await upstream?.lfsStore();
  const world = await World.create(cluster, {
    command,
    git: {
      fallback: (request, response) =>
        serveLfs((lfsStore ??= join(world.git.dir, 'data.git/lfs/objects')), request, response),
    },
    env: {
      AutoCrane__LeaseSeconds: '30',
      AutoCrane__ProbeIntervalSeconds: PACES[options.quick ? 'quick' : 'watchable'].probeSeconds,
      // A user's submodules may be anywhere.
      ...(upstream && { Git__AllowedHosts: '*' }),
    },
  });
  cluster.api.readLog = (...address) => world.kubelet.logOf(...address);
  try {
    screen.heading('1. Install');
    if (upstream) screen.tell(`Copying ${upstream.name}. The demo's own commits go into the copy.`);
    const cargo = await (upstream ? ownCargo(world.git, upstream, path, signal) : sampleCargo(world.git));
    screen.tell('Starting datarepo, orchestrate and watchdogprober.');
    await world.install();
    signal.throwIfAborted();
    await perform(world, cargo, screen, options);
    return 0;
  } catch (error) {
    if (signal.aborted) {
      screen.print(BLANK, { text: 'Stopped before the end.' });
      return INTERRUPTED;
    }
    if (error instanceof UserError) throw error;
    throw new UserError(`The demo failed. What it last saw:\n${await report(world)}\n\n${describeError(error)}`);
  } finally {
    await world.stop();
    await cluster.stop();
  }
}

async function perform(world: World, cargo: Cargo, screen: Screen, options: DemoOptions): Promise<void> {
  const { canaryBake, fleetBake, pauseMs } = PACES[options.quick ? 'quick' : 'watchable'];
  const steps = [
    { pods: '25%', bake: canaryBake },
    { pods: '100%', bake: fleetBake },
  ];
  const { name, repo: data, path } = cargo;
  const app = await world.createApp({
    namespace: 'shop',
    name,
    data,
    path,
    failFile: POISON,
    spec: { rollout: { steps } },
  });
  const curtain = new AbortController();
  const relay = ({ type, reason, message }: Notice): void => {
    if (ROUTINE.includes(reason)) return;
    // A promotion repeats the evidence that its first step has just given.
    const news = reason === 'Promoted' ? message.replace(/: .*/s, '') : message;
    screen.tell([toned(type === 'Warning' ? 'bad' : 'bold', reason), ': ', numbered(news, witness)]);
  };
  const witness = new Witness(world, app, curtain.signal, relay);
  const showing = screen.follow(momentReader(app, witness), curtain.signal);
  const patienceMs = PATIENCE_MS[cargo.origin ? 'own' : 'sample'];
  const stage: Stage = { app, cargo, witness, screen, pauseMs, patienceMs, signal: options.signal };
  try {
    const story = new Story(stage);
    await story.install();
    screen.heading('2. A good commit: canaries, a bump in git, then the fleet');
    const good = await story.shipGood();
    screen.heading('3. A bad commit: caught on the canaries, and taken back');
    await story.shipBad(good);
    screen.print(BLANK, { text: toned('good', `All ${story.checks} checks passed in ${screen.seconds} s.`) });
    if (options.keep) await stayUp(world, stage, good.commit, options.typed);
    else
      screen.print({
        text: toned('dim', 'Add --keep to explore the sandbox, or --repo <path or URL> to ship your own data.'),
      });
  } finally {
    curtain.abort();
    await showing;
  }
}

async function stayUp(
  { cluster }: World,
  { app, cargo, screen, signal }: Stage,
  good: string,
  typed: string[],
): Promise<void> {
  // Otherwise the next commit would inherit the bad one's file.
  await app.data.forcePush(good);
  const { kubeconfig } = credentialsFor(
    cluster.plane,
    cluster.plane.adminToken,
    app.namespace,
    join(cluster.dir, 'you'),
  );
  const lines = [
    indented('The bad commit has been dropped from the data repo.', 2),
    ...handover(app, cargo, kubeconfig, typed),
  ];
  screen.reserve(lines.length + 3);
  screen.heading('The sandbox stays up');
  screen.print(...lines);
  const complain = (problem: string): void => screen.tell(toned('bad', problem));
  app.sync.onProblem = (problem) => complain(`The sync stand-in cannot apply the GitOps repo: ${problem}`);
  await Promise.all([untilAborted(signal), cargo.follow?.(signal, complain)]);
  screen.print(BLANK, { text: 'Stopping.' });
}
