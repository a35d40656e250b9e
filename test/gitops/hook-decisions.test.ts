import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { judgePins, outcomeOfPin } from '../../src/gitops/hooks/postsync.ts';
import { exemption, judgeCanaries, judgeSteps } from '../../src/gitops/hooks/presync.ts';
import { hookSettings } from '../../src/gitops/hooks/settings.ts';
import { AT, dataSource, GOOD, merged, NEXT, standing, STATES } from './objects.ts';

describe('PreSync', () => {
  it.each([
    ['canary', 'rates is in step 1 of e5e5e5e.'],
    ['rollingOut', 'rates is in step 2 of e5e5e5e.'],
  ])('waits for a running step: %s', (state, message) => {
    expect(judgeSteps([dataSource(), dataSource(STATES[state])])).toEqual({ state: 'wait', message });
  });

  it.each(['steady', 'awaitingSync', 'awaitingApproval', 'paused', 'candidateRejected', 'pinRejected'])(
    'never blocks the bump, revert or fix that a DataSource waits for: %s',
    (state) => expect(judgeSteps([dataSource(STATES[state])]).state).toBe('pass'),
  );

  it('passes when a step is held, or a pause has yet to reach the status', () => {
    const held = merged(STATES.rollingOut, { status: { trial: { stepStartedAt: undefined } } });
    const paused = merged(STATES.rollingOut, { metadata: STATES.paused.metadata });
    expect(judgeSteps([dataSource(held), dataSource(paused)]).state).toBe('pass');
  });

  it('lets a sync through when it moves a pin, and only then', () => {
    const sources = [dataSource(STATES.rollingOut)];
    expect(exemption(sources, new Map([['rates', GOOD.commit]]))).toBe('This sync moves the pin of rates.');
    expect(
      exemption(
        sources,
        new Map([
          ['rates', NEXT.commit],
          ['fees', GOOD.commit],
        ]),
      ),
    ).toBeUndefined();
  });

  it('reads any list of incoming pins back, and refuses what is none', () => {
    const pairs = fc.dictionary(fc.stringMatching(/^[a-z][a-z0-9.-]{0,9}$/), fc.stringMatching(/^[\w./=+-]{0,12}$/));
    const property = fc.property(pairs, (pins) => {
      const entries = Object.entries(pins);
      expect([...hookSettings.incomingPins.parse(entries.map((pair) => pair.join('=')).join(', '))]).toEqual(entries);
    });
    fc.assert(property, { seed: 4 });
    expect(() => hookSettings.incomingPins.parse('v1.2.0')).toThrow('NAME=PIN');
  });
});

describe("PreSync's canary gate", () => {
  const canary = (change = {}) =>
    merged(
      {
        metadata: { name: 'teller-1', namespace: 'bank' },
        spec: { containers: [{ name: 'app' }, { name: 'gate', args: ['watchdoghealthz'] }] },
        status: { phase: 'Running', containerStatuses: [{ name: 'gate', ready: true }] },
      },
      change,
    );
  const unready = {
    status: {
      containerStatuses: [
        { name: 'app', ready: true },
        { name: 'gate', ready: false },
      ],
    },
  };

  it('opens on ready canaries, whatever finished or terminating ones say', () => {
    const gone = [{ metadata: { deletionTimestamp: AT } }, { status: { phase: 'Failed' } }];
    const pods = [canary(), ...gone.map((change) => canary(merged(unready, change)))];
    expect(judgeCanaries(pods, [dataSource()]).state).toBe('pass');
  });

  it.each([
    ['is not ready', unready],
    ['is not ready', { status: { phase: 'Pending', containerStatuses: undefined } }],
    ['has watchdogs in error: app', { metadata: { annotations: { 'status.autocrane.io/app': 'error/broken' } } }],
    ['runs no watchdoghealthz', { spec: { containers: [{ name: 'gate' }] } }],
  ])('stays shut for a canary that %s', (text, change) => {
    expect(judgeCanaries([canary(), canary(change)], [])).toEqual({
      state: 'wait',
      message: expect.stringContaining(text),
    });
  });

  it('opens without canaries on a first install only', () => {
    expect(judgeCanaries([], []).state).toBe('pass');
    expect(judgeCanaries([], [dataSource({ status: undefined })]).state).toBe('pass');
    expect(judgeCanaries([], [dataSource()])).toEqual({
      state: 'wait',
      message: 'No pod matches the canary selector.',
    });
  });
});

describe('PostSync', () => {
  const verdict = (change, pin = NEXT.commit) => judgePins([dataSource(change)], new Map([['rates', pin]]));

  it('waits while the pin rolls out, and passes once it is known good', () => {
    expect(verdict(STATES.rollingOut)).toEqual({ state: 'wait', message: 'rates: Baking e5e5e5e.' });
    expect(verdict(STATES.promoted)).toEqual({ state: 'pass', message: 'rates: e5e5e5e is known good.' });
  });

  it('fails at once on a rollback, even while another pin is rolling out', () => {
    const sources = [
      dataSource(merged(STATES.rollingOut, { metadata: { name: 'fees' } })),
      dataSource(STATES.pinRejected),
    ];
    const pins = new Map([
      ['fees', NEXT.commit],
      ['rates', NEXT.commit],
    ]);
    expect(judgePins(sources, pins)).toEqual({ state: 'fail', message: 'rates: e5e5e5e was rolled back.' });
  });

  it.each(['promoted', 'pinRejected'])('neither passes a bump nor fails a revert on the stale status %s', (state) => {
    expect(verdict(merged(STATES[state], { metadata: { generation: 2 } })).state).toBe('wait');
  });

  it.each(['promoted', 'pinRejected'])('waits for the status %s to catch up with an annotated pin', (state) => {
    const annotations = { 'autocrane.io/version': 'v9' };
    expect(verdict(merged(STATES[state], { metadata: { annotations } }), 'v9').state).toBe('wait');
  });

  it('fails on an annotated pin that does not exist', () => {
    const conditions = standing('Stalled', 'PinNotFound', 'No commit or tag v9.');
    const metadata = { annotations: { 'autocrane.io/version': 'v9' } };
    expect(verdict({ metadata, status: { conditions } }, 'v9').state).toBe('fail');
  });

  it.each(['paused', 'awaitingApproval', 'noPods'])(
    'does not hold the sync open for a person or a pod: %s',
    (state) => {
      expect(outcomeOfPin(dataSource(STATES[state]), NEXT.commit).state).toBe('held');
      expect(verdict(STATES[state]).state).toBe('pass');
    },
  );

  it.each(['canary', 'awaitingSync', 'candidateRejected'])('never awaits a later candidate: %s', (state) => {
    expect(verdict(STATES[state], GOOD.commit).state).toBe('pass');
  });

  it('ends when its pin is superseded, and fails if that was a revert', () => {
    expect(verdict(STATES.steady)).toEqual({ state: 'pass', message: expect.stringContaining('The pin moved') });
    const history = [{ ...NEXT, outcome: 'Failed', message: 'watchdog app failed', at: AT }];
    expect(verdict({ status: { history } }).state).toBe('fail');
  });

  it('fails for a DataSource that does not exist', () => {
    expect(judgePins([], new Map([['rates', undefined]])).state).toBe('fail');
  });
});
