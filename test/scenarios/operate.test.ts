// Real rollouts, watched and steered by the real commands, as someone who holds only the shipped team roles.
import { readFileSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { dump, load } from 'js-yaml';
import { expect, onTestFinished, test } from 'vitest';
import { labelOf, STEERING } from '../../src/api/datasource.ts';
import { readiness } from '../../src/api/pod.ts';
import { TEAM_RULES } from '../../src/install/rules.ts';
import type { FullPod } from '../../src/sandbox/kubelet/pod-spec.ts';
import { runCommand, spawnCommand } from '../support/process.ts';
import { type App, FAIL_FILE, startApp, useWorld } from '../support/world.ts';

const world = await useWorld();

async function terminalOf(app: App) {
  const rules = [...TEAM_RULES.edit, { apiGroups: [''], resources: ['pods'], verbs: ['list', 'watch'] }];
  const env = { KUBECONFIG: (await world.cluster.serviceAccount(app.namespace, 'engineer', { rules })).kubeconfig };
  const run = (line: string) => runCommand(line.split(' '), env);
  const ok = async (line: string) => {
    const { code, stdout, stderr } = await run(line);
    expect(code, `autocrane ${line}: ${stderr}`).toBe(0);
    return stdout;
  };
  return { run, ok, spawn: (line: string) => spawnCommand(line.split(' '), env) };
}

test('a rollout is paused, resumed, approved and rolled back by commit, and the commands tell each stage', async () => {
  const steps = [
    { pods: 1, bake: '1s' },
    { pods: '100%', bake: '0s', approval: true },
  ];
  const app = await startApp(world, { pods: 2, canaries: 1, spec: { rollout: { steps } } });
  const { run, ok, spawn } = await terminalOf(app);
  const watch = spawn('status --watch');
  const watched = (phase: string) => expect.poll(() => watch.lines.at(-1)).toContain(`  geoip  ${phase}  `);

  await ok('pause geoip');
  await watched('Paused');
  const next = await app.commit({ 'version.txt': '2' });
  await expect.poll(async () => (await app.status()).head?.hash).toBe(next.hash);
  expect([(await app.status()).target, app.holders(next)]).toEqual([undefined, []]);
  const wait = spawn('wait geoip');

  await expect.poll(() => wait.lines.join()).toContain('Paused until `autocrane resume`');
  await ok('resume geoip');
  await watched('AwaitingApproval');
  expect(JSON.parse(await ok('status geoip -o json'))).toMatchObject({
    message: `Step 2 of 2 for ${labelOf(next)} waits for \`autocrane promote\``,
    steps: [{ state: 'Passed' }, { state: 'AwaitingApproval', size: 2 }],
    pods: [
      { role: 'target', version: { hash: next.hash }, pods: 1 },
      { role: 'knownGood', version: { hash: app.initial.hash }, pods: 1 },
    ],
  });
  expect(app.holders(next)).toEqual(['canary-1']);

  await ok('promote geoip');
  expect(await wait.child.exited).toBe(0);
  expect([app.holders(next).length, await app.pinInGit()]).toEqual([2, next.commit]);

  expect(await ok('rollback geoip')).toContain(`goes back to ${labelOf(app.initial)}, by a commit`);
  await ok('wait geoip');
  expect([await app.pinInGit(), (await app.bumps()).length]).toEqual([app.initial.commit, 2]);
  await app.settled(app.initial);
  expect((await ok('history geoip')).match(/WentBack|Promoted|Initial/g)).toEqual(['WentBack', 'Promoted', 'Initial']);
  expect(await run(`wait geoip ${next.commit}`)).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('is rejected'),
  });
});

test('a rejected version fails the wait, passes after a retry, and is rolled back by annotation', async () => {
  const spec = { bump: null, rollout: { steps: [{ pods: 1, bake: '1h' }] } };
  // The app trips over the data's FAIL file for as long as this link leads there.
  const bug = join(world.cluster.dir, 'bug');
  const customize = (pod: FullPod) => {
    pod.spec.containers[0]!.env!.find(({ name }) => name === 'TestWorkload__FailFile')!.value = bug;
  };
  const app = await startApp(world, { pods: 1, canaries: 0, spec, customize });
  const { run, ok } = await terminalOf(app);
  const pod = app.pods[0]!;
  symlinkSync(join(pod.live, FAIL_FILE), bug);
  const bad = await app.commit({ [FAIL_FILE]: 'no such table' });
  expect(await run(`wait geoip ${bad.commit}`)).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('shop-1 raised watchdog app'),
  });
  await app.settled(app.initial);
  expect(await ok('status geoip')).toMatch(
    new RegExp(`Rejected\n +${labelOf(bad)} +Failed .*shop-1 raised watchdog app`),
  );

  rmSync(bug);
  await app.commitSpec({ rollout: { steps: [{ pods: 1, bake: '1s' }] } });
  await app.sync.synced();
  await app.settled(app.initial);
  expect(await ok('retry geoip')).toContain(`will try ${labelOf(bad)} again`);
  expect(await ok('wait geoip')).toContain(`${labelOf(bad)} is known good`);
  expect(pod.hash()).toBe(bad.hash);

  await ok(`rollback geoip ${app.initial.commit.slice(0, 7)}`);
  await app.settled(app.initial);
  expect((await app.source()).metadata.annotations?.[STEERING.version]).toBe(app.initial.commit);
  expect(await app.bumps()).toEqual([]);

  await app.commitSpec({ rollout: { steps: [{ pods: 1, bake: '1h' }] } });
  await app.sync.synced();
  const candidate = await app.commit({ [FAIL_FILE]: null, 'version.txt': '3' });
  await expect.poll(() => pod.hash()).toBe(candidate.hash);
  expect(await ok('rollback geoip')).toContain(`ends the trial of ${labelOf(candidate)}, and stays on`);
  await app.settled(app.initial);
  expect((await app.status()).phase).toBe('Steady');
});

test('injected pods run: a server follows the data behind its gate, and a Job finishes', async () => {
  const app = await startApp(world, { pods: 0 });
  const launch = async (name: string, container: object, restartPolicy: string, flags: string[]) => {
    const spec = {
      serviceAccountName: 'app',
      restartPolicy,
      containers: [{ name: 'app', image: 'autocrane', ...container }],
    };
    const input = dump({ apiVersion: 'v1', kind: 'Pod', metadata: { name, namespace: app.namespace }, spec });
    const { stdout } = await runCommand(
      ['inject', '--data=geoip', `--datarepo-url=${world.datarepo.url}`, ...flags, '-'],
      {},
      { input },
    );
    const run = await world.runPod(load(stdout) as FullPod);
    onTestFinished(() => run.remove());
    return run;
  };
  const workload = { args: ['testworkload', `--fail-file=/data/geoip/${FAIL_FILE}`] };
  const report = { args: ['getwatchdog', '--pod-name=server'] };
  const server = await launch('server', workload, 'Always', ['--readiness-gate', '--probe=app=POD_IP:8080/watchdog']);
  const job = await launch('job', report, 'Never', []);
  await expect.poll(() => job.pod.status?.phase).toBe('Succeeded');
  expect(job.container('datadeploy').logs('live')).toMatchObject([{ hash: app.initial.hash }]);

  await expect.poll(() => readiness(server.pod).ready).toBe(true);
  await app.settled(await app.commit({ 'version.txt': '2' }));
  expect(readFileSync(join(server.volumes.path('autocrane-data'), 'geoip/version.txt'), 'utf8')).toBe('2');
  expect((await app.status()).history?.[0]?.message).toContain('their probes ran throughout: server');
});
