import { describe, expect, it } from 'vitest';
import { formatTimestamp } from '../../src/api/watchdogs.ts';
import { exemptionOf, Patient } from '../../src/watchdog/eviction/patient.ts';

const [GOOD, BAD, COMMIT] = ['a', 'b', 'c'].map((digit) => digit.repeat(40));
const at = (seconds) => formatTimestamp(seconds * 1000);
const pod = (annotations, kind = 'ReplicaSet') => ({
  metadata: { annotations, ownerReferences: [{ kind, name: 'web', controller: true }] },
});
const sick = (value, more = {}) => pod({ 'status.autocrane.io/app': value, ...more });
const holding = (request, applied, seconds) => ({
  'data.autocrane.io/geo': 'geo',
  'request.data.autocrane.io/geo': `${request}/${COMMIT}/v1/sources/shop/geo`,
  'applied.data.autocrane.io/geo': `${applied}/${COMMIT}/${at(seconds)}`,
});

/** Takes `[second, pod]` in turn. */
function admit(...states) {
  const patient = new Patient(states[0][1]);
  for (const [seconds, state] of states) patient.observe(state, seconds * 1000);
  return patient;
}
const dueAt = (patient) => patient.dueAt(180_000) / 1000;

describe('when a sick pod is due', () => {
  it("counts from the error's timestamp, rounded up, and needs no note", () => {
    const patient = admit([150, sick(`error/${at(100)}/down`)]);
    expect(dueAt(patient)).toBe(281);
    expect(patient.notes.size).toBe(0);
  });

  it.each([
    ['no timestamp', 'error/down', 'error/still down'],
    ['a timestamp that moves on', `error/${at(100)}/down`, `error/${at(160)}/down`],
    ['a timestamp in the future', `error/${at(9000)}/down`, `error/${at(9000)}/down`],
  ])('notes the start of an error with %s, for the next leader', (_, first, later) => {
    const patient = admit([100, sick(first)], [160, sick(later)]);
    const note = { 'since.eviction.autocrane.io/app': patient.notes.get('app') };
    expect([dueAt(patient), dueAt(admit([250, sick(later, note)]))]).toEqual([281, 281]);
  });

  it('ignores a note left from an earlier error', () => {
    const note = { 'since.eviction.autocrane.io/app': at(1) };
    const patient = new Patient(pod(note));
    patient.observe(sick('error/down', note), 500_000);
    expect(dueAt(patient)).toBe(681);
  });

  it('does not add up errors of different watchdogs', () => {
    expect(dueAt(admit([100, sick('error/down')], [200, pod({ 'status.autocrane.io/disk': 'error/full' })]))).toBe(381);
  });

  it('starts afresh when a rollback is asked for, and again when it is applied', () => {
    const error = `error/${at(100)}/down`;
    const patient = admit([100, sick(error, holding(BAD, BAD, 90))], [400, sick(error, holding(GOOD, BAD, 90))]);
    expect(dueAt(patient)).toBe(580);
    expect(dueAt(admit([450, sick(error, holding(GOOD, GOOD, 410))]))).toBe(591);
  });

  it('starts afresh when its trial ends', () => {
    const patient = admit([100, sick('error/down')]);
    patient.excuse(true, 100_000);
    patient.excuse(false, 700_000);
    expect(dueAt(patient)).toBe(880);
  });
});

describe('which sick pods are spared', () => {
  const failing = (failure) => pod({ ...holding(GOOD, BAD, 0), 'failed.data.autocrane.io/geo': failure });

  it.each([
    ['DataUnavailable', failing(`${GOOD}/unavailable/datarepo is down`)],
    ['DataUnavailable', failing(`${GOOD}/invalid/refused by the app`)],
    [undefined, failing(`${COMMIT}/unavailable/a version that is no longer asked for`)],
    ['DataUnavailable', pod({ 'data.autocrane.io/geo': 'geo' })],
    ['NoController', { metadata: {} }],
    ['NoController', pod({}, 'Node')],
    [undefined, pod({}, 'StatefulSet')],
  ])('%s: %j', (cause, state) => expect(exemptionOf(state, false)?.cause).toBe(cause));
});
