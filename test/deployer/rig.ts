// Real sidecars and a real datarepo, with the test in the orchestrator's place.
import { mkdtempSync, readlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { afterAll, expect, onTestFinished } from 'vitest';
import * as keys from '../../src/api/deployments.ts';
import { PODS } from '../../src/api/pod.ts';
import type { TIMINGS } from '../../src/data/deployer/context.ts';
import { Deployer } from '../../src/data/deployer/deployer.ts';
import { removeTree, unless } from '../../src/data/deployer/files.ts';
import { runHere, type RunJob } from '../../src/data/deployer/jobs.ts';
import { deployerSettings } from '../../src/data/deployer/settings.ts';
import { dataRepoClientSettings } from '../../src/data/protocol/client.ts';
import { binding, WORKLOAD_ROLE } from '../../src/install/access.ts';
import { podSettings } from '../../src/kube/connection.ts';
import { createLogger } from '../../src/runtime/log.ts';
import { Metrics } from '../../src/runtime/metrics.ts';
import { resolveSettings } from '../../src/runtime/settings.ts';
import type { Account, Cluster } from '../../src/sandbox/cluster.ts';
import type { Files, Repo } from '../../src/sandbox/git/repo.ts';
import { GitServer } from '../../src/sandbox/git/server.ts';
import { dataRepoEnv } from '../support/accounts.ts';
import { useCluster } from '../support/cluster.ts';
import { Service, spawnCommand, startService } from '../support/process.ts';
import { contentOf } from './disk.ts';
import { Wire } from './wire.ts';

type Annotations = Record<string, string | null>;
export type Version = keys.DataRequest;

/** One for each test file: `const rig = await useRig()` at its top. */
export async function useRig(): Promise<Rig> {
  const cluster = await useCluster({ controllers: false });
  const git = await GitServer.start();
  const namespace = await cluster.namespace();
  const datarepo = new Service(['datarepo'], {
    ...(await dataRepoEnv(cluster)),
    AutoCrane__Namespaces: namespace,
    DataRepo__SourcePath: join(cluster.dir, 'cache'),
  });
  afterAll(async () => {
    await datarepo.kill();
    await git.stop();
  });
  return new Rig(cluster, git, await datarepo.start(), namespace);
}

export class Rig {
  private count = 0;

  constructor(
    readonly cluster: Cluster,
    readonly git: GitServer,
    readonly datarepo: Service,
    readonly namespace: string,
  ) {}

  /** An empty repository with a DataSource. */
  async source(): Promise<Source> {
    const name = `source-${++this.count}`;
    const repo = await this.git.createRepo(name, {});
    const spec = { git: { url: repo.url }, follow: { interval: '1h' } };
    const object = { apiVersion: 'autocrane.io/v1alpha1', kind: 'DataSource', metadata: { name }, spec };
    await this.cluster.apply(object, this.namespace);
    return new Source(name, repo, keys.sourcePath({ namespace: this.namespace, name }));
  }

  /** A running pod that wants a new source at /data/geo. Nothing runs in it yet. */
  async pod({ annotations = {}, source, root }: { annotations?: Annotations; source?: Source; root?: string } = {}) {
    const { cluster, namespace } = this;
    source ??= await this.source();
    const name = `pod-${++this.count}`;
    const all = { [keys.STORE_LOCATION]: '/data', [`${keys.DATA}geo`]: source.name, ...annotations };
    const metadata = { name, annotations: Object.fromEntries(Object.entries(all).filter(([, text]) => text !== null)) };
    const spec = { serviceAccountName: name, containers: [{ name: 'app', image: 'app' }] };
    const user = { apiVersion: 'v1', kind: 'ServiceAccount', metadata: { namespace, name } };
    const role = { kind: 'ClusterRole', name: WORKLOAD_ROLE };
    await cluster.apply([user, binding(user.metadata, role, user)]);
    await cluster.kube.create(PODS, { namespace }, { metadata, spec });
    const account = await cluster.serviceAccount(namespace, name, { pod: name });
    const wire = new Wire(() => this.datarepo.url);
    await wire.open();
    const pod = new TestPod(this, name, source, account, wire, root ?? mkdtempSync(join(tmpdir(), 'autocrane-pod-')));
    pod.env.DataRepo__TokenFile = (await account.tokenFor('autocrane-datarepo')).file;
    await pod.setStatus({ phase: 'Running', podIP: '127.0.0.1' });
    onTestFinished(async () => {
      await wire.close();
      // Only root could delete a read-only tree without making it writable first.
      if (!root) await removeTree(pod.root);
    });
    return pod;
  }
}

export class Source {
  constructor(
    readonly name: string,
    readonly repo: Repo,
    readonly path: string,
  ) {}

  async commit(files: Files, options?: { replace: boolean }): Promise<Version> {
    const commit = await this.repo.commit(files, options);
    return { commit, hash: await this.repo.hash(commit), path: this.path };
  }
}

export class TestPod {
  readonly env: Record<string, string>;
  readonly volume: string;
  /** What the app reads. */
  readonly link: string;

  constructor(
    private readonly rig: Rig,
    readonly name: string,
    readonly source: Source,
    readonly account: Account,
    readonly wire: Wire,
    readonly root: string,
  ) {
    this.env = { ...account.env, Pod__Name: name, DataDeploy__Root: root, DataRepo__Url: wire.url };
    this.volume = join(root, 'data');
    this.link = join(this.volume, 'geo');
  }

  start(env = {}) {
    return startService(['datadeploy'], { ...this.env, ...env });
  }

  init(env = {}) {
    return spawnCommand(['datadeployinit'], { ...this.env, ...env });
  }

  /** The same sidecar inside the test's process, where its waits can be short. */
  embed(timings: Partial<typeof TIMINGS> = {}, env = {}, run: RunJob = runHere) {
    const stopping = new AbortController();
    const stop = () => stopping.abort();
    onTestFinished(stop);
    const table = { ...podSettings, ...deployerSettings, ...dataRepoClientSettings };
    const deployer = new Deployer({
      kube: this.account.kube,
      log: createLogger('datadeploy', 'silent'),
      metrics: new Metrics(),
      signal: stopping.signal,
      run,
      settings: resolveSettings(table, {}, { ...this.env, ...env }),
      timings: { firstRetryMs: 5, longestRetryMs: 50, settleMs: 5, ...timings },
    });
    return { deployer, stop };
  }

  async annotate(annotations: Annotations) {
    await this.rig.cluster.kube.patch(PODS, this.address, { metadata: { annotations } });
  }

  async setStatus(status: object) {
    await this.rig.cluster.kube.patch(PODS, { ...this.address, subresource: 'status' }, { status });
  }

  request(version: Version, { name = 'geo', keep = undefined as Version | undefined } = {}) {
    return this.annotate({
      [keys.REQUEST + name]: keys.formatRequest(version),
      [keys.KEEP + name]: keep?.hash ?? null,
    });
  }

  async annotations() {
    return (await this.rig.cluster.kube.get(PODS, this.address))?.metadata.annotations ?? {};
  }

  async failure(name = 'geo') {
    return keys.parseFailure((await this.annotations())[keys.FAILED + name]);
  }

  async untilApplied({ hash, commit }: Version, name = 'geo') {
    const applied = async () => (await this.annotations())[keys.APPLIED + name] ?? '';
    await expect.poll(applied, { interval: 10 }).toContain(`${hash}/${commit}/`);
  }

  /** Waits until the sidecar has acted on the request. A version that was live all along shows that by its failure's end. */
  async deliver(version: Version, options: { name?: string; keep?: Version } = {}) {
    const { name = 'geo' } = options;
    const before = await this.annotations();
    const wasApplied = before[keys.APPLIED + name]?.startsWith(`${version.hash}/${version.commit}/`);
    if (wasApplied && !before[keys.FAILED + name])
      throw new Error('That version is applied, so nothing can be awaited.');
    await this.request(version, options);
    await this.untilApplied(version, name);
    if (wasApplied) await expect.poll(() => this.failure(name)).toBeUndefined();
    return version;
  }

  /** Commits, requests and waits. */
  async ship(files: Files, options: { keep?: Version } = {}) {
    return this.deliver(await this.source.commit(files), options);
  }

  /** The hash that the link points at. */
  live() {
    return unless(['ENOENT'], () => basename(this.tree()));
  }

  /** The live tree's own folder. */
  tree() {
    return join(this.volume, readlinkSync(this.link));
  }

  files() {
    return contentOf(this.link);
  }

  get user() {
    return `system:serviceaccount:${this.rig.namespace}:${this.name}`;
  }

  /** The verbs of its requests to the sandbox's API. */
  verbs() {
    return this.rig.cluster.api.requests.filter(({ user }) => user === this.user).map(({ verb }) => verb);
  }

  private get address() {
    return { namespace: this.rig.namespace, name: this.name };
  }
}

export async function ask(service: Service, path: string) {
  const response = await fetch(service.url + path);
  return { status: response.status, text: await response.text() };
}
