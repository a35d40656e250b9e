// An example as a team would take it over: copied into a GitOps repository, with its URLs changed.
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { dump, load } from 'js-yaml';
import { afterAll, beforeEach, expect, onTestFailed } from 'vitest';
import { DATASOURCES, type Version } from '../../../src/api/datasource.ts';
import { Informer } from '../../../src/kube/informer.ts';
import type { Resource } from '../../../src/kube/resources.ts';
import { createLogger } from '../../../src/runtime/log.ts';
import type { Files, Repo } from '../../../src/sandbox/git/repo.ts';
import { basicAuthorization } from '../../../src/sandbox/git/server.ts';
import { type Child, freePort } from '../../../src/sandbox/process.ts';
import { AppPod } from '../../../src/sandbox/world/app-pod.ts';
import type { World } from '../../support/world.ts';
import { kustomize, ROOT } from './manifests.ts';

export const GEOIP = { namespace: 'shop', name: 'geoip' };
const PUSHER = { username: 'git', password: 'a-token' };

function filesOf(folder: string): [string, string][] {
  return readdirSync(join(ROOT, folder), { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map(({ parentPath, name }) => join(parentPath, name))
    .map((path) => [relative(ROOT, path), readFileSync(path, 'utf8')]);
}

export class Shop {
  /** Each state of each watched object, in the order seen. */
  readonly seen: { at: number; kind: string; object: any }[] = [];
  /** When each of AutoCrane's pushes landed. */
  readonly pushes: number[] = [];
  /** The newest version that every pod is meant to hold. */
  good!: Version;
  private data!: Repo;
  gitops!: Repo;
  private readonly stopping = new AbortController();
  private serial = 1;

  constructor(
    readonly world: World,
    private readonly tool: 'flux' | 'argocd',
    controllers: Child[],
  ) {
    afterAll(() => this.stopping.abort());
    beforeEach(() => onTestFailed(() => console.error(this.report(controllers))));
  }

  /** Follows the example's README. Beyond the URLs, only the pace and the ports differ. */
  async install(...watched: Resource<any>[]) {
    const { git, cluster } = this.world;
    this.data = await git.createRepo('data/geoip', { 'regions.csv': '1' });
    await this.data.tag('v1.0.0');
    this.good = { commit: await this.data.head(), hash: await this.data.hash() };
    this.gitops = await git.createRepo('platform/gitops');
    const pusher = basicAuthorization(PUSHER.username, PUSHER.password);
    git.authorization = ({ kind, authorization }) => kind !== 'push' || authorization === pusher;
    git.afterPush = () => this.pushes.push(performance.now());

    const [app, sidecar] = [await freePort(), await freePort()];
    const adapt = (text: string) =>
      text
        .replace(/\b808([01])\b/g, (_, last) => String(last === '0' ? app : sidecar))
        .replace('[testworkload,', `[testworkload, --listen-port=${app},`)
        .replaceAll('https://git.example.com', git.url)
        .replace(/bake: \w+/g, 'bake: 1s')
        .replace('interval: 30s', 'interval: 1s');
    const files = [`examples/${this.tool}`, 'hooks'].flatMap(filesOf).map(([path, text]) => [path, adapt(text!)]);
    await this.gitops.commit(Object.fromEntries(files));
    const checkout = join(cluster.dir, 'checkout');
    for (const [path, text] of files) {
      mkdirSync(dirname(join(checkout, path)), { recursive: true });
      writeFileSync(join(checkout, path), text);
    }

    for (const resource of [DATASOURCES, ...watched]) await this.watch(resource);
    await cluster.apply(kustomize(join(checkout, 'examples', this.tool)));
    const secret = { apiVersion: 'v1', kind: 'Secret', metadata: { name: 'gitops-push' }, stringData: PUSHER };
    await cluster.apply(secret, GEOIP.namespace);
  }

  /** Every state that an object has been seen in, from an index of `seen` on. */
  states(kind: string, name: string, since = 0): any[] {
    return this.seen
      .slice(since)
      .filter((each) => each.kind === kind && each.object.metadata.name === name)
      .map(({ object }) => object);
  }

  get source() {
    return this.states(DATASOURCES.kind, GEOIP.name).at(-1);
  }

  pods(track?: 'canary' | 'stable'): AppPod[] {
    return this.world.kubelet
      .all(GEOIP.namespace)
      .filter(({ pod: { metadata } }) => metadata.labels?.app === 'shop' && !metadata.deletionTimestamp)
      .map((run) => new AppPod(run, GEOIP.name, run.pod.metadata.labels!.track === 'canary'))
      .filter(({ isCanary }) => track === undefined || isCanary === (track === 'canary'));
  }

  async commitData(files: Files = {}): Promise<Version> {
    const commit = await this.data.commit({ FAIL: null, 'regions.csv': String(++this.serial), ...files });
    return { commit, hash: await this.data.hash(commit) };
  }

  /** A version that fails the watchdog, on a branch that nothing follows. */
  async commitBadData(): Promise<Version> {
    const commit = await this.data.commit({ FAIL: `broken ${++this.serial}` }, { branch: 'bad' });
    return { commit, hash: await this.data.hash(commit) };
  }

  read(file: string) {
    return this.gitops.read(`examples/${this.tool}/${file}`);
  }

  /** A person's commit. Each edit changes a file's document in place. */
  async edit(edits: Record<string, (document: any) => unknown>): Promise<string> {
    const files: Files = {};
    for (const [file, change] of Object.entries(edits)) {
      const document = load(await this.read(file));
      change(document);
      files[`examples/${this.tool}/${file}`] = dump(document);
    }
    return this.gitops.commit(files);
  }

  /** Waits until the version is the known good pin, and all four pods are ready on it. */
  async settle(version = this.good) {
    const standing = () => ({
      ...this.source?.status,
      target: this.source?.status.target,
      write: this.source?.status.write,
      pods: this.pods().map((pod) => pod.isReady && pod.hash()),
    });
    const { hash } = (this.good = version);
    const settled = { knownGood: { hash }, pin: { hash }, target: undefined, write: undefined };
    await expect.poll(standing, { timeout: 120_000 }).toMatchObject({ ...settled, pods: Array(4).fill(hash) });
  }

  /** Waits for the pin that AutoCrane pushes to reach the cluster, and prints how long that took. */
  async arrival(what: string, pin: string, since: number) {
    const arrived = () => this.seen.slice(since).find(({ object }) => object.spec?.version === pin);
    await expect.poll(arrived, { timeout: 120_000 }).toBeDefined();
    const head = await this.gitops.head();
    const noticed = () =>
      this.seen.find(({ object: { status } }) => (status?.artifact ?? status?.sync)?.revision?.endsWith(head));
    await expect.poll(noticed).toBeDefined();
    const [first, last] = [noticed()!, arrived()!].map(({ at }) => ((at - this.pushes.at(-1)!) / 1000).toFixed(2));
    console.log(
      `${this.tool}, polling once an hour: ${what} was noticed ${first} s, and applied ${last} s, after its push.`,
    );
  }

  private async watch(resource: Resource<any>) {
    const [{ kube }, { signal }] = [this.world.cluster, this.stopping];
    const informer = new Informer({ kube, resource, signal, namespaces: ['*'], log: createLogger('test', 'error') });
    informer.subscribe((object) => object && this.seen.push({ at: performance.now(), kind: resource.kind, object }));
    await informer.synced;
  }

  private report(controllers: Child[]): string {
    const latest = new Map(this.seen.map(({ kind, object }) => [`${kind} ${object.metadata.name}`, object.status]));
    const containers = this.world.kubelet.all(GEOIP.namespace).flatMap((run) => run.containers);
    return [
      ...[...latest].map(([name, status]) => `--- ${name}\n${JSON.stringify(status)}`),
      ...containers.flatMap(({ lines }) => lines.slice(-3)),
      ...controllers.flatMap(({ lines }) => lines.slice(-10)),
    ].join('\n');
  }
}
