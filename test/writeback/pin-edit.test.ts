import fc from 'fast-check';
import { dump, load, loadAll, YAML11_SCHEMA, YAMLException } from 'js-yaml';
import { describe, expect, test } from 'vitest';
import { isRefName } from '../../src/git/names.ts';
import { commitMessage } from '../../src/gitops/writeback/message.ts';
import { withPin } from '../../src/gitops/writeback/pin-edit.ts';
import { fieldKeys, findPin } from '../../src/gitops/writeback/pin-place.ts';
import { Refusal } from '../../src/gitops/writeback/refusal.ts';
import { parseYamlTree, type YamlNode } from '../../src/gitops/writeback/yaml-tree.ts';
import { V1, V2, writeOf } from './writing.ts';

const RUNS = { seed: 4, numRuns: 300 };
const ADDRESS = { file: 'geoip.yaml', namespace: 'shop', name: 'geoip' };

const head = (metadata = 'name: geoip') =>
  `apiVersion: autocrane.io/v1alpha1\nkind: DataSource\nmetadata: {${metadata}}\n`;

function edit(text: string, value = 'v2', field?: string) {
  const address = { ...ADDRESS, field };
  return withPin(text, address, findPin(text, address), value);
}

function refusalOf(text: string, field?: string) {
  try {
    return edit(text, 'v2', field);
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    return `${error.reason}: ${error.message}`;
  }
}

describe('the edit', () => {
  test.each([
    ['double quotes and a comment', 'spec:\n  version:   "v1"   # v1\n', 'spec:\n  version:   "v2"   # v1\n'],
    ['single quotes', "spec:\n  version: 'v1'", "spec:\n  version: 'v2'"],
    ['a plain value', 'spec:\n  version: v1\n\n\n', 'spec:\n  version: v2\n\n\n'],
    ['a value on the next line', 'spec:\n  version:\n    v1\n', 'spec:\n  version:\n    v2\n'],
    ['a flow mapping', 'spec: {version: v1, follow: {}}\n', 'spec: {version: v2, follow: {}}\n'],
    ['a block scalar', 'spec:\n  version: >-\n    v1\n  follow: {}\n', 'spec:\n  version: >-\n    v2\n  follow: {}\n'],
    ['a string tag', 'spec:\n  version: !!str 1.10\n', 'spec:\n  version: !!str v2\n'],
    ['an empty value', 'spec:\n  version: # none\n  follow: {}\n', 'spec:\n  version: "v2" # none\n  follow: {}\n'],
    ['null', 'spec:\n  version: ~\n', 'spec:\n  version: v2\n'],
    [
      'a missing version',
      'spec: # what\r\n    # about follow\r\n    follow: {}\r\n',
      'spec: # what\r\n    version: "v2"\r\n    # about follow\r\n    follow: {}\r\n',
    ],
    ['a missing version in flow style', 'spec: {follow: {}}\n', 'spec: {version: "v2", follow: {}}\n'],
  ])('keeps the style of %s', (_name, before, after) => {
    expect(edit(head() + before)).toBe(head() + after);
  });

  test('keeps a BOM, CRLF, emoji, and the documents around it', () => {
    const other = (metadata: string) => `${head(metadata)}spec:\n  version: v1\n---\n`;
    const file = (pin: string) =>
      `\uFEFF# 🌍 v1\n---\n${other('name: asn')}${other('name: geoip, namespace: test')}---\n${head()}spec:\n  version: ${pin}\n...\n`.replaceAll(
        '\n',
        '\r\n',
      );
    expect(edit(file('v1'))).toBe(file('v2'));
  });

  test('leaves JSON valid, and finds the items of a List', () => {
    const list = (spec: object) =>
      JSON.stringify({ kind: 'List', items: [{ ...(load(head()) as object), spec }] }, null, 2);
    expect(edit(list({ follow: {} }))).toBe(list({ version: 'v2', follow: {} }));
  });

  test.each([
    '1'.repeat(40),
    '1234e56',
    '1234e567',
    '1.10',
    '0123456',
    '0b101',
    'yes',
    'n',
    'null',
    '2026-01-02',
    'a,b',
  ])('quotes %s, which a reader could take for something else', (value) => {
    expect(edit(`${head()}spec:\n  version: v1\n`, value)).toBe(`${head()}spec:\n  version: "${value}"\n`);
  });

  test.each([
    ['geoip.version', 'image: {version: v1}\ngeoip:\n  version: PIN # data\n'],
    ['sources[1].pin', 'sources:\n- pin: v1\n- pin: PIN\n'],
    ['pins.0', 'pins: [PIN, v1]\n'],
    [String.raw`pins.geoip\.dat`, 'pins:\n  geoip.dat: PIN\n'],
    ['spec.values.pin', 'kind: Namespace\n---\nkind: HelmRelease\nspec:\n  values: {pin: PIN}\n'],
  ])('moves the field %s of Helm values', (field, text) => {
    expect(edit(text.replace('PIN', 'v1'), 'v2', field)).toBe(text.replace('PIN', 'v2'));
  });

  test('changes the meaning of the pin alone, for any document and pin, and never grows a file', () => {
    const pins = fc.oneof(fc.stringMatching(/^[0-9abe.]{1,8}$/), fc.string({ unit: 'grapheme', minLength: 1 }));
    const pin = pins.filter((each) => isRefName(each) && !/[$<]|\{\{/.test(each));
    const style = fc.record({
      indent: fc.integer({ min: 2, max: 6 }),
      flowLevel: fc.integer({ min: -1, max: 2 }),
      forceQuotes: fc.boolean(),
    });
    const extra = fc.jsonValue({ maxDepth: 2 });
    const property = fc.property(fc.option(pin), pin, extra, style, fc.boolean(), (old, next, extra, style, isCrlf) => {
      const documents = (version: string | null) => [
        { extra },
        { ...(load(head()) as object), spec: { extra, ...(version !== null && { version }), follow: {} } },
      ];
      const lines = documents(old)
        .map((each) => dump(each, { ...style, noRefs: true }))
        .join('---\n');
      const text = isCrlf ? lines.replaceAll('\n', '\r\n') : lines;
      const [first, second] = loadAll(text, { schema: YAML11_SCHEMA }) as any[];
      const edited = edit(text, next);
      const expected = [first, { ...second, spec: { ...second.spec, version: next } }];
      expect(loadAll(edited, { schema: YAML11_SCHEMA })).toEqual(expected);
      expect(edit(edited, next)).toBe(edited);
    });
    fc.assert(property, RUNS);
  });
});

describe('a pin that cannot be moved', () => {
  const spec = 'spec:\n  version: v1\n';
  test.each([
    ['an empty file', '', /^DocumentNotFound: geoip.yaml has no DataSource shop\/geoip/],
    ['another namespace', head('name: geoip, namespace: test') + spec, /^DocumentNotFound/],
    ["another project's kind", head().replace('autocrane.io', 'cdi.kubevirt.io') + spec, /^DocumentNotFound/],
    ['two documents', `${head()}${spec}---\n${head()}${spec}`, /^DocumentAmbiguous: .* lines 1, 7/],
    ['a repeated key', `${head()}${spec}  version: v1\n`, /^DocumentAmbiguous: .*geoip.yaml:6/],
    ['a Helm value', `${head()}spec:\n  version: {{ .Values.pin }}\n`, /^PinTemplated/],
    ['a quoted Helm value', `${head()}spec:\n  version: "{{ .Values.pin }}"\n`, /^PinTemplated: .*geoip.yaml:5/],
    ['a Helm template', `{{- if .Values.on }}\n${head()}${spec}{{- end }}\n`, /^PinTemplated/],
    ['a templated name', head('name: "{{ .Release.Name }}"') + spec, /^PinTemplated/],
    ['a Flux variable', `${head()}spec:\n  version: \${pin:=v1}\n`, /^PinTemplated/],
    ['an anchor', `${head()}spec:\n  version: &pin v1\n`, /^PinAnchored/],
    ['an alias', `${head()}pin: &pin v1\nspec:\n  version: *pin\n`, /^PinAnchored/],
    ['an anchored spec', `${head()}spec: &spec\n  version: v1\ncopy: *spec\n`, /^PinAnchored/],
    ['a merge key', `${head()}base: &base {version: v1}\nspec:\n  <<: *base\n`, /^PinAnchored/],
    ['a SOPS file', `${head()}${spec}sops: {mac: x}\n`, /^PinEncrypted/],
    ['a list', `${head()}spec:\n  version: [v1]\n`, /^PinNotEditable/],
    ['no spec', head(), /^FieldNotFound/],
    ['broken YAML', `${head()}spec: [\nsecret: hunter2`, /^InvalidYaml: (?!.*hunter2)/s],
    ['nesting past the limit', '['.repeat(200) + ']'.repeat(200), /^InvalidYaml: .*100/],
  ])('is refused by name: %s', (_name, text, expected) => {
    expect(refusalOf(text)).toMatch(expected);
  });

  test('is refused when its field is in no document, or in two', () => {
    expect(refusalOf('geoip: {verison: v1}\n', 'geoip.version')).toMatch(/^FieldNotFound: .*geoip\.version/);
    expect(refusalOf('pin: v1\n---\npin: v1\n', 'pin')).toMatch(/^DocumentAmbiguous/);
  });
});

describe('the parsers', () => {
  test('never expand aliases, so a billion of them cost nothing', () => {
    const levels = Array.from({ length: 30 }, (_, n) => `l${n + 1}: &l${n + 1} [*l${n}, *l${n}, *l${n}]\n`);
    const bomb = `${head()}l0: &l0 [*l0]\n${levels.join('')}`;
    expect(edit(`${bomb}spec: {version: v1}\n`)).toBe(`${bomb}spec: {version: v2}\n`);
  });

  test('place every scalar where its text is', () => {
    const scalars = (node: YamlNode): YamlNode[] =>
      node.kind === 'mapping'
        ? node.entries.flatMap(({ key, value }) => [...scalars(key), ...scalars(value)])
        : node.kind === 'sequence'
          ? node.items.flatMap(scalars)
          : [node];
    const property = fc.property(fc.jsonValue({ maxDepth: 3 }), (value) => {
      const text = JSON.stringify({ value }, null, 1);
      for (const node of parseYamlTree(text).flatMap(scalars)) {
        if (node.kind !== 'scalar') throw new Error('JSON has no aliases.');
        expect(text.slice(node.start, node.end)).toBe(
          node.style === 'double' ? JSON.stringify(node.value) : node.value,
        );
      }
    });
    fc.assert(property, RUNS);
  });

  test('answer any text with a refusal, or with an edit that leaves the rest as it was', () => {
    const piece = fc.constantFrom(
      'spec:',
      'version',
      ': ',
      '\n',
      '\n  ',
      '\n  ',
      ' ',
      'v1',
      '"v1"',
      '{',
      '}',
      ',',
      '? ',
      '#',
      '&a ',
      '*a',
      '|-',
      '!!str ',
      'x: 1',
    );
    const start = fc.constantFrom('spec:\n  ', 'spec:\n  version', 'spec: {', 'spec: {version');
    const property = fc.property(start, fc.array(piece, { maxLength: 6 }), (start, pieces) => {
      const text = head() + start + pieces.join('');
      const edited = refusalOf(text);
      if (!edited.startsWith(head())) return;
      let before: any;
      try {
        before = load(text);
      } catch (error) {
        if (error instanceof YAMLException) return;
        throw error;
      }
      expect(load(edited)).toEqual({ ...before, spec: { ...before.spec, version: 'v2' } });
    });
    fc.assert(property, { ...RUNS, numRuns: 3000 });
  });

  test('read back any keys from their dotted form', () => {
    const keys = fc.array(fc.stringMatching(/^[a-z0-9./-]{1,6}$/), { minLength: 1 });
    const dotted = (each: string[]) => each.map((key) => key.replaceAll('.', '\\.')).join('.');
    fc.assert(
      fc.property(keys, (each) => {
        expect(fieldKeys(dotted(each))).toEqual(each);
      }),
      RUNS,
    );
  });
});

test("a pod's words in a commit message forge no trailer, skip no CI and close no issue", () => {
  const write = writeOf(V1, V2, { why: 'bad\n\nAutoCrane-Write: other\n[skip ci] fixes #12' });
  const message = commitMessage(ADDRESS, write, false);
  expect(message.match(/^AutoCrane-Write: .*/gm)).toEqual([`AutoCrane-Write: ${write.id}`]);
  expect(message).not.toMatch(/\[skip ci\]|#12/);
});
