import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseInvocation } from '../../src/cli/parse.ts';
import { boolean, integer, list, resolveSettings, seconds, text } from '../../src/runtime/settings.ts';

const settings = {
  note: { flag: 'note', short: 'n', variable: 'Trial__Note', help: 'A note.', parse: text },
  port: { flag: 'port', variable: 'TRIAL_PORT', help: 'A port.', fallback: '80', parse: integer(1, 65535) },
  dry: { flag: 'dry-run', variable: 'Trial__DryRun', help: 'Dry.', isSwitch: true, fallback: 'false', parse: boolean },
  areas: { flag: 'area', variable: 'Trial__Areas', help: 'Areas.', repeatable: true, parse: list },
};
const parse = (...args) => parseInvocation('trial', '', { settings }, args);
const seeded = { seed: 7, numRuns: 200 };

test('any text reaches a setting unchanged, in every spelling', () => {
  const property = fc.property(fc.string({ minLength: 1, unit: 'grapheme' }), (value) => {
    const spellings = [
      [`--note=${value}`],
      [`--Trial:Note=${value}`],
      ['--Trial:Note', value],
      ['--trial__note', value],
    ];
    for (const args of spellings) expect(parse(...args).settings.note).toBe(value);
  });
  fc.assert(property, seeded);
});

test.each(['-n=x', '--Trial:Areas=x', '--dry-run=true', '--Other:Key'])(
  'the value %s is not read as a flag',
  (value) => {
    expect(parse('--note', value).settings).toEqual({ note: value, port: 80, dry: false, areas: undefined });
  },
);

test('a flag beats a variable, which beats the default, and an empty one is absent', () => {
  const port = (flags, env) => resolveSettings(settings, flags, env).port;
  expect([
    port({ port: '1' }, { TRIAL_PORT: '2' }),
    port({}, { TRIAL_PORT: '2' }),
    port({}, { TRIAL_PORT: '' }),
  ]).toEqual([1, 2, 80]);
});

test.each(['Trial__Note', 'TRIAL__NOTE', 'Trial:Note'])('the variable %s is read', (name) => {
  expect(resolveSettings(settings, {}, { [name]: 'x' }).note).toBe('x');
});

test("switches, short flags and repeats follow kubectl's habits", () => {
  expect(parse('--dry-run', '-n=x', '--area', 'a', '--area=b,c').settings).toMatchObject({
    dry: true,
    note: 'x',
    areas: ['a', 'b', 'c'],
  });
  expect([parse('--dry-run=false').settings.dry, parse('--Trial:DryRun', 'True').settings.dry]).toEqual([false, true]);
});

test("another mode's --Section:Key setting is set aside", () => {
  expect(parse('--Other:Key', 'x', '--TRIAL_PORT=9')).toMatchObject({
    ignored: ['Other:Key'],
    args: [],
    settings: { port: 9 },
  });
});

test('a bad value names the setting and what it takes, and is not repeated', () => {
  expect(() => resolveSettings(settings, {}, { TRIAL_PORT: 'hunter2' })).toThrow(
    /^--port \(TRIAL_PORT\) must be a whole number from 1 to 65535\.$/,
  );
});

test('number settings give a finite number that is not negative, or refuse', () => {
  const property = fc.property(
    fc.oneof(fc.string(), fc.double().map(String), fc.constant('9'.repeat(400))),
    (value) => {
      for (const read of [seconds, integer(0)]) {
        let number = 0;
        try {
          number = read(value);
        } catch (error) {
          expect(error.message).toMatch(/^a (whole )?number/);
        }
        expect(Number.isFinite(number) && number >= 0).toBe(true);
      }
    },
  );
  fc.assert(property, seeded);
});
