import { describe, expect, it } from 'vitest';
import { ReadinessGate } from '../../src/watchdog/gate.ts';

const podWith = (annotations = {}) => ({
  metadata: { name: 'web', namespace: 'shop', annotations },
  spec: { containers: [] },
});
const failing = podWith({ 'status.autocrane.io/db': 'ERROR/2021-06-28T16:00:11/no route/to host' });

function gateWith(settings) {
  const clock = { seconds: 0 };
  return { clock, gate: new ReadinessGate({ minReadySeconds: 0, ...settings }, () => clock.seconds * 1000) };
}

describe('the readiness gate', () => {
  it('is closed until the pod has been seen, and again once it is gone', () => {
    const { gate } = gateWith();
    expect(gate.verdict()).toMatchObject({ healthy: false, reason: expect.stringContaining('Pod__Name') });
    gate.observe(podWith());
    expect(gate.verdict().healthy).toBe(true);
    gate.observe(undefined);
    expect(gate.verdict().healthy).toBe(false);
  });

  it('names the watchdog in error and its message', () => {
    const { gate } = gateWith();
    gate.observe(failing);
    expect(gate.verdict()).toEqual({ healthy: false, reason: 'Watchdog db is in error: no route/to host' });
  });

  it('restarts the count on an error that came and went unasked, but not on a warning', () => {
    const { gate, clock } = gateWith({ minReadySeconds: 60 });
    gate.observe(podWith());
    clock.seconds = 50;
    gate.observe(failing);
    gate.observe(podWith());
    clock.seconds = 109;
    gate.observe(podWith({ 'status.autocrane.io/disk': 'warning/filling up' }));
    expect(gate.verdict()).toEqual({ healthy: false, reason: 'Free of watchdog errors for 59 s of the 60 s needed.' });
    clock.seconds = 110;
    expect(gate.verdict().healthy).toBe(true);
  });

  it('counts time only once every declared probe has reported', () => {
    const { gate, clock } = gateWith({ minReadySeconds: 10 });
    const half = {
      'probe.autocrane.io/a': 'POD_IP:1/',
      'probe.autocrane.io/b': 'POD_IP:2/',
      'status.autocrane.io/a': 'info/',
    };
    gate.observe(podWith(half));
    clock.seconds = 100;
    expect(gate.verdict()).toMatchObject({ healthy: false, reason: expect.stringMatching(/first report of: b\./) });
    gate.observe(podWith({ ...half, 'status.autocrane.io/b': 'info/' }));
    clock.seconds = 109;
    expect(gate.verdict().healthy).toBe(false);
    clock.seconds = 110;
    expect(gate.verdict().healthy).toBe(true);
  });

  it('is open past AlwaysHealthyAfterSeconds, whatever the watchdogs say', () => {
    const { gate, clock } = gateWith({ alwaysHealthyAfterSeconds: 300 });
    gate.observe(failing);
    clock.seconds = 299;
    expect(gate.verdict().healthy).toBe(false);
    clock.seconds = 301;
    expect(gate.verdict().healthy).toBe(true);
  });

  it('takes an AlwaysHealthyAfterSeconds of 0 as never', () => {
    const { gate, clock } = gateWith({ alwaysHealthyAfterSeconds: 0 });
    gate.observe(failing);
    clock.seconds = 1000;
    expect(gate.verdict().healthy).toBe(false);
  });

  it('neither opens nor closes while the pod cannot be watched', () => {
    const { gate, clock } = gateWith({ minReadySeconds: 10 });
    const outage = new Error('connection refused');
    gate.observe(podWith());
    clock.seconds = 20;
    expect(gate.verdict(outage)).toEqual({ healthy: false, reason: 'Cannot watch the pod: connection refused' });
    expect(gate.verdict().healthy).toBe(true);
    expect(gate.verdict(outage).healthy).toBe(true);
  });
});
