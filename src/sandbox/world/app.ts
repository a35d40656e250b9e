import { posix } from 'node:path';
import { dump, load } from 'js-yaml';
import {
  conditionOf,
  type DataSource,
  DATASOURCES,
  type Spec,
  type Status,
  type Version,
} from '../../api/datasource.ts';
import { PODS } from '../../api/pod.ts';
import { EVENTS, type Notice } from '../../kube/events.ts';
import { mergePatch } from '../api/patch.ts';
import type { Cluster } from '../cluster.ts';
import type { CommitOptions, Files, LogEntry, Repo } from '../git/repo.ts';
import type { GitServer } from '../git/server.ts';
import type { PodRun } from '../kubelet/pod.ts';
import type { FullPod } from '../kubelet/pod-spec.ts';
import { SyncStandIn } from '../sync.ts';
import { waitFor, type WaitOptions } from '../wait.ts';
import { AppPod } from './app-pod.ts';
import { appAccess, appPod } from './manifests.ts';

export interface Site {
  cluster: Cluster;
  git: GitServer;
  runPod(pod: FullPod): Promise<PodRun>;
}

export interface AppOptions {
  /** Default: a fresh one. */
  namespace?: string;
  /** The DataSource's name. Default: geoip. */
  name?: string;
  /** Default: 8, of which the first 2 are canaries that run `watchdoghealthz`. */
  pods?: number;
  canaries?: number;
  /** The data repository's first commit, or a repository that exists. */
  files?: Files;
  data?: Repo;
  /** The folder of the data repository to ship. */
  path?: string;
  /** A merge patch on the spec, which pins the first commit, follows the branch, bumps by commit and bakes briefly. */
  spec?: object;
  /** The file in the data that makes the app fail its watchdog. Default: `FAIL_FILE`. */
  failFile?: string;
  /** Edits each pod before it is created. */
  customize?: (pod: FullPod) => void;
}

/** A team's app: a namespace, a data repository, a GitOps repository with its DataSource, and pods. */
export class App {
  readonly pods: AppPod[] = [];
  readonly name: string;
  /** The DataSource's file in the GitOps repository. */
  readonly file: string;
  readonly sync: SyncStandIn;
  /** The version that it started on. */
  initial: Version = { commit: '', hash: '' };

  private constructor(
    private readonly site: Site,
    private readonly options: AppOptions,
    readonly namespace: string,
    readonly data: Repo,
    readonly gitops: Repo,
  ) {
    this.name = options.name ?? 'geoip';
    this.file = `apps/${this.name}.yaml`;
    this.sync = new SyncStandIn(site.cluster, gitops, namespace);
  }

  /** Makes the repositories. Nothing is deployed until `deploy`. */
  static async create(site: Site, options: AppOptions): Promise<App> {
    const namespace = await site.cluster.namespace(options.namespace);
    const files = options.files ?? { [posix.join(options.path ?? '', 'version.txt')]: '1' };
    const data = options.data ?? (await site.git.createRepo(`${namespace}/data`, files));
    return new App(site, options, namespace, data, await site.git.createRepo(`${namespace}/gitops`));
  }

  get canaries(): AppPod[] {
    return this.pods.filter(({ isCanary }) => isCanary);
  }

  /** The pods that are no canaries. */
  get fleet(): AppPod[] {
    return this.pods.filter(({ isCanary }) => !isCanary);
  }

  get address(): { namespace: string; name: string } {
    return { namespace: this.namespace, name: this.name };
  }

  async deploy(): Promise<void> {
    const { pods = 8, canaries = 2, path, spec = {} } = this.options;
    this.initial = await this.versionAt(await this.data.head());
    const defaults: Spec = {
      git: { url: this.data.url, ...(path && { path }) },
      version: this.initial.commit,
      follow: { branch: this.data.branch, interval: '1s' },
      bump: { mode: 'Commit', url: this.gitops.url, branch: this.gitops.branch, file: this.file },
      rollout: {
        steps: [
          { pods: '25%', bake: '2s' },
          { pods: '100%', bake: '1s' },
        ],
      },
    };
    const { apiVersion, kind } = DATASOURCES;
    await this.site.cluster.apply(appAccess(this.namespace));
    await this.commitDocument(
      { apiVersion, kind, metadata: this.address, spec: mergePatch(defaults, spec) },
      `Add ${this.name}`,
    );
    await this.sync.synced();
    for (let index = 0; index < pods; index++) await this.addPod({ canary: index < canaries });
  }

  /** Resolves once it is on the node, which is before it is ready. */
  async addPod({
    canary = false,
    name = `${canary ? 'canary' : 'shop'}-${this.pods.length + 1}`,
  }: { canary?: boolean; name?: string } = {}): Promise<AppPod> {
    const manifest = appPod({ namespace: this.namespace, name }, this.name, canary, this.options.failFile);
    this.options.customize?.(manifest);
    const pod = new AppPod(await this.site.runPod(manifest), this.name, canary);
    this.pods.push(pod);
    return pod;
  }

  /** Commits to the data repository. Paths are within the shipped folder. */
  async commit(files: Files, options?: CommitOptions): Promise<Version> {
    const entries = Object.entries(files).map(
      ([path, entry]) => [posix.join(this.options.path ?? '', path), entry] as const,
    );
    return this.versionAt(await this.data.commit(Object.fromEntries(entries), options));
  }

  /** A person's commit to the GitOps repository: a merge patch on the DataSource's spec. */
  async commitSpec(patch: object, message: string = 'Change the DataSource'): Promise<string> {
    return this.commitDocument(mergePatch(await this.document(), { spec: patch }), message);
  }

  /** The pin in the GitOps repository. */
  async pinInGit(): Promise<string | undefined> {
    return (await this.document()).spec.version;
  }

  /** The commits that AutoCrane made to the GitOps repository, newest first. */
  async bumps(): Promise<LogEntry[]> {
    const log = await this.gitops.log();
    return log.filter(({ author }) => author !== log.at(-1)?.author);
  }

  async source(): Promise<DataSource> {
    const source = await this.site.cluster.kube.get(DATASOURCES, this.address);
    if (!source) throw new Error(`The DataSource ${this.name} does not exist.`);
    return source;
  }

  async status(): Promise<Status> {
    return (await this.source()).status ?? {};
  }

  async annotate(annotations: Record<string, string | null>): Promise<void> {
    await this.site.cluster.kube.patch(DATASOURCES, this.address, { metadata: { annotations } });
  }

  /** Oldest first. */
  events(): Promise<Notice[]> {
    return this.site.cluster.kube.list(EVENTS, { namespace: this.namespace });
  }

  /** The names of the pods whose live files are this version. */
  holders({ hash }: Version): string[] {
    return this.pods.filter((pod) => pod.hash() === hash).map(({ name }) => name);
  }

  /** Waits until the version is known good with no trial running, and every pod holds it and is ready. */
  async settled(version: Version = this.initial, options?: WaitOptions): Promise<void> {
    const check = async (): Promise<boolean> => {
      const source = await this.source();
      const { knownGood, target, message } = source.status ?? {};
      if (knownGood?.hash !== version.hash || target || conditionOf(source, 'Ready')?.status !== 'True') {
        throw new Error(message ?? 'the DataSource has no status');
      }
      const lagging = this.pods.find((pod) => pod.hash() !== version.hash || !pod.isReady);
      if (lagging) throw new Error(`${lagging.name}: ${lagging.run.problem ?? 'not ready on it'}`);
      return true;
    };
    await waitFor(`${this.name} to settle on ${version.commit.slice(0, 7)}`, check, { intervalMs: 100, ...options });
  }

  /** Deletes its DataSource and kills its pods. */
  async remove(): Promise<void> {
    const { kube } = this.site.cluster;
    const { namespace } = this;
    await this.sync.stop();
    await Promise.all(this.pods.map(({ run }) => run.remove()));
    await kube.delete(DATASOURCES, { namespace });
    await kube.delete(PODS, { namespace }, { body: { gracePeriodSeconds: 0 } });
  }

  async versionAt(commit: string): Promise<Version> {
    return { commit, hash: await this.data.hash(commit, this.options.path) };
  }

  private async document(): Promise<DataSource> {
    return load(await this.gitops.read(this.file)) as DataSource;
  }

  private commitDocument(document: unknown, message: string): Promise<string> {
    return this.gitops.commit({ [this.file]: dump(document) }, { message });
  }
}
