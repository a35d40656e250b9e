import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { Streak } from '../../src/watchdog/prober/evidence.ts';
import { addressOf, appStateOf, declaredProbes, MAX_PROBES } from '../../src/watchdog/prober/probes.ts';

const declaring = (values) => ({
  metadata: { annotations: Object.fromEntries(values.map((value, index) => [`probe.autocrane.io/p${index}`, value])) },
  spec: { containers: [] },
});

describe('declared probes', () => {
  it('gives any text either a port and a path fit for a request line, or a problem', () => {
    const text = fc.tuple(fc.constantFrom('', 'POD_IP:', 'POD_IP:80', 'POD_IP:80/'), fc.string({ unit: 'binary' }));
    const property = fc.property(text, (parts) => {
      const { probes, malformed } = declaredProbes(declaring([parts.join('')]));
      expect(probes.length + malformed.length).toBe(1);
      for (const { path } of probes) expect(path).toMatch(/^\/[!-~]*$/);
    });
    fc.assert(property, { seed: 5, numRuns: 500 });
  });

  it.each(['127.0.0.2:80/', 'POD_IP:80@127.0.0.2/', 'POD_IP.localhost:80/', 'http://localhost/POD_IP:80'])(
    'refuses %s, which names another host',
    (value) => expect(declaredProbes(declaring([value])).probes).toEqual([]),
  );

  it('names the limit to a pod with too many', () => {
    const { probes, malformed } = declaredProbes(declaring(Array(MAX_PROBES + 1).fill('POD_IP:80/')));
    expect(probes).toHaveLength(MAX_PROBES);
    expect(malformed).toEqual([{ name: `p${MAX_PROBES}`, problem: expect.stringContaining('limit of 32') }]);
  });

  it('have an address only on a running pod with an IP', () => {
    const address = (status, metadata = {}) => addressOf({ metadata, status: { phase: 'Running', ...status } });
    expect(address({ podIP: '::1' })).toBe('::1');
    expect(address({ podIP: 'localhost' })).toBeUndefined();
    expect(address({})).toBeUndefined();
    expect(address({ podIP: '127.0.0.1', phase: 'Succeeded' })).toBeUndefined();
    expect(address({ podIP: '127.0.0.1' }, { deletionTimestamp: '2026-01-01T00:00:00Z' })).toBeUndefined();
  });
});

describe("an app's state", () => {
  const running = { running: { startedAt: '2026-01-01T00:00:00Z' } };
  const state = (app, { since = '2026-01-01T00:00:00Z', gate = { state: running } } = {}) =>
    appStateOf({
      spec: { containers: [{ name: 'app' }, { name: 'gate', args: ['WatchdogHealthz'] }] },
      status: {
        conditions: [{ type: 'Ready', status: 'False', lastTransitionTime: since }],
        containerStatuses: [
          { name: 'app', ...app },
          { name: 'gate', ready: false, ...gate },
        ],
      },
    });

  it.each([
    ['up', 'held only by its gate', { ready: true, state: running }],
    ['starting', 'not yet running', { state: { waiting: {} }, restartCount: 0 }],
    ['starting', 'behind a startup probe', { started: false, state: running }],
    ['starting', 'ready before its gate runs', { ready: true }, { gate: { state: { waiting: {} } } }],
    ['warming', 'started but never ready', { started: true, state: running }],
    ['up', 'unready since long after it started', { started: true, state: running }, { since: '2026-01-01T01:00:00Z' }],
    ['crashed', 'crash-looping', { started: false, restartCount: 3, state: { waiting: {} } }],
  ])('is %s when %s', (expected, _, app, options) => expect(state(app, options)).toBe(expected));
});

describe('a streak of probes', () => {
  const check = { ms: 100 };

  it('runs from its first round, and starts again after a pause', () => {
    const streak = new Streak(50);
    expect(streak.servesAt(check)).toBe(Infinity);
    for (const at of [0, 40, 80]) streak.extend(at, at + 1);
    expect(streak.servesAt(check)).toBe(100);
    streak.extend(131, 132);
    expect(streak.servesAt(check)).toBe(231);
  });

  it('does not count a round in which the prober was frozen', () => {
    const streak = new Streak(50);
    streak.extend(0, 1);
    streak.extend(40, 500);
    expect(streak.servesAt(check)).toBe(Infinity);
  });
});
