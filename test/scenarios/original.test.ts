// A user of the original changes the image, and writes no DataSource.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { DATASOURCES } from '../../src/api/datasource.ts';
import { readiness } from '../../src/api/pod.ts';
import { appAccess } from '../../src/sandbox/world/manifests.ts';
import { gate, init, originalPod, reader, sidecar, workload } from '../compatibility/original-pod.ts';
import { runCommand } from '../support/process.ts';
import { useWorld } from '../support/world.ts';

const SECRET = 'Bearer s3cret';
const world = await useWorld({
  git: { authorization: ({ repo, authorization }) => repo !== 'rules' || authorization === SECRET },
});
const { cluster, datarepo, git } = world;
const geo = await git.createRepo('geo', { 'v.txt': 'geo 1' }, 'trunk');
const rules = await git.createRepo('rules', { 'v.txt': 'rules 1' });
const prices = await git.createRepo('prices', { 'v.txt': 'prices 1' });
Object.assign(datarepo.env, {
  DataRepo__Auth: 'none',
  DataRepo__Sources: [
    `gone:git@${git.url}/gone.git`,
    `Geo_IP:git@${geo.url}`,
    `rules:adogit@env:RULES_AUTH@${rules.url}`,
    `prices:git@${prices.url}`,
  ].join(';'),
  RULES_AUTH: SECRET,
});
await datarepo.restart();

async function setUp() {
  const namespace = await cluster.namespace();
  await cluster.apply(appAccess(namespace));
  return {
    namespace,
    run: async (name, annotations, spec) => {
      const run = await world.runPod(originalPod(namespace, name, annotations, spec));
      onTestFinished(() => run.remove());
      return run;
    },
  };
}

const read = (run, name) => readFileSync(join(run.volumes.path('store'), name, 'v.txt'), 'utf8');
const isReady = (run) => readiness(run.pod).ready;

describe('pods and settings written for the original', () => {
  it('have their data before the app starts, and report their health', async () => {
    const { namespace, run } = await setUp();
    const annotations = {
      'store.autocrane.io/data': 'Geo_IP, rules',
      'data.autocrane.io/maps': 'Geo_IP',
      'request.data.autocrane.io/rules': btoa('{"Path":"rules/0a1b","Hash":"ff"}'),
      'probe.autocrane.io/watchdog1': 'POD_IP:8080/watchdog',
      'probe.autocrane.io/datadeploy': 'POD_IP:8082/watchdog',
    };
    const web = await run('web', annotations, { initContainers: [init], containers: [workload, sidecar, gate] });
    await expect.poll(() => web.container('init').status.state.terminated?.exitCode).toBe(0);
    expect(['Geo_IP', 'maps', 'rules'].map((name) => read(web, name))).toEqual(['geo 1', 'geo 1', 'rules 1']);
    await expect.poll(() => isReady(web)).toBe(true);
    expect(web.pod.metadata.labels).toEqual({ 'status.autocrane.io/health': 'info' });

    const sources = await cluster.kube.list(DATASOURCES, { namespace });
    expect(Object.fromEntries(sources.map(({ metadata, spec }) => [metadata.name, spec.git]))).toStrictEqual({
      'geo-ip': undefined,
      rules: undefined,
    });

    await fetch(`${web.container('app').url}/fail`, { method: 'POST' });
    await expect.poll(() => isReady(web)).toBe(false);
    const pod = [`--Pod:Namespace=${namespace}`, '--Pod:Name=web'];
    const { stdout } = await runCommand(['getwatchdog', ...pod], { KUBECONFIG: cluster.kubeconfig });
    expect(stdout).toMatch(/^datadeploy,info,[\dT:-]{19}\/.+\nwatchdog1,error,[\dT:-]{19}\/.*HTTP 500\n$/);
  });

  it('find every source in the manifest, though one of them fails', async () => {
    const manifest = async () => (await (await fetch(`${datarepo.url}/.manifest`)).json()).sources;
    await expect.poll(manifest).toMatchObject({
      gone: { fetchError: expect.any(String) },
      'geo-ip': { branch: 'trunk', head: { version: { commit: await geo.head() } } },
      rules: { head: { version: { commit: await rules.head() } } },
    });
  });

  it('wait for their dependents, take a commit on a quarter of the pods, and give a bad one back', async () => {
    const { namespace, run } = await setUp();
    const address = { namespace, name: 'prices' };
    const status = async () => (await cluster.kube.get(DATASOURCES, address)).status;
    const post = (pod, level) => {
      const watchdog = `--Watchdog:Name=totals --Watchdog:Level=${level} --Watchdog:Message=checked`;
      const AUTOCRANE_ARGS = `postwatchdog --Pod:Namespace=${namespace} --Pod:Name=${pod} ${watchdog}`;
      return runCommand([], { AUTOCRANE_ARGS, KUBECONFIG: cluster.kubeconfig });
    };
    const holder = (name, containers) => run(name, { 'store.autocrane.io/data': 'prices' }, { containers });
    const pods = [await holder('canary', [sidecar, gate]), await holder('other', [sidecar])];
    const held = () => pods.map((pod) => read(pod, 'prices'));
    await run('dependent', { 'store.autocrane.io/deps': 'rules, prices' }, { containers: [reader] });
    await expect.poll(held).toEqual(['prices 1', 'prices 1']);
    await expect.poll(() => pods.every(isReady)).toBe(true);
    await cluster.kube.patch(DATASOURCES, address, { spec: { follow: { interval: '1s' } } });

    await post('dependent', 'Error');
    await prices.commit({ 'v.txt': 'prices 2' });
    await expect.poll(async () => (await status()).message).toContain('1 of 1 pods that depend on this source');
    expect(held()).toEqual(['prices 1', 'prices 1']);
    await post('dependent', 'Info');
    await expect.poll(async () => (await status()).message).toMatch(/bakes on 1 pod for 10m/);
    expect(held()).toEqual(['prices 2', 'prices 1']);

    await post('canary', 'Error');
    await expect.poll(held).toEqual(['prices 1', 'prices 1']);
    await expect.poll(status).toMatchObject({ rejected: [{ commit: await prices.head() }] });

    // However far the branch moves on, a new pod gets the known good version.
    await cluster.kube.patch(DATASOURCES, address, { spec: { suspend: true } });
    for (const number of [3, 4, 5]) await prices.commit({ 'v.txt': `prices ${number}` });
    await expect.poll(status).toMatchObject({ head: { commit: await prices.head() } });
    const job = await run(
      'job',
      { 'store.autocrane.io/data': 'prices' },
      { initContainers: [init], containers: [reader] },
    );
    await expect.poll(() => isReady(job)).toBe(true);
    expect(read(job, 'prices')).toBe('prices 1');
  });
});
