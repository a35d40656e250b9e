import { describe, expect, it } from 'vitest';
import { isPaused, STEERING } from '../../src/api/datasource.ts';
import { act, healthOf, offered, runLua } from './lua.ts';
import { AT, dataSource, merged, NEXT, STATES } from './objects.ts';

const health = (change) => healthOf(dataSource(change));

it.each(['string.format("%d", 1)', '("a"):upper()', 'math.floor(1.5)'])(
  'the Lua VM refuses %s, as Argo CD does',
  (code) => {
    expect(() => runLua(`return ${code}`, {})).toThrow(/attempt to index/);
  },
);

describe('the health check', () => {
  it.each(['steady', 'canary', 'awaitingSync', 'candidateRejected', 'noPods'])(
    'describes only the pin: %s is Healthy',
    (state) => {
      expect(health(STATES[state]).status).toBe('Healthy');
    },
  );

  it('reports a pause or an approval as Healthy with a message, never as Suspended', () => {
    expect(health(STATES.paused)).toEqual({ status: 'Healthy', message: 'Paused.' });
    expect(health(STATES.awaitingApproval)).toEqual({ status: 'Healthy', message: 'Step 2 awaits approval.' });
  });

  it('is Progressing while the pin rolls out', () => {
    expect(health(STATES.rollingOut)).toEqual({ status: 'Progressing', message: 'Baking e5e5e5e.' });
  });

  it('is Degraded once the pin is rolled back', () => {
    expect(health(STATES.pinRejected)).toEqual({ status: 'Degraded', message: 'e5e5e5e was rolled back.' });
  });

  it.each(['steady', 'pinRejected'])('neither passes a bump nor fails a revert on the stale status %s', (state) => {
    expect(health(merged(STATES[state], { metadata: { generation: 2 } })).status).toBe('Progressing');
  });

  it('is Progressing until a controller has seen the object', () => {
    expect(health({ status: undefined }).status).toBe('Progressing');
    expect(health({ status: { observedGeneration: -1, conditions: undefined } }).status).toBe('Progressing');
    expect(health({ status: { conditions: undefined } }).status).toBe('Progressing');
  });
});

describe('the actions', () => {
  it.each([
    ['a new object', { status: undefined }, ['pause']],
    ['a paused one', STATES.paused, ['resume']],
    ['one that git suspends', { spec: { suspend: true } }, []],
    ['a waiting step', STATES.awaitingApproval, ['pause', 'promote']],
    ['a rejection', STATES.pinRejected, ['pause', 'retry']],
    [
      'an inconclusive trial',
      { status: { backoff: [{ hash: NEXT.hash, attempts: 1, until: AT, reason: 'slow' }] } },
      ['pause', 'retry'],
    ],
  ])('on offer fit %s', (_, change, names) => {
    expect(offered(dataSource(change))).toEqual(names);
  });

  it('pause and resume', () => {
    const paused = act('pause', dataSource());
    expect(isPaused(paused)).toBe(true);
    expect(isPaused(act('resume', paused))).toBe(false);
  });

  it('promote the waiting step, and no later one', () => {
    const promoted = act('promote', dataSource(STATES.awaitingApproval));
    expect(promoted.metadata.annotations).toEqual({ [STEERING.promote]: 't1-1' });
    expect(offered(promoted)).toEqual(['pause']);
    expect(() => act('promote', dataSource())).toThrow('No step is waiting for approval.');
  });

  it('ask for each retry with a new token that names no version', () => {
    const tokens = ['7', '8'].map(
      (resourceVersion) =>
        act('retry', dataSource({ metadata: { resourceVersion } })).metadata.annotations[STEERING.retry],
    );
    expect(tokens).toEqual(['argocd-7', 'argocd-8']);
  });

  it.each(['pause', 'resume', 'promote', 'retry'])(
    'leave self-heal nothing to undo: %s changes no spec or status',
    (name) => {
      const source = dataSource(merged(STATES.awaitingApproval, { metadata: { annotations: { team: 'risk' } } }));
      expect(act(name, source)).toEqual({
        ...source,
        metadata: expect.objectContaining({ annotations: expect.objectContaining({ team: 'risk' }) }),
      });
    },
  );
});
