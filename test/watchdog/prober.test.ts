import { describe, expect, it } from 'vitest';
import { DATASOURCES } from '../../src/api/datasource.ts';
import { PODS } from '../../src/api/pod.ts';
import { useCluster } from '../support/cluster.ts';
import { startService } from '../support/process.ts';
import { startApp } from './app.ts';
import { APP } from './fleet.ts';
import { PROBE, probing, rounds, setUpProber } from './probing.ts';

const cluster = await useCluster();
const setUp = (settings) => setUpProber(cluster, settings);

describe('the prober', () => {
  it('records an error and its end, with the health label', async () => {
    const { fleet, start, app } = await setUp();
    await fleet.add('web', probing(app));
    start();
    for (const [status, health, detail] of [
      [200, 'info', 'healthy'],
      [500, 'error', 'HTTP 500'],
      [204, 'info', 'healthy'],
    ]) {
      app.status = status;
      await expect.poll(() => fleet.health('web')).toBe(health);
      const value = await fleet.annotation('web', 'status.autocrane.io/app');
      expect(value).toMatch(
        new RegExp(`^${health}/\\d{4}-\\d\\d-\\d\\dT\\d\\d:\\d\\d:\\d\\d/watchdogprober: ${detail}$`),
      );
    }
  });

  it('requests the whole path and query, on a named port', async () => {
    const { fleet, start, app, level } = await setUp();
    const containers = [{ ...APP, ports: [{ name: 'admin', containerPort: app.port }] }];
    await fleet.add('web', { [PROBE]: 'POD_IP:admin/api/v1.2/health.json?deep=1&to=a/b' }, { containers });
    start();
    await expect.poll(() => level('web')).toBe('info');
    expect(app.requests[0]).toBe('/api/v1.2/health.json?deep=1&to=a/b');
  });

  it('probes an IPv6 pod', async ({ skip }) => {
    const { fleet, start, level } = await setUp();
    const app = await startApp('::1').catch(() => skip('this machine has no IPv6 loopback address'));
    await fleet.add('web', probing(app), { status: { podIP: '::1' } });
    start();
    await expect.poll(() => level('web')).toBe('info');
  });

  it('writes nothing while nothing changes, whatever the body, and nothing on a restart', async () => {
    const { fleet, start, app, level, patches } = await setUp();
    const sick = Object.assign(await startApp(), { status: 500 });
    await Promise.all([fleet.add('well', probing(app)), fleet.add('sick', probing(sick)), fleet.add('unrelated')]);
    const first = start();
    await expect.poll(() => Promise.all([level('well'), level('sick')])).toEqual(['info', 'error']);
    await rounds(sick);
    first.stop();
    start();
    await rounds(sick);
    expect(cluster.api.count(patches)).toBe(2);
    expect(JSON.stringify(await fleet.get('sick'))).not.toContain('hunter2');
  });

  it("keeps an error's timestamp when its cause changes, and does not write each change of cause", async () => {
    const { fleet, start, app, patches } = await setUp();
    app.handle = (_, response) => response.writeHead(500 + (app.requests.length % 4)).end();
    const before = { 'status.autocrane.io/app': 'error/2021-06-28T16:00:11/watchdogprober: connection refused' };
    await fleet.add('web', { ...probing(app), ...before }, { labels: { 'status.autocrane.io/health': 'error' } });
    start();
    await expect.poll(() => fleet.annotation('web', 'status.autocrane.io/app')).toMatch(/^error\/2021.*HTTP 50\d$/);
    await rounds(app);
    const written = cluster.api.count(patches);
    await rounds(app, 20);
    expect(cluster.api.count(patches)).toBe(written);
  });

  it('records a pod that hangs as an error', async () => {
    const { fleet, start, app } = await setUp({ probeTimeoutSeconds: 0.1 });
    app.handle = () => {};
    await fleet.add('web', probing(app));
    start();
    await expect
      .poll(() => fleet.watchdog('web'))
      .toMatchObject({ level: 'error', message: 'watchdogprober: no answer in 0.1 s' });
  });

  it.each([
    ['watchdoghealthz', { env: [{ name: 'AUTOCRANE_ARGS', value: 'WatchdogHealthz' }] }],
    ['datadeploy', { args: ['datadeploy'], readinessProbe: { httpGet: { path: '/healthz', port: 8081 } } }],
  ])('probes a pod that %s holds unready, so that its error shows and clears', async (_, gate) => {
    const { fleet, start, app, level } = await setUp();
    app.status = 500;
    await fleet.add('canary', probing(app), {
      containers: [APP, { name: 'gate', image: 'autocrane', ...gate }],
      status: { ready: false, containers: { app: { ready: true }, gate: { ready: false } } },
    });
    start();
    await expect.poll(() => level('canary')).toBe('error');
    app.status = 200;
    await expect.poll(() => level('canary')).toBe('info');
  });

  it('leaves an app alone until it has started, and blames it only once it has been ready', async () => {
    const { fleet, start, app, level } = await setUp();
    const loading = Object.assign(await startApp(), { status: 503 });
    await fleet.add('slow', probing(loading), { status: { ready: false, containers: { app: { started: false } } } });
    await fleet.add('web', probing(app));
    start();
    await rounds(app);
    expect(loading.requests).toEqual([]);

    await fleet.setStatus('slow', { ready: false });
    await rounds(loading);
    expect(await level('slow')).toBeUndefined();

    await fleet.setStatus('slow', { ready: true });
    await expect.poll(() => level('slow')).toBe('error');
  });

  it.each([
    ['went unready', {}],
    ['is crash-looping', { started: false, restartCount: 2, state: { waiting: { reason: 'CrashLoopBackOff' } } }],
  ])('probes an app that %s while the prober was down', async (_, container) => {
    const { fleet, start, app, level } = await setUp();
    await fleet.add('web', probing(app));
    const first = start();
    await expect.poll(() => level('web')).toBe('info');
    first.stop();
    app.stop();
    await fleet.setStatus('web', { ready: false, containers: { app: container } });
    start();
    await expect.poll(() => level('web')).toBe('error');
  });

  it('turns the error of a probe that becomes malformed into a warning with the fix', async () => {
    const { fleet, start, app, level } = await setUp();
    app.status = 500;
    await fleet.add('web', probing(app));
    start();
    await expect.poll(() => level('web')).toBe('error');
    await fleet.annotate('web', { [PROBE]: `127.0.0.1:${app.port}/elsewhere` });
    await expect.poll(() => fleet.health('web')).toBe('warning');
    expect((await fleet.watchdog('web')).message).toContain(`${PROBE} must look like POD_IP:8080/path`);
    await fleet.annotate('web', probing(app));
    await expect.poll(() => level('web')).toBe('error');
    expect(app.requests).not.toContain('/elsewhere');
  });

  it('clears the status of a removed probe, even one removed while it was down, and keeps posted ones', async () => {
    const { fleet, start, app, level } = await setUp();
    app.status = 500;
    await fleet.add('early', probing(app));
    await fleet.add('late', { ...probing(app), 'status.autocrane.io/disk': 'warning/filling up' });
    const first = start();
    await expect.poll(() => Promise.all([level('early'), level('late')])).toEqual(['error', 'error']);
    await fleet.annotate('early', { [PROBE]: null });
    await expect.poll(() => fleet.health('early')).toBe('Unknown');
    first.stop();
    await fleet.annotate('late', { [PROBE]: null });
    start();
    await expect.poll(() => fleet.health('late')).toBe('warning');
    expect((await fleet.get('late')).metadata.annotations).toEqual({
      'status.autocrane.io/disk': 'warning/filling up',
    });
  });

  it('mends the label after an outside tool wrote only the annotation', async () => {
    const { fleet, start } = await setUp();
    await fleet.add('web');
    start();
    await fleet.annotate('web', { 'status.autocrane.io/disk': 'Error/full' });
    await expect.poll(() => fleet.health('web')).toBe('error');
    await fleet.annotate('web', { 'status.autocrane.io/disk': null });
    await expect.poll(() => fleet.health('web')).toBe('Unknown');
  });

  it('writes no result on a new pod that took the name of the probed one', async () => {
    const { fleet, start, app, patches } = await setUp();
    const other = await startApp();
    app.status = 500;
    await fleet.add('web-0', probing(app));
    cluster.api.before = async ({ verb, user }) => {
      if (verb !== 'patch' || user !== patches.user) return;
      cluster.api.before = undefined;
      await cluster.kube.delete(PODS, { namespace: fleet.namespace, name: 'web-0' });
      await fleet.add('web-0', probing(app), { status: { ready: false, containers: { app: { started: false } } } });
      await fleet.add('clock', probing(other));
    };
    start();
    await rounds(other);
    expect(await fleet.watchdog('web-0')).toBeUndefined();
  });

  it('does not blame a pod that began to shut down while it was probed', async () => {
    const { fleet, start, app, patches } = await setUp();
    const other = await startApp();
    app.status = 503;
    await fleet.add('web', probing(app), { nodeName: 'node' });
    cluster.api.before = async ({ verb, user }) => {
      if (verb !== 'patch' || user !== patches.user) return;
      cluster.api.before = undefined;
      await cluster.kube.delete(PODS, { namespace: fleet.namespace, name: 'web' });
      await fleet.add('clock', probing(other));
    };
    start();
    await rounds(other);
    expect(await fleet.watchdog('web')).toBeUndefined();
  });

  it('runs as a process with two replicas, without the DataSource CRD, and stops cleanly', async () => {
    const { fleet, app, level } = await setUp();
    const restore = cluster.api.fail({ status: 404, when: { resource: DATASOURCES.plural } });
    await fleet.add('web', probing(app));
    const env = { ...fleet.account.env, AutoCrane__ProbeIntervalSeconds: '0.05' };
    const replicas = await Promise.all([1, 2].map(() => startService(['watchdogprober'], env)));
    await expect.poll(() => level('web')).toBe('info');
    for (const replica of replicas) {
      await expect
        .poll(async () => (await fetch(`${replica.url}/metrics`)).text())
        .toContain('autocrane_probed_pods 1');
      expect(await replica.stop()).toBe(0);
    }
    restore();
  });
});
