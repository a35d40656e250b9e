import fc from 'fast-check';
import { expect, test } from 'vitest';
import { APPLIED, FAILED } from '../../src/api/deployments.ts';
import { parseRecord } from '../../src/data/deployer/record.ts';
import { annotationChanges } from '../../src/data/deployer/report.ts';
import { MOST_IN_GRACE, planSweep } from '../../src/data/deployer/retention.ts';

fc.configureGlobal({ seed: 20, numRuns: 300 });

const hash = fc.constantFrom(...['a', 'b', 'c', 'd'].map((digit) => digit.repeat(40)), 'e'.repeat(64));
const fields = { hash, boot: fc.string(), checkedAt: fc.nat(), replacedAt: fc.nat(1000), damaged: fc.boolean() };
const record = fc.record(fields, { requiredKeys: ['hash', 'boot', 'checkedAt'] });

test("a tree's record reads back as it was written, and no part of one is taken for a record", () => {
  fc.assert(
    fc.property(record, fc.nat(), (written, cut) => {
      const text = JSON.stringify(written);
      expect(parseRecord(text)).toEqual(written);
      expect(parseRecord(text.slice(0, cut % text.length))).toBeUndefined();
    }),
  );
});

test('a damaged record never yields a hash that could leave its folder, or a time that is no number', () => {
  const junk = fc.oneof(
    fc.jsonValue(),
    hash.map((text) => [text]),
    hash.map((text) => `${text}\n`),
    hash.map((text) => `../${text}`),
  );
  const edited = fc
    .tuple(record, fc.constantFrom(...Object.keys(fields)), junk)
    .map(([sound, key, value]) => JSON.stringify({ ...sound, [key]: value }));
  fc.assert(
    fc.property(fc.oneof(edited, fc.json(), fc.string()), (text) => {
      const read = parseRecord(text);
      expect(read?.hash ?? 'f').toMatch(/^[0-9a-f]+$/);
      expect([typeof (read?.checkedAt ?? 0), typeof (read?.replacedAt ?? 0)]).toEqual(['number', 'number']);
    }),
  );
});

test('a sweep keeps the live, wanted and previous trees, and of the rest only a few that are in their grace period', () => {
  const trees = fc.array(record, { minLength: 1, maxLength: 30, size: 'max' });
  fc.assert(
    fc.property(trees, fc.array(hash, { maxLength: 2 }), fc.nat(1000), ([live, ...others], wanted, graceMs) => {
      const { remove, nextAt } = planSweep([live!, ...others], { live, wanted, keepPrevious: true, graceMs }, 1000);
      const sound = others.filter(({ damaged }) => !damaged);
      const last = Math.max(...sound.map(({ replacedAt }) => replacedAt ?? -1));
      const needed = [
        live,
        sound.find(({ replacedAt }) => replacedAt === last),
        ...sound.filter((tree) => wanted.includes(tree.hash)),
      ];
      expect(remove.filter((tree) => needed.includes(tree))).toEqual([]);

      const inGrace = others.filter(
        (tree) => !needed.includes(tree) && (tree.replacedAt ?? -Infinity) + graceMs > 1000,
      );
      const extra = others.filter((tree) => !needed.includes(tree) && !remove.includes(tree));
      expect(extra.every((tree) => inGrace.includes(tree))).toBe(true);
      expect(extra).toHaveLength(Math.min(inGrace.length, MOST_IN_GRACE));
      expect(nextAt ?? Infinity).toBe(Math.min(...extra.map(({ replacedAt }) => replacedAt! + graceMs)));
    }),
  );
});

test('a report touches only applied and failed keys, and once written is not written again', () => {
  const orNot = <T>(value: fc.Arbitrary<T>) => fc.oneof(value, fc.constantFrom(null, undefined));
  const report = fc.record({
    name: fc.constant('geo'),
    applied: orNot(fc.record({ hash, commit: hash, at: fc.nat() })),
    failed: orNot(
      fc.record({ hash, kind: fc.constantFrom('invalid', 'unavailable'), message: fc.string({ unit: 'binary' }) }),
    ),
  });
  const keys = [`${APPLIED}geo`, `${FAILED}geo`];
  const podWith = (annotations: any) => ({
    metadata: { namespace: 'shop', name: 'pod', annotations },
    spec: { containers: [] },
  });
  fc.assert(
    fc.property(fc.dictionary(fc.constantFrom(...keys, 'other'), fc.string()), report, (annotations, each) => {
      const changes = annotationChanges(podWith(annotations), [each]);
      expect(keys).toEqual(expect.arrayContaining(Object.keys(changes)));
      const written = Object.entries({ ...annotations, ...changes }).filter(([, value]) => value !== null);
      expect(annotationChanges(podWith(Object.fromEntries(written)), [each])).toEqual({});
    }),
  );
});
