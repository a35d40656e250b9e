import { PODS } from '../../api/pod.ts';
import { type Component, DEFAULT_NAMESPACE } from '../../install/manifest.ts';
import { LEASES } from '../../kube/lease.ts';
import type { Resource } from '../../kube/resources.ts';
import type { Cluster } from '../cluster.ts';
import { GitServer, type GitServerOptions } from '../git/server.ts';
import type { ContainerRun } from '../kubelet/container.ts';
import { Kubelet } from '../kubelet/kubelet.ts';
import type { PodRun } from '../kubelet/pod.ts';
import type { FullPod } from '../kubelet/pod-spec.ts';
import { waitFor } from '../wait.ts';
import { App, type AppOptions } from './app.ts';
import { componentPod, install } from './install.ts';
import { onFreePorts } from './pod-ports.ts';

type Environment = Record<string, string>;

export interface WorldOptions {
  /** The `autocrane` command, such as node and the bundle's path. */
  command: string[];
  /** How many to start with. Default: 1. */
  orchestrators?: number;
  /** Settings for every process, on top of the brisk ones below. */
  env?: Environment;
  git?: GitServerOptions;
  /** Puts every pod on 127.0.0.1. Default: only where the system has no other loopback address. */
  sharesAddress?: boolean;
}

const BRISK: Environment = {
  AutoCrane__LeaseSeconds: '6',
  AutoCrane__ProbeIntervalSeconds: '0.5',
  // A slow answer means a busy machine here, and not a sick app.
  AutoCrane__WatchdogProbeTimeoutSeconds: '30',
  AutoCrane__BumpPollSeconds: '1',
  Git__AllowedHosts: '127.0.0.1,localhost',
};

/** AutoCrane as it is installed, on a cluster, with a git server and a node. Each of its parts is a real process. */
export class World {
  readonly apps = new Set<App>();
  readonly orchestrators: ContainerRun[] = [];
  private readonly components = new Map<Component, ContainerRun>();
  private started = 0;

  private constructor(
    readonly cluster: Cluster,
    readonly git: GitServer,
    readonly kubelet: Kubelet,
    private readonly options: WorldOptions,
  ) {}

  /** Nothing of AutoCrane runs until `install`. The cluster remains the caller's to stop. */
  static async create(cluster: Cluster, options: WorldOptions): Promise<World> {
    const { command, sharesAddress, env } = options;
    const kubelet = await Kubelet.start({ cluster, command, sharesAddress, env: { ...BRISK, ...env } });
    return new World(cluster, await GitServer.start(options.git), kubelet, options);
  }

  get datarepo(): ContainerRun {
    return this.component('datarepo');
  }

  get prober(): ContainerRun {
    return this.component('watchdogprober');
  }

  /** The first one. */
  get orchestrator(): ContainerRun {
    return this.component('orchestrate');
  }

  /** Applies the install, and resolves once its components are ready. */
  async install(): Promise<void> {
    await install(this.cluster);
    const datarepo = await this.place('datarepo');
    this.kubelet.env.DataRepo__Url = datarepo.url;
    const orchestrators = Array.from({ length: this.options.orchestrators ?? 1 }, () => this.addOrchestrator());
    await Promise.all([this.untilReady(datarepo), this.addComponent('watchdogprober'), ...orchestrators]);
  }

  async addOrchestrator(): Promise<ContainerRun> {
    const orchestrator = await this.addComponent('orchestrate');
    this.orchestrators.push(orchestrator);
    return orchestrator;
  }

  /** One more replica. Resolves once it is ready. */
  async addComponent(component: Component): Promise<ContainerRun> {
    return this.untilReady(await this.place(component));
  }

  /** Waits until one orchestrator holds the Lease. */
  leader(): Promise<ContainerRun> {
    return waitFor('a leader', async () => {
      const { spec } =
        (await this.cluster.kube.get(LEASES, { namespace: DEFAULT_NAMESPACE, name: 'autocrane-orchestrate' })) ?? {};
      const holds = (each: ContainerRun): boolean =>
        each.status.state.running !== undefined &&
        each.logs('became leader').some(({ identity }) => identity === spec?.holderIdentity);
      return this.orchestrators.find(holds);
    });
  }

  /** Makes an app's repositories. Nothing is deployed until its `deploy`. */
  async createApp(options: AppOptions = {}): Promise<App> {
    const app = await App.create(this, options);
    this.apps.add(app);
    return app;
  }

  /** Deploys an app, and resolves once all its pods are ready on the first version. */
  async addApp(options?: AppOptions): Promise<App> {
    const app = await this.createApp(options);
    await app.deploy();
    await app.settled();
    return app;
  }

  async removeApp(app: App): Promise<void> {
    if (this.apps.delete(app)) await app.remove();
  }

  /** Creates the pod, on free ports, and resolves once it is on the node. */
  async runPod(template: FullPod): Promise<PodRun> {
    const { namespace } = template.metadata;
    const { metadata } = await this.cluster.kube.create(
      PODS as Resource<FullPod>,
      { namespace },
      await onFreePorts(template),
    );
    return this.kubelet.pod(namespace, metadata.name, metadata.uid);
  }

  async stop(): Promise<void> {
    await Promise.all([...this.apps].map(({ sync }) => sync.stop()));
    await this.kubelet.stop();
    await this.git.stop();
  }

  private component(component: Component): ContainerRun {
    const run = this.components.get(component);
    if (!run) throw new Error(`No ${component} was started.`);
    return run;
  }

  private async place(component: Component): Promise<ContainerRun> {
    const pod = componentPod(component, `${component}-${++this.started}`);
    const [run] = (await this.runPod(pod)).containers;
    if (!run) throw new Error(`The install's ${component} has no container.`);
    if (!this.components.has(component)) this.components.set(component, run);
    return run;
  }

  private async untilReady(run: ContainerRun): Promise<ContainerRun> {
    const { status, lines } = run;
    await waitFor(`${status.name} to be ready`, () => status.ready || status.lastState.terminated);
    if (!status.ready) throw new Error(`${status.name} exited as it started:\n${lines.slice(-10).join('\n')}`);
    return run;
  }
}
