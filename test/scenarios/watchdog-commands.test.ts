import { describe, expect, it } from 'vitest';
import { reportEdit, updateWatchdogs } from '../../src/watchdog/status.ts';
import { useCluster } from '../support/cluster.ts';
import { runCommand, startService } from '../support/process.ts';
import { useFleet } from '../watchdog/fleet.ts';

const cluster = await useCluster({ crd: false, controllers: false });
const onPods = (...verbs) => useFleet(cluster, [{ apiGroups: [''], resources: ['pods'], verbs }]);

describe('postwatchdog and getwatchdog', () => {
  it('post and print with the arguments that scripts already use', async () => {
    const fleet = await onPods('get', 'patch');
    await fleet.add('web', { 'status.autocrane.io/short': 'Warning/two\nlines', note: 'kept' });
    const pod = [`--Pod:Namespace=${fleet.namespace}`, '--pod:name', 'web'];
    const watchdog = ['--Watchdog:Name=disk', '--WATCHDOG:LEVEL=Error', '--Watchdog:Message=/var is 98% full, a=b'];
    expect(await runCommand(['PostWatchdog', ...pod, ...watchdog], fleet.account.env)).toMatchObject({ code: 0 });
    const { stdout } = await runCommand(['getwatchdog', ...pod], fleet.account.env);
    expect(stdout).toMatch(
      /^disk,error,\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\/\/var is 98% full, a=b\nshort,warning,two lines\n$/,
    );
    expect([await fleet.health('web'), await fleet.annotation('web', 'note')]).toEqual(['error', 'kept']);
  });

  it.each([
    [['--level=fatal'], 2, /Watchdog__Level\) must be one of error, warning, info/],
    [['--name=a/b'], 2, /Watchdog__Name\) must be up to 63 letters/],
    [['--pod-name=absent'], 1, /There is no pod absent in the namespace test-/],
    [[], 1, /cannot patch resource "pods"/],
  ])('refuse %j and name the cause', async (args, code, cause) => {
    const fleet = await onPods('get');
    await fleet.add('web');
    const env = { ...fleet.account.env, Pod__Name: 'web', Watchdog__Name: 'disk', Watchdog__Level: 'error' };
    expect(await runCommand(['postwatchdog', ...args], env)).toMatchObject({
      code,
      stderr: expect.stringMatching(cause),
    });
  });
});

describe('writing watchdogs', () => {
  const post = (service, known, name, level, now = Date.now()) =>
    updateWatchdogs(service, known, (pod) => reportEdit(pod, name, { level, message: `at ${now}` }, now));

  it('loses none and leaves the label right when many write at once', async () => {
    const fleet = await onPods('get', 'patch');
    const service = fleet.service();
    const names = Array.from({ length: 12 }, (_, index) => `w${index}`);
    await fleet.add('web');
    for (const worst of ['error', 'warning', 'info']) {
      const known = await fleet.get('web');
      const levelOf = (name) => (name === 'w0' ? worst : 'info');
      await Promise.all(names.map((name) => post(service, known, name, levelOf(name))));
      for (const name of names) expect((await fleet.watchdog('web', name)).level).toBe(levelOf(name));
      expect(await fleet.health('web')).toBe(worst);
    }
  });

  it('moves the timestamp only when the level changes', async () => {
    const fleet = await onPods('get', 'patch');
    const service = fleet.service();
    let pod = await fleet.add('web');
    for (const [level, now, at] of [
      ['error', 1000, 1000],
      ['error', 2000, 1000],
      ['info', 3000, 3000],
    ]) {
      pod = await post(service, pod, 'app', level, now);
      expect(await fleet.watchdog('web')).toMatchObject({ level, at, message: `at ${now}` });
    }
  });
});

it.each([
  ['from a watch', ['list', 'watch']],
  ["under the original's role, which allows no watch", ['get', 'list']],
])("watchdoghealthz follows its own pod's watchdogs %s, and says why", async (_, verbs) => {
  const fleet = await onPods(...verbs);
  await fleet.add('web', { 'probe.autocrane.io/app': 'POD_IP:8080/watchdog' });
  await fleet.add('neighbour', { 'status.autocrane.io/app': 'error/not ours' });
  const gate = await startService(['watchdoghealthz'], { ...fleet.account.env, Pod__Name: 'web' });
  const healthz = async () => {
    const response = await fetch(`${gate.url}/healthz`);
    return `${response.status} ${await response.text()}`;
  };
  await expect.poll(healthz).toMatch(/^500 Waiting for watchdogprober's first report of: app/);
  await fleet.annotate('web', { 'status.autocrane.io/app': 'warning/slow' });
  await expect.poll(healthz).toMatch(/^200 Free of watchdog errors/);
  await fleet.annotate('web', { 'status.autocrane.io/disk': 'error/full' });
  await expect.poll(healthz).toBe('500 Watchdog disk is in error: full\n');
  expect(await gate.stop()).toBe(0);
});
