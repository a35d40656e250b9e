import { stripVTControlCharacters } from 'node:util';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import type { Version } from '../../src/api/datasource.ts';
import { APPLIED, formatApplied } from '../../src/api/deployments.ts';
import type { Pod } from '../../src/api/pod.ts';
import { historyLines } from '../../src/operate/history.ts';
import { Terminal } from '../../src/operate/output/terminal.ts';
import { type Line, toned, UNPRINTABLE } from '../../src/operate/output/text.ts';
import { detailLines } from '../../src/operate/status/detail.ts';
import { overviewLines } from '../../src/operate/status/overview.ts';
import { summarize } from '../../src/operate/status/summary.ts';
import { closest } from '../../src/operate/suggest.ts';
import { ago, NOW, rejection, source, trialOf, V1, V2, V3 } from './sources.ts';

function written(use: (terminal: Terminal) => void, stream = {}, env = {}) {
  let text = '';
  use(new Terminal({ write: (chunk) => (text += chunk), ...stream }, env));
  return text;
}

const printed = (lines: Line[], stream = {}, env = {}) => written((terminal) => terminal.print(lines), stream, env);

function pod(name: string, holds: Version | undefined, error?: string): Pod {
  const annotations = {
    'data.autocrane.io/geoip': 'geoip',
    ...(holds && { [`${APPLIED}geoip`]: formatApplied({ ...holds, at: NOW }) }),
    ...(error && { 'status.autocrane.io/app': `error/${error}` }),
  };
  const conditions = [{ type: 'Ready', status: holds && !error ? 'True' : 'False' }];
  return {
    metadata: { namespace: 'shop', name, annotations },
    spec: { containers: [] },
    status: { phase: holds ? 'Running' : 'Pending', conditions },
  };
}

const canary = source(
  {
    ...trialOf(V3, { stepStartedAt: ago(240), bakeStartedAt: ago(150) }),
    head: V3,
    phase: 'Canary',
    message: 'Step 1 of 2 for 3333333 bakes on 1 pod for 10m',
    owner: { kind: 'Kustomization', namespace: 'flux-system', name: 'shop' },
    rejected: [rejection(V1)],
  },
  {
    bump: { mode: 'Commit', url: 'https://git.example.com/gitops.git', branch: 'main', file: 'geoip.yaml' },
    rollout: { steps: [{ pods: '25%' }, { pods: '100%', approval: true }] },
  },
);
const summary = summarize(canary, [
  pod('a', V3),
  pod('b', V2),
  pod('c', V2),
  pod('d', V2, 'disk is full'),
  pod('e', undefined),
]);

test('status shows steps, bake progress, pods per version, git and sync state, and what is awaited', () => {
  expect(printed(detailLines(summary, NOW))).toMatchInlineSnapshot(`
    "shop/geoip  Canary
    Step 1 of 2 for 3333333 bakes on 1 pod for 10m

    Versions
      Known good   2222222
      Target       3333333 (on trial for 4m)
      Pin          2222222 (in spec.version)
      Newest       3333333

    Steps
      ▸ 1   25% (now 1 pod)     bake 10m   ████░░░░░░░░░░░░ 7m30s left
      · 2   100% (now 4 pods)   bake 2m    needs approval

    Pods
      VERSION                PODS   READY   IN ERROR
      3333333 (target)       1      1       0
      2222222 (known good)   3      2       1
      no data yet            1      0       0

    Pods in trouble
      d   watchdog app: disk is full

    Git
      Data         https://git.example.com/geoip.git
      Follows      branch main
      Bumps        Commit (geoip.yaml on main of https://git.example.com/gitops.git)
      Synced by    Kustomization flux-system/shop
      Sync         no move of the pin is pending

    Rejected
      1111111   Failed   60s ago   watchdog app: no table
    "
  `);
  expect(printed(overviewLines([summary], true))).toMatchInlineSnapshot(`
    "NAMESPACE   NAME    PHASE    KNOWN-GOOD   TARGET    PODS   STATUS
    shop        geoip   Canary   2222222      3333333   1/5    Step 1 of 2 for 3333333 bakes on 1 pod for 10m
    "
  `);
});

test('status does not repeat a sentence that is older than the spec', () => {
  expect(summarize(source({ observedGeneration: 0 }), []).message).toContain('Waiting for the orchestrator');
});

test('history marks the known good version', () => {
  expect(printed(historyLines(source(), NOW))).toMatchInlineSnapshot(`
    "AGE   VERSION     OUTCOME    DETAIL
    5m    2222222 *   Promoted   why
    5m    1111111     Initial    why
    "
  `);
});

test.each<[string, object, object, boolean]>([
  ['a terminal', { isTTY: true }, {}, true],
  ['a pipe', {}, {}, false],
  ['a terminal with NO_COLOR', { isTTY: true }, { NO_COLOR: '1' }, false],
  ['a terminal with an empty NO_COLOR', { isTTY: true }, { NO_COLOR: '' }, true],
  ['a dumb terminal', { isTTY: true }, { TERM: 'dumb' }, false],
  ['a pipe with FORCE_COLOR', {}, { FORCE_COLOR: '1' }, true],
])('colour in %s is as people expect', (_, stream, env, hasColor) => {
  expect(printed([{ text: toned('good', 'ok') }], stream, env)).toBe(hasColor ? '\x1b[32mok\x1b[0m\n' : 'ok\n');
});

test('a watch erases as many rows as it drew, and draws no more than the screen has', () => {
  const frames = written((terminal) => [0, 1].forEach(() => terminal.redraw(detailLines(summary, NOW))), {
    isTTY: true,
    rows: 10,
    columns: 80,
  });
  expect(frames.split('\n')).toHaveLength(2 * 9 + 1);
  expect(frames).toContain('\x1b[9A');
  expect(stripVTControlCharacters(frames)).toMatch(/… \d+ more lines/);
});

test('no text from a cluster reaches a terminal as a control character, in text or JSON', () => {
  const unit = fc.oneof(
    fc.constantFrom('\x1b', '\x9b', '\r', '\n', '\u202e', '\x07'),
    fc.string({ unit: 'binary', maxLength: 2 }),
  );
  const property = fc.property(fc.string({ unit }), (text) => {
    expect(printed([{ text }]).slice(0, -1).match(UNPRINTABLE)).toBeNull();
    const json = written((terminal) => terminal.json(text));
    expect([JSON.parse(json), json.slice(0, -1).match(UNPRINTABLE)]).toEqual([text, null]);
  });
  fc.assert(property, { seed: 1 });
});

test('wrapping keeps every word whole and in order, and within the width', () => {
  const property = fc.property(
    fc.array(fc.stringMatching(/^[a-z]{1,20}$/)),
    fc.integer({ min: 30, max: 120 }),
    fc.nat(60),
    (words, columns, hang) => {
      const text = printed([{ text: words.join(' '), hang }], { isTTY: true, columns });
      expect(text.split(/\s+/).filter(Boolean)).toEqual(words);
      if (columns - hang >= 24) expect(text.split('\n').filter((row) => row.length > columns)).toEqual([]);
    },
  );
  fc.assert(property, { seed: 1 });
});

test('a word with one letter dropped, doubled or swapped is recognised', () => {
  const property = fc.property(fc.stringMatching(/^[a-z]{3,15}$/), fc.nat(), fc.nat(2), (word, place, slip) => {
    const at = place % (word.length - 1);
    const middle = [word[at], word[at]! + word.slice(at, at + 2), word[at + 1]! + word[at]][slip];
    expect(closest(word.slice(0, at) + middle + word.slice(at + 2), ['0123456789', word])).toBe(word);
  });
  fc.assert(property, { seed: 1 });
});
