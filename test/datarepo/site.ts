// A cluster, a git server and real datarepo processes, with the callers that an orchestrator and a pod would be.
import { mkdtempSync, readdirSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { afterAll, expect, onTestFinished } from 'vitest';
import { type DataSource, DATASOURCES, type Spec, type Version } from '../../src/api/datasource.ts';
import { sourcePath } from '../../src/api/deployments.ts';
import type { SourceVersions } from '../../src/api/reports.ts';
import { DataRepoClient } from '../../src/data/protocol/client.ts';
import { fetchTree } from '../../src/data/protocol/download.ts';
import { watchVersions } from '../../src/data/protocol/versions.ts';
import type { Files, Repo } from '../../src/sandbox/git/repo.ts';
import { GitServer, type GitServerOptions } from '../../src/sandbox/git/server.ts';
import { dataRepoEnv } from '../support/accounts.ts';
import { type Cluster, startSandbox } from '../support/cluster.ts';
import { insideTest, type Service, startService } from '../support/process.ts';
import { MemorySink, type Received } from './receiver.ts';

export const WEBHOOK_SECRET = 'knock-knock';

type Environment = Record<string, string | undefined>;

let serial = 0;
export const unique = (prefix: string) => `${prefix}-${++serial}`;

/** With the test, or outside one with the file. */
export function cleanUp(work: () => Promise<unknown>) {
  const run = () => work().then(() => undefined);
  if (!insideTest(() => onTestFinished(run))) afterAll(run);
}

export async function startGit(options?: GitServerOptions): Promise<GitServer> {
  const git = await GitServer.start(options);
  cleanUp(() => git.stop());
  return git;
}

export function createRepo(git: GitServer, files?: Files, branch?: string): Promise<Repo> {
  return git.createRepo(unique('data'), files, branch);
}

/** As the git server's request log has it. */
export const nameOf = (repo: Repo) => basename(repo.dir, '.git');

/** A sandbox, a git server and one datarepo, for a whole test file. */
export async function useSite(env?: Environment, gitOptions?: GitServerOptions) {
  const cluster = await startSandbox();
  afterAll(() => cluster.stop());
  const git = await startGit(gitOptions);
  return { cluster, git, datarepo: await startDataRepo(cluster, env) };
}

/** By default it serves a fresh namespace of its own, from an empty cache, to anyone. */
export async function startDataRepo(cluster: Cluster, env: Environment = {}, start = startService): Promise<DataRepo> {
  const namespace = env.AutoCrane__Namespaces ?? (await cluster.namespace());
  const service = await start(['datarepo'], {
    ...(await dataRepoEnv(cluster)),
    AutoCrane__Namespaces: namespace,
    DataRepo__SourcePath: mkdtempSync(join(cluster.dir, 'cache-')),
    DataRepo__Auth: 'none',
    DataRepo__WebhookSecret: WEBHOOK_SECRET,
    ...env,
  });
  cleanUp(() => service.kill());
  return new DataRepo(cluster, service, namespace);
}

export class DataRepo {
  constructor(
    readonly cluster: Cluster,
    readonly service: Service,
    readonly namespace: string,
  ) {}

  get cache() {
    return this.service.env.DataRepo__SourcePath!;
  }

  /** The bare repository of each mirror. */
  clones() {
    return readdirSync(join(this.cache, 'mirrors')).map((key) => join(this.cache, 'mirrors', key, 'git'));
  }

  client({ tokenFile = '/nonexistent', url = this.service.url, ca = undefined as string | undefined } = {}) {
    return new DataRepoClient({ dataRepoUrl: url, dataRepoTokenFile: tokenFile, dataRepoCa: ca });
  }

  /** Creates a DataSource, which is deleted when the test ends. */
  async source(spec: Spec, { name = unique('source'), namespace = this.namespace } = {}): Promise<Source> {
    const { kube } = this.cluster;
    const object = await kube.create(DATASOURCES, { namespace }, { metadata: { name }, spec });
    cleanUp(() => kube.delete(DATASOURCES, { namespace, name }).catch(() => undefined));
    return new Source(this, object, this.client());
  }

  /** It polls hourly, so only `push` makes it fetch. */
  follow(repo: Pick<Repo, 'url'>, git: Partial<NonNullable<Spec['git']>> = {}, follow: Spec['follow'] = {}) {
    return this.source({ git: { url: repo.url, ...git }, follow: { interval: '1h', ...follow } });
  }

  /** Tells it of a push, by the webhook. */
  async push({ url }: Pick<Repo, 'url'>) {
    const headers = { authorization: `Bearer ${WEBHOOK_SECRET}` };
    const body = JSON.stringify({ url });
    expect((await fetch(`${this.service.url}/webhook`, { method: 'POST', headers, body })).status).toBe(202);
  }

  async manifest() {
    return ((await (await fetch(`${this.service.url}/.manifest`)).json()) as { sources: object }).sources;
  }

  async metrics() {
    return (await fetch(`${this.service.url}/metrics`)).text();
  }

  /** The value of a series, named as in /metrics; 0 when it is absent. */
  async metric(series: string) {
    const line = (await this.metrics()).split('\n').find((each) => each.startsWith(`${series} `));
    return Number(line?.slice(series.length) ?? 0);
  }
}

class Source {
  constructor(
    readonly datarepo: DataRepo,
    public object: DataSource,
    readonly client: DataRepoClient,
  ) {}

  get address() {
    return { namespace: this.object.metadata.namespace, name: this.object.metadata.name };
  }

  /** The same DataSource, asked of another replica or by another caller. */
  through(datarepo: DataRepo, client = datarepo.client()) {
    return new Source(datarepo, this.object, client);
  }

  async edit(spec: object) {
    this.object = await this.datarepo.cluster.kube.patch(DATASOURCES, this.address, { spec });
  }

  delete() {
    return this.datarepo.cluster.kube.delete(DATASOURCES, this.address);
  }

  /** As the orchestrator would. */
  async record(status: DataSource['status']) {
    await this.datarepo.cluster.kube.patch(DATASOURCES, { ...this.address, subresource: 'status' }, { status });
  }

  /** What the orchestrator would hear, until the test ends. */
  watch(pin = this.object.spec.version): Feed {
    const feed = new Feed();
    const stop = new AbortController();
    const query = { ...this.address, generation: this.object.metadata.generation!, pin };
    const ended = watchVersions(this.client, query, (versions) => feed.reports.push(versions), stop.signal);
    cleanUp(() => (stop.abort(), ended));
    return feed;
  }

  open(version: Version, base?: Received, signal?: AbortSignal) {
    return fetchTree(this.client, { ...version, path: sourcePath(this.address) }, base?.manifest, signal);
  }

  async download(version: Version, base?: Received) {
    const download = await this.open(version, base);
    const sink = new MemorySink(download.isDelta ? base : undefined);
    const manifest = await download.unpack(sink);
    const { files, folders, written } = sink;
    return { files: { ...files }, folders, written, manifest, isDelta: download.isDelta, bytes: download.bytes };
  }
}

class Feed {
  readonly reports: SourceVersions[] = [];

  async until(expected: object): Promise<SourceVersions> {
    await expect.poll(() => this.reports.at(-1), { interval: 10 }).toMatchObject(expected);
    return this.reports.at(-1)!;
  }

  untilHead(version: Partial<Version>) {
    return this.until({ head: { state: 'resolved', version } });
  }

  /** The first report may come from the cache, while a fetch is under way that would see the test's next commit. */
  untilFetched() {
    return expect.poll(() => this.reports.at(-1)?.fetchError).toBeUndefined();
  }

  untilRefused(...parts: string[]) {
    return this.untilFault('refused', parts);
  }

  untilUnavailable(...parts: string[]) {
    return this.untilFault('unavailable', parts);
  }

  private async untilFault(state: string, parts: string[]) {
    for (const part of parts) await this.until({ head: { state, message: containing(part) } });
  }

  untilPin(version: Partial<Version>) {
    return this.until({ pin: { state: 'resolved', version } });
  }
}

/** A PATH on which this shell script stands before the program of its name. */
export function pathWith({ dir }: Cluster, name: string, script: string): string {
  const bin = mkdtempSync(join(dir, 'bin-'));
  writeFileSync(join(bin, name), `#!/bin/sh\nPATH='${process.env.PATH}'\n${script}\n`, { mode: 0o755 });
  return `${bin}:${process.env.PATH}`;
}

/** The version that git itself says a ref is. */
export async function versionOf(repo: Repo, ref = repo.branch, path = ''): Promise<Version> {
  const [commit, hash] = (await repo.git(['rev-parse', `${ref}^{commit}`, `${ref}:${path}`])).split('\n');
  return { commit: commit!, hash: hash! };
}

export const containing = (text: string) => expect.stringContaining(text);

export function secret(name: string, keys: Record<string, string>) {
  const data = Object.fromEntries(Object.entries(keys).map(([key, value]) => [key, btoa(value)]));
  return { apiVersion: 'v1', kind: 'Secret', metadata: { name }, data };
}
