import { describe, expect, it } from 'vitest';
import { DATASOURCES } from '../../src/api/datasource.ts';
import { useCluster } from '../support/cluster.ts';
import { startApp } from './app.ts';
import { probing, rounds, setUpProber } from './probing.ts';

const cluster = await useCluster();

const [TARGET, OTHER, COMMIT] = ['a', 'b', 'c'].map((digit) => digit.repeat(40));
const PROBED = 'probed.data.autocrane.io/maps';
const holding = (hash) => ({
  'data.autocrane.io/maps': 'geo',
  'applied.data.autocrane.io/maps': `${hash}/${COMMIT}/2026-01-01T00:00:00`,
});

async function setUp(settings) {
  const parts = await setUpProber(cluster, settings);
  const { namespace } = parts.fleet;
  await cluster.kube.create(DATASOURCES, { namespace }, { metadata: { name: 'geo' }, spec: { follow: {} } });
  const ask = (token, seconds) => {
    const trial = { id: 't', startedAt: new Date().toISOString(), step: 0, probeCheck: { token, seconds } };
    const status = { target: { hash: TARGET, commit: COMMIT }, trial };
    return cluster.kube.patch(DATASOURCES, { namespace, name: 'geo', subresource: 'status' }, { status });
  };
  return { ...parts, ask, token: (name) => parts.fleet.annotation(name, PROBED) };
}

describe('probe evidence', () => {
  it('comes at once from a fresh probe, in one write with what that probe found', async () => {
    const { fleet, start, app, ask, token, level, patches } = await setUp({ probeIntervalSeconds: 3600 });
    await fleet.add('web', { ...probing(app), ...holding(TARGET) });
    start();
    await expect.poll(() => level('web')).toBe('info');
    app.status = 500;
    await ask('first', 0);
    await expect.poll(() => token('web')).toBe('first');
    expect([await level('web'), app.requests.length, cluster.api.count(patches)]).toEqual(['error', 2, 2]);
    await ask('second', 0.1);
    await expect.poll(() => token('web')).toBe('second');
  });

  it('is withheld from pods on another version, with a malformed probe, or yet to start', async () => {
    const { fleet, start, app, ask, token, patches } = await setUp();
    const idle = Object.assign(await startApp(), { status: 503 });
    await fleet.add('web', { ...probing(app), ...holding(TARGET) });
    await fleet.add('behind', { ...probing(app), ...holding(OTHER) });
    await fleet.add('malformed', { ...probing(app), ...holding(TARGET), 'probe.autocrane.io/db': 'POD_IP/' });
    await fleet.add('loading', { ...probing(idle), ...holding(TARGET) }, { status: { ready: false } });
    await ask('t', 0);
    start();
    await expect.poll(() => token('web')).toBe('t');
    await rounds(idle);
    expect(await Promise.all(['behind', 'malformed', 'loading'].map(token))).toEqual([undefined, undefined, undefined]);
    expect(cluster.api.count({ ...patches, name: 'web' })).toBeLessThanOrEqual(2);

    await fleet.annotate('behind', holding(TARGET));
    await expect.poll(() => token('behind')).toBe('t');
  });

  it('is withheld until the time has been served', async () => {
    const { fleet, start, app, ask, token } = await setUp();
    await fleet.add('web', { ...probing(app), ...holding(TARGET) });
    await ask('t', 3600);
    start();
    await rounds(app, 20);
    expect(await token('web')).toBeUndefined();
  });

  // These assert only that the token is never early, which no load on the machine can make false.
  it.each([
    [
      'a restart',
      ({ prober, start }) => {
        prober.stop();
        start();
      },
    ],
    ['a new probe', ({ fleet, app }) => fleet.annotate('web', { 'probe.autocrane.io/db': `POD_IP:${app.port}/db` })],
    [
      'an error that could not be written',
      async ({ app, patches }) => {
        const restore = cluster.api.fail({ status: 503, when: patches });
        app.status = 500;
        await expect.poll(() => cluster.api.count({ ...patches, status: 503 })).toBeGreaterThan(0);
        app.status = 200;
        const clearedAt = performance.now();
        await rounds(app, 3);
        restore();
        return clearedAt;
      },
    ],
  ])('is served anew after %s', async (_, interrupt) => {
    const parts = await setUp();
    const { fleet, start, app, ask, token } = parts;
    await fleet.add('web', { ...probing(app), ...holding(TARGET) });
    const prober = start();
    await ask('first', 0.7);
    await expect.poll(() => token('web')).toBe('first');

    const before = performance.now();
    const clearedAt = await interrupt({ ...parts, prober });
    await rounds(app, 3);
    await ask('second', 0.7);
    await expect.poll(() => token('web'), { interval: 10 }).toBe('second');
    expect(performance.now() - (typeof clearedAt === 'number' ? clearedAt : before)).toBeGreaterThan(600);
  });
});
