import { describe, expect, test } from 'vitest';
import { type DataSource, STEERING } from '../../src/api/datasource.ts';
import { planPause, planPromote, planResume, planRetry, planRollback } from '../../src/operate/steer/plans.ts';
import { awaitPin, awaitRollout, awaitVersion, type Judge } from '../../src/operate/wait.ts';
import { ago, entry, pinned, rejection, source, trialOf, V1, V2, V3 } from './sources.ts';

describe('rollback', () => {
  const goesTo = (from: DataSource, text?: string) =>
    planRollback(from, 'token', text).annotations?.[STEERING.rollback];
  const tagged = { history: [entry(V2, 'Promoted'), entry({ ...V1, ref: 'v1.0' }, 'Initial')] };

  test.each<[string, DataSource, string | undefined, typeof V1]>([
    ['at rest goes to the version before', source(), undefined, V1],
    ['during a canary only ends the canary', source(trialOf(V3)), undefined, V2],
    [
      'under a rejected pin goes to the known good version',
      source({ pin: pinned(V3), rejected: [rejection(V3)] }, { version: V3.commit }),
      undefined,
      V2,
    ],
    ['under a pin that names nothing goes to the known good version', source({}, { version: 'v9' }), undefined, V2],
    ['takes the start of a commit', source(trialOf(V3)), '1111', V1],
    ['takes a tag', source(tagged), 'v1.0', V1],
    [
      'a second time goes further back, not forth',
      source({ history: [entry(V2, 'WentBack'), entry(V3, 'Promoted'), entry(V2, 'Promoted'), entry(V1, 'Initial')] }),
      undefined,
      V1,
    ],
  ])('%s', (_, from, text, to) => expect(goesTo(from, text)).toBe(`token/${to.hash}`));

  test.each<[string, DataSource, string | undefined, string]>([
    [
      'with nothing before',
      source({ history: [entry(V2, 'Initial')] }),
      undefined,
      'no known good version before 2222222',
    ],
    [
      'to a version that never passed',
      source({ history: [entry(V3, 'Failed'), entry(V2, 'Initial')] }),
      '3333',
      'it can go back to 2222222',
    ],
    ['to where it is', source(), '2222', 'already on 2222222'],
    [
      'to a tag that named two versions',
      source({ history: [V2, V1].map((each) => entry({ ...each, ref: 'stable' }, 'Promoted')) }),
      'stable',
      'Give a commit',
    ],
  ])('%s is refused', (_, from, text, says) => expect(() => goesTo(from, text)).toThrow(says));
});

describe('retry', () => {
  const rejected = source({ head: V3, rejected: [rejection(V3), rejection(V1, 'Abandoned')] });

  test('says what will be tried, and what only a pin would bring back', () => {
    expect(planRetry(rejected, 'token')).toMatchObject({
      annotations: { [STEERING.retry]: 'token' },
      done: 'will try 3333333 again.',
    });
    expect(planRetry(rejected, 'token', '1111').done).toContain('only once it is pinned');
  });

  test('cuts the wait after an inconclusive trial short', () => {
    const backoff = [{ hash: V3.hash, attempts: 1, until: ago(-60), reason: 'deadline' }];
    expect(planRetry(source({ head: V3, backoff }), 'token').done).toBe('will try 3333333 again.');
  });

  test('is refused for what is not rejected', () => {
    expect(() => planRetry(source(), 'token')).toThrow('no rejected or inconclusive version');
    expect(() => planRetry(rejected, 'token', '2222')).toThrow('It can retry 3333333, 1111111.');
  });
});

test('promote approves only a step that is waiting', () => {
  expect(planPromote(source(trialOf(V3, { step: 1, approval: 't/2' }))).annotations).toEqual({
    [STEERING.promote]: 't/2',
  });
  expect(() => planPromote(source(trialOf(V3)))).toThrow('no step waiting for approval');
});

test('pause and resume write nothing twice, and resume leaves spec.suspend to git', () => {
  expect(planPause(source({}, {}, { [STEERING.paused]: 'true' })).annotations).toBeUndefined();
  expect(planResume(source()).annotations).toBeUndefined();
  expect(() => planResume(source({}, { suspend: true }))).toThrow('Set it to false in its manifest');
});

describe('wait', () => {
  const states = (judge: Judge, ...sources: DataSource[]) => sources.map((each) => judge(each).state).join(' ');
  const canary = source({ head: V3, ...trialOf(V3) });
  const promoted = source({ knownGood: V3, pin: pinned(V3), head: V3 }, { version: V3.commit });
  const rejected = source({ head: V3, rejected: [rejection(V3)] });

  test('follows the rollout that is under way to its end', () => {
    expect(states(awaitRollout(), source({ head: V3 }), canary, promoted)).toBe('wait wait pass');
    expect(states(awaitRollout(), canary, rejected)).toBe('wait fail');
  });

  test('is not held by a later candidate, nor failed by an earlier one', () => {
    const next = source({ ...promoted.status, head: V1, ...trialOf(V1) }, promoted.spec);
    expect(states(awaitRollout(), canary, next)).toBe('wait pass');
    expect(states(awaitRollout(), rejected)).toBe('pass');
  });

  test('for the pin alone passes during a canary', () => expect(states(awaitPin(), canary)).toBe('pass'));

  test('believes no status that is older than the spec, or than a request', () => {
    expect(states(awaitRollout(), source({ observedGeneration: 0 }))).toBe('wait');
    const retried = { ...rejected, metadata: { ...rejected.metadata, annotations: { [STEERING.retry]: 'token' } } };
    expect(states(awaitRollout(), retried, canary, promoted)).toBe('wait wait pass');
    expect(states(awaitVersion('3333'), retried)).toBe('wait');
  });

  test('for a version waits until it is seen, and fails when it is passed over', () => {
    expect(states(awaitVersion('3333'), source(), canary, promoted)).toBe('wait wait pass');
    expect(states(awaitVersion('3333'), source({ head: V3 }), source())).toBe('wait fail');
    expect(states(awaitVersion('1111'), source())).toBe('pass');
  });
});
