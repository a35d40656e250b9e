import { readFileSync } from 'node:fs';
import { loadAll } from 'js-yaml';
import { expect, it } from 'vitest';
import { DATASOURCES } from '../../src/api/datasource.ts';
import { parseDuration } from '../../src/api/duration.ts';
import { PODS } from '../../src/api/pod.ts';
import { dataSource, GOOD, merged, STATES } from '../gitops/objects.ts';
import { hookEnv } from '../support/accounts.ts';
import { useCluster } from '../support/cluster.ts';
import { runCommand, spawnCommand } from '../support/process.ts';

const cluster = await useCluster({ crd: false, controllers: false });

const manifests = (path) => loadAll(readFileSync(new URL(`../../hooks/${path}`, import.meta.url), 'utf8'));

/** A namespace in which the hook has the rights that its component gives it, and no more. */
async function setUp(phase) {
  const namespace = await cluster.namespace();
  const env = await hookEnv(cluster, phase, namespace);
  return {
    namespace,
    run: (...args) => runCommand(['hook', phase, ...args], env),
    waiting: async (text, ...args) => {
      const hook = spawnCommand(['hook', phase, ...args], env);
      await expect.poll(() => hook.lines.join('\n')).toContain(text);
      return hook;
    },
    put: async (state, name = 'rates') => {
      await cluster.installDataSources();
      const { status, ...source } = dataSource(merged(state, { metadata: { name, namespace } }));
      const [{ metadata }] = await cluster.apply(
        merged(source, { metadata: { resourceVersion: undefined, generation: undefined } }),
      );
      const current = { ...source, metadata, status: { ...status, observedGeneration: metadata.generation } };
      await cluster.kube.replace(DATASOURCES, { namespace, name, subresource: 'status' }, current);
    },
  };
}

// First, because the others install the CRD.
it('PreSync passes on a first sync, with no CRD, DataSource or canary', async () => {
  const { run } = await setUp('presync');
  expect(await run('--canary', 'track=canary')).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('first install'),
  });
});

it('PreSync holds a sync until the step ends, but not one that moves the pin', async () => {
  const { put, run, waiting } = await setUp('presync');
  await put(STATES.canary);
  const hook = await waiting('rates is in step 1', '--incoming-pins', `rates=${GOOD.commit}`);
  expect(await run('--incoming-pins', 'rates=v2')).toMatchObject({
    code: 0,
    stdout: 'This sync moves the pin of rates.\n',
  });
  expect((await run('fees')).code).toBe(0);
  expect(hook.child.exitCode).toBeUndefined();

  await put(STATES.awaitingSync);
  expect(await hook.child.exited).toBe(0);
});

it("PreSync waits inside its Job and then passes, so that it uses up none of Argo CD's retries", async () => {
  const { put, run } = await setUp('presync');
  await put(STATES.rollingOut);
  expect(await run('--timeout', '100ms')).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('Stopped waiting'),
  });
  expect((await run('--timeout', '0', '--on-timeout', 'fail')).code).toBe(1);
});

it('PreSync fails without ready canaries, and lets a fix through when told to', async () => {
  const { namespace, put, run, waiting } = await setUp('presync');
  await put(STATES.steady);
  const spec = { containers: [{ name: 'gate', image: 'autocrane', args: ['watchdoghealthz'] }] };
  await cluster.kube.create(PODS, { namespace }, { metadata: { name: 'teller', labels: { track: 'canary' } }, spec });
  const gate = ['--canary', 'track=canary', '--canary-timeout'];
  const { code, stderr } = await run(...gate, '0');
  expect(code).toBe(1);
  expect(stderr).toMatch(/Canary teller is not ready.*To let a fix through/);

  await put({ metadata: { annotations: { 'autocrane.io/ignore-holds': 'true' } } });
  expect((await run(...gate, '0')).code).toBe(0);

  await put(STATES.steady);
  const hook = await waiting('Canary teller is not ready', ...gate, '1h');
  const containerStatuses = [
    { name: 'gate', ready: true, restartCount: 0, image: 'autocrane', imageID: '', state: { running: {} } },
  ];
  await cluster.kube.patch(
    PODS,
    { namespace, name: 'teller', subresource: 'status' },
    { status: { phase: 'Running', containerStatuses } },
  );
  expect(await hook.child.exited).toBe(0);
});

it.each([
  ['promoted', 0, 'is known good'],
  ['pinRejected', 1, 'was rolled back'],
])('PostSync waits for a rollout that ends as %s', async (state, code, text) => {
  const { put, waiting } = await setUp('postsync');
  await put(STATES.rollingOut);
  const hook = await waiting('Baking');
  await put(STATES[state]);
  expect(await hook.child.exited).toBe(code);
  expect(hook.lines.at(-1)).toContain(text);
});

it('PostSync fails at its deadline, and when it is stopped', async () => {
  const { put, run, waiting } = await setUp('postsync');
  await put(STATES.rollingOut);
  expect(await run('--timeout', '0')).toMatchObject({ code: 1, stderr: expect.stringContaining('Stopped waiting') });
  expect(await (await waiting('Baking')).stop()).toBe(1);
});

it("PostSync is not failed by another Application's DataSource", async () => {
  const { namespace, put, run } = await setUp('postsync');
  const tracked = (app) => ({
    metadata: { annotations: { 'argocd.argoproj.io/tracking-id': `${app}:group/Kind:ns/name` } },
  });
  await put(merged(STATES.promoted, tracked('bank')));
  await put(merged(STATES.pinRejected, tracked('broker')), 'fees');
  await cluster.apply(merged(manifests('postsync/job.yaml')[0], tracked('bank')), namespace);
  expect(await run('--job', 'autocrane-postsync')).toMatchObject({
    code: 0,
    stdout: 'rates: e5e5e5e is known good.\n',
  });
  expect((await run()).code).toBe(1);
});

it('a hook without rights fails, and names the fix', async () => {
  const { env } = await cluster.serviceAccount(await cluster.namespace(), 'nobody');
  const { code, stderr } = await runCommand(['hook', 'presync'], env);
  expect(code).toBe(1);
  expect(stderr).toMatch(/forbidden.*Grant list and watch/);
});

it('an unknown hook is a usage error', async () => {
  expect(await runCommand(['hook', 'sync'])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('presync or postsync'),
  });
});

it.each(['presync', 'postsync'])("the %s Job outlasts its hook's timeout", (phase) => {
  const [{ spec }] = manifests(`${phase}/job.yaml`);
  const timeout = spec.template.spec.containers[0].env.find(({ name }) => name === 'Hook__Timeout').value;
  expect(spec.activeDeadlineSeconds * 1000).toBeGreaterThan(parseDuration(timeout) + parseDuration('2m'));
});

it("PreSync's rights arrive before its Job on a first sync, and stay", () => {
  const annotations = {
    'argocd.argoproj.io/hook': 'PreSync',
    'argocd.argoproj.io/sync-wave': '-1',
    'argocd.argoproj.io/hook-delete-policy': 'HookFailed',
  };
  expect(manifests('presync/rbac.yaml').map(({ metadata }) => metadata.annotations)).toEqual(
    Array(3).fill(annotations),
  );
});
