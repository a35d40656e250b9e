// AutoCrane and its baselines, on one git server.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { Version } from '../../src/api/datasource.ts';
import { PODS } from '../../src/api/pod.ts';
import { WATCHDOG } from '../../src/api/watchdogs.ts';
import { TIMINGS } from '../../src/data/deployer/context.ts';
import { sleep } from '../../src/runtime/time.ts';
import { Cluster, startSandbox } from '../../src/sandbox/cluster.ts';
import type { Repo } from '../../src/sandbox/git/repo.ts';
import type { GitServer } from '../../src/sandbox/git/server.ts';
import type { FullPod } from '../../src/sandbox/kubelet/pod-spec.ts';
import type { App } from '../../src/sandbox/world/app.ts';
import { World } from '../../src/sandbox/world/world.ts';
import { cacheOf } from '../../test/e2e/programs.ts';
import { AUTOCRANE } from '../../test/support/build.ts';
import { startControlPlane } from '../../test/support/control-plane.ts';
import { untilLinked, untilQuiet } from './measure.ts';
import { type Baseline, Peers } from './peers.ts';

const SECRET = 'bench';
const PATIENT = { timeoutMs: 30 * 60_000 };

export interface StageOptions {
  data: (git: GitServer) => Promise<Repo>;
  say: (line: string) => void;
  /** Of the first step. Default: none. */
  bake?: string;
  /** Only the sandbox has a request log. */
  needsSandbox?: boolean;
}

/** Only the sidecar is a process, as only git-sync is in a baseline's pod. */
function withoutApp({ metadata: { annotations = {} }, spec }: FullPod): void {
  for (const key of Object.keys(annotations)) if (key.startsWith('probe.')) delete annotations[key];
  spec.containers = [{ name: 'app', image: 'app' }];
}

async function startCluster({ say, needsSandbox }: StageOptions): Promise<Cluster> {
  const isReal = !needsSandbox && existsSync(process.env.KUBEBUILDER_ASSETS || join(cacheOf('kubernetes'), 'bin'));
  say(isReal ? 'on a real kube-apiserver' : "on the sandbox's API server");
  if (!isReal) return startSandbox();
  const cluster = new Cluster(await startControlPlane({ controllers: false }));
  await cluster.installDataSources();
  return cluster;
}

export async function onStage<T>(options: StageOptions, run: (stage: Stage) => Promise<T>): Promise<T> {
  const cluster = await startCluster(options);
  const env = { DataRepo__WebhookSecret: SECRET, AutoCrane__LeaseSeconds: '60' };
  const world = await World.create(cluster, { command: [process.execPath, AUTOCRANE], env });
  let stage: Stage | undefined;
  try {
    await world.install();
    const steps = [
      { pods: '25%', bake: options.bake ?? '0s' },
      { pods: '100%', bake: '0s' },
    ];
    const spec = { follow: { interval: '24h' }, bump: null, rollout: { steps } };
    const app = await world.createApp({ data: await options.data(world.git), pods: 0, spec, customize: withoutApp });
    return await run((stage = new Stage(world, app)));
  } finally {
    await stage?.stopPeers();
    await world.stop();
    await cluster.stop();
  }
}

export class Stage {
  private readonly peers: Peers[] = [];

  constructor(
    readonly world: World,
    readonly app: App,
  ) {}

  get sidecars(): number[] {
    return this.app.pods.flatMap(({ sidecar }) => sidecar.pid ?? []);
  }

  async deploy(pods: number): Promise<void> {
    await this.app.deploy();
    for (let count = 0; count < pods; count++) await this.app.addPod();
    await this.settle(this.app.initial);
  }

  /** Tells the datarepo that the commit exists, and resolves once it is live in every pod. */
  async sync({ hash }: Version): Promise<void> {
    const response = await fetch(`${this.world.datarepo.url}/webhook`, {
      method: 'POST',
      headers: { authorization: `Bearer ${SECRET}` },
      body: JSON.stringify({ url: this.app.data.url }),
    });
    if (!response.ok) throw new Error(`The webhook answered ${response.status}: ${await response.text()}`);
    await this.untilLive(hash);
  }

  untilLive(hash: string): Promise<unknown> {
    return untilLinked(
      this.app.pods.map(({ live }) => live),
      hash,
    );
  }

  async postWatchdog(value: string | null): Promise<void> {
    const { namespace, pods } = this.app;
    const patch = { metadata: { annotations: { [`${WATCHDOG}bench`]: value } } };
    for (const { name } of pods) await this.world.cluster.kube.patch(PODS, { namespace, name }, patch);
  }

  async settle(version: Version): Promise<void> {
    await this.app.settled(version, PATIENT);
    await this.untilQuiet();
  }

  /** Waits out the upkeep that follows a swap, as the baselines' clean-up is waited out. */
  async untilQuiet(): Promise<void> {
    await sleep(TIMINGS.settleMs * 1.5);
    await untilQuiet([...this.sidecars, this.world.datarepo.pid ?? -1]);
  }

  /** Without pods yet. They end with the stage. */
  peersOf(baseline: Baseline): Peers {
    const peers = new Peers(baseline, this.app.data);
    this.peers.push(peers);
    return peers;
  }

  async stopPeers(): Promise<void> {
    for (const peers of this.peers.splice(0)) await peers.stop();
  }
}
