import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Refusal } from '../../src/sandbox/api/objects.ts';
import { mergePatch } from '../../src/sandbox/api/patch.ts';
import { parseAccess } from '../../src/sandbox/api/request.ts';
import { selection } from '../../src/sandbox/api/selectors.ts';
import { resourcePath } from '../../src/kube/resources.ts';

const RUNS = { seed: 1, numRuns: 500 };

// Few keys and values, so that terms often bear on the object. Some are words of the grammar, or of JavaScript.
const key = fc.constantFrom('app', 'autocrane.io/canary', 'in', 'a_b.c-d', 'constructor');
const value = fc.constantFrom('web', 'db', 'notin', '1.2', '');
const labelSets = fc.dictionary(key, value, { noNullPrototype: true });
const space = fc.constantFrom('', ' ', '  ');

type Labels = Record<string, string>;
const labelTerm = fc
  .tuple(key, value, fc.array(value, { minLength: 1, maxLength: 3 }), space)
  .chain(([name, one, several, gap]) => {
    const has = (labels: Labels) => Object.hasOwn(labels, name);
    const isIn = (labels: Labels, values: string[]) => has(labels) && values.includes(labels[name]!);
    const set = `${gap}(${gap}${several.join(`${gap},${gap}`)}${gap})`;
    return fc.constantFrom<[string, (labels: Labels) => boolean]>(
      [name, has],
      [`!${gap}${name}`, (labels) => !has(labels)],
      [`${name}${gap}=${gap}${one}`, (labels) => isIn(labels, [one])],
      [`${name}${gap}==${gap}${one}`, (labels) => isIn(labels, [one])],
      [`${name}${gap}!=${gap}${one}`, (labels) => !isIn(labels, [one])],
      [`${name} in${set}`, (labels) => isIn(labels, several)],
      [`${name} notin${set}`, (labels) => !isIn(labels, several)],
    );
  });

const select = (query: Record<string, string>) => selection('pods', undefined, new URLSearchParams(query));

test('a label selector chooses the objects that satisfy each of its terms', () => {
  const property = fc.property(fc.array(labelTerm, { maxLength: 3 }), labelSets, space, (terms, labels, gap) => {
    const selects = select({ labelSelector: terms.map(([text]) => text).join(`${gap},${gap}`) });
    expect(selects({ metadata: { name: 'a', labels } })).toBe(terms.every(([, holds]) => holds(labels)));
  });
  fc.assert(property, RUNS);
});

test('a field selector compares whole values, and reads an absent field as empty', () => {
  const term = fc.tuple(fc.constantFrom('metadata.name', 'spec.nodeName'), fc.constantFrom('=', '==', '!='), value);
  const property = fc.property(fc.array(term, { maxLength: 3 }), value, value, (terms, name, node) => {
    const selects = select({ fieldSelector: terms.map((parts) => parts.join('')).join(',') });
    const holds = ([field, operator, wanted]) =>
      ((field === 'metadata.name' ? name : node) === wanted) !== (operator === '!=');
    expect(selects({ metadata: { name }, spec: node ? { nodeName: node } : {} })).toBe(terms.every(holds));
  });
  fc.assert(property, RUNS);
});

test('any other text is a selector or a bad request, and never a crash', () => {
  const unit = fc.constantFrom('a', 'metadata.name', ' in ', ' notin ', ...'(),=! /\\\né'.split(''));
  const property = fc.property(fc.constantFrom('labelSelector', 'fieldSelector'), fc.string({ unit }), (kind, text) => {
    let outcome: unknown;
    try {
      outcome = select({ [kind]: text })({ metadata: { name: 'a' } });
    } catch (error) {
      outcome = error instanceof Refusal ? error.code : error;
    }
    expect([true, false, 400]).toContain(outcome);
  });
  fc.assert(property, RUNS);
});

test("a request's path is read back as the client wrote it", () => {
  const name = fc.stringMatching(/^[a-z][a-z0-9:. -]{0,8}$/);
  const optional = <T>(arbitrary: fc.Arbitrary<T>) => fc.option(arbitrary, { nil: undefined });
  const address = fc.record({ namespace: optional(name), name, subresource: optional(fc.constant('status')) });
  const property = fc.property(
    fc.constantFrom('v1', 'apps/v1', 'autocrane.io/v1alpha1'),
    address,
    (apiVersion, given) => {
      const url = new URL(resourcePath({ apiVersion, kind: 'Thing', plural: 'things' }, given), 'https://127.0.0.1');
      expect(parseAccess('PATCH', url)).toMatchObject({ ...given, apiVersion, resource: 'things', verb: 'patch' });
    },
  );
  fc.assert(property, RUNS);
});

test('a merge patch changes nothing the second time, and leaves its target alone', () => {
  const property = fc.property(fc.jsonValue(), fc.jsonValue(), (target, patch) => {
    const before = JSON.stringify(target);
    const once = mergePatch(target, patch);
    expect(JSON.stringify(mergePatch(once, patch))).toBe(JSON.stringify(once));
    expect(JSON.stringify(target)).toBe(before);
  });
  fc.assert(property, RUNS);
});
