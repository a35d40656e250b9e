import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { HEALTH_LABEL, LEVELS, parseWatchdog, WATCHDOG } from '../../src/api/watchdogs.ts';
import { findingEdits } from '../../src/watchdog/prober/findings.ts';
import { declaredProbes } from '../../src/watchdog/prober/probes.ts';
import { reportEdit, statusPatch } from '../../src/watchdog/status.ts';

const holds = (...parts) => fc.assert(fc.property(...parts), { seed: 5, numRuns: 200 });
const level = fc.constantFrom(...LEVELS);
const second = fc.integer({ min: 0, max: 2 ** 32 }).map((seconds) => seconds * 1000);
const message = fc.oneof(fc.string({ unit: 'binary' }), fc.constantFrom('a/b/', '2021-06-28T16:00:11/x'));
const podWith = (annotations, labels = {}) => ({ metadata: { annotations, labels }, spec: { containers: [] } });

function patched(pod, edits) {
  const { annotations, labels } = statusPatch(pod, edits)?.metadata ?? {};
  const entries = Object.entries({ ...pod.metadata.annotations, ...annotations });
  return podWith(Object.fromEntries(entries.filter(([, value]) => value !== null)), labels ?? pod.metadata.labels);
}

describe('a watchdog', () => {
  it('reads back as it was posted, over whatever was there', () =>
    holds(level, second, message, fc.string(), (level, at, message, before) => {
      const edit = reportEdit(podWith({ [`${WATCHDOG}w`]: before }), 'w', { level, message }, at);
      expect(parseWatchdog('w', edit[`${WATCHDOG}w`])).toEqual({ name: 'w', level, at, message });
    }));

  it('has its level read in any letter case, and needs no timestamp', () =>
    holds(fc.mixedCase(level), fc.string(), (written, message) => {
      const expected = { name: 'w', level: written.toLowerCase(), message };
      expect(parseWatchdog('w', `${written}/${message}`)).toEqual(expected);
    }));

  it('leaves the worst level in the label, after any posts and removals', () =>
    holds(fc.array(fc.tuple(fc.constantFrom('a', 'b', 'c'), fc.option(level))), (steps) => {
      let pod = podWith({});
      for (const [name, level] of steps) {
        pod = patched(pod, level ? reportEdit(pod, name, { level, message: '' }, 0) : { [WATCHDOG + name]: null });
      }
      const present = new Set(new Map(steps).values());
      const worst = ['error', 'warning', 'info'].find((each) => present.has(each));
      expect(pod.metadata.labels[HEALTH_LABEL] ?? 'Unknown').toBe(worst ?? 'Unknown');
    }));
});

describe('a probe annotation', () => {
  it('keeps its port, and its whole path and query', () => {
    const segment = fc.stringMatching(/^\w[\w.~-]*$/);
    const query = fc.oneof(fc.constant(''), fc.stringMatching(/^\?[\w=&/.:-]+$/));
    holds(fc.integer({ min: 1, max: 65_535 }), fc.array(segment), query, (port, segments, query) => {
      const path = `/${segments.join('/')}${query}`;
      const { probes } = declaredProbes(podWith({ 'probe.autocrane.io/p': `POD_IP:${port}${path}` }));
      expect(probes).toEqual([{ name: 'p', port, path }]);
    });
  });

  it('never makes an error by its text alone, and costs at most one write', () => {
    const text = fc.tuple(fc.constantFrom('', 'POD_IP:', 'POD_IP:80/'), message).map((parts) => parts.join(''));
    holds(text, (value) => {
      const before = podWith({ 'probe.autocrane.io/p': value });
      const pod = patched(before, findingEdits(before, new Map(), 0));
      const isMalformed = declaredProbes(pod).malformed.length > 0;
      expect(pod.metadata.labels[HEALTH_LABEL]).toBe(isMalformed ? 'warning' : undefined);
      expect(statusPatch(pod, findingEdits(pod, new Map(), 5000))).toBeUndefined();
    });
  });
});
