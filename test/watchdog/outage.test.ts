import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { budgetsCovering } from '../../src/watchdog/eviction/disruption.ts';
import { ledgerKey } from '../../src/watchdog/eviction/ledger.ts';
import { censusOf, mayGoAlone, parseOutage, withVictim } from '../../src/watchdog/eviction/outage.ts';

const pod = (uid, second, ready = true) => ({
  metadata: { uid, creationTimestamp: new Date(second * 1000).toISOString() },
  status: { conditions: [{ type: 'Ready', status: ready ? 'True' : 'False' }] },
});

describe('the record of an outage', () => {
  it('keeps at most one place down, whatever the order of evictions, refusals and replacements', () => {
    const step = fc.tuple(fc.constantFrom('evict', 'refuse', 'replace', 'ready', 'tick'), fc.nat(3));
    const property = fc.property(fc.array(step, { maxLength: 60, size: 'max' }), (steps) => {
      const places = [0, 1, 2, 3].map((index) => ({ pod: pod(`first-${index}`, 0, index > 0), down: false }));
      let [outage, second, made] = [undefined, 0, 0];
      for (const [action, index] of steps) {
        const place = places[index];
        const live = places.flatMap((each) => each.pod ?? []);
        if (action === 'tick') second++;
        else if (action === 'replace') place.pod ??= pod(`new-${made++}`, second, false);
        else if (!place.pod) continue;
        else if (action === 'ready') {
          place.pod.status.conditions[0].status = 'True';
          place.down = false;
        } else if (mayGoAlone(outage, censusOf(outage, live), place.pod)) {
          outage = parseOutage(JSON.stringify(withVictim(outage, live, place.pod)));
          if (action === 'evict') Object.assign(place, { pod: undefined, down: true });
        }
        const down = places.filter((each) => each.down).length;
        expect(down).toBeLessThanOrEqual(1);
        expect(
          censusOf(
            outage,
            places.flatMap((each) => each.pod ?? []),
          ).down,
        ).toBe(down);
      }
    });
    fc.assert(property, { seed: 5, numRuns: 300 });
  });

  it('counts each pod that a budget let go', () => {
    const [a, b, c] = [pod('a', 0), pod('b', 0), pod('c', 0)];
    const outage = withVictim(withVictim(undefined, [a, b, c], a), [b, c], b);
    expect(censusOf(outage, [c, pod('d', 1), pod('e', 1, false)]).down).toBe(1);
    expect(censusOf(outage, [c, pod('d', 1), pod('e', 1)]).down).toBe(0);
  });

  it('reads any other text as no record', () => {
    const property = fc.property(fc.oneof(fc.string(), fc.json()), (text) => parseOutage(text) === undefined);
    fc.assert(property, { seed: 5 });
  });

  it('has a legal ConfigMap key for any workload', () => {
    const property = fc.property(fc.string({ maxLength: 300, size: 'max' }), (name) => {
      expect(ledgerKey('shop', `Deployment/${name}`)).toMatch(/^[\w.-]{1,253}$/);
    });
    fc.assert(property, { seed: 5 });
  });
});

describe("a budget's selector", () => {
  const expression = (operator, key, values) => ({ matchExpressions: [{ key, operator, values }] });

  it.each([
    [undefined, false],
    [{}, true],
    [{ matchLabels: { app: 'web' } }, true],
    [{ matchLabels: { app: 'web', tier: 'edge' } }, false],
    [expression('In', 'app', ['web', 'api']), true],
    [expression('NotIn', 'app', ['web']), false],
    [expression('NotIn', 'tier', ['edge']), true],
    [expression('Exists', 'tier'), false],
    [expression('DoesNotExist', 'tier'), true],
  ])('%j covers a pod labelled app=web: %s', (selector, covers) => {
    const covering = budgetsCovering([{ spec: { selector } }], { metadata: { labels: { app: 'web' } } });
    expect(covering.length === 1).toBe(covers);
  });
});
