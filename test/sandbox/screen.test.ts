import { afterEach, expect, test, vi } from 'vitest';
import type { Moment } from '../../src/sandbox/demo/panel.ts';
import { Screen } from '../../src/sandbox/demo/screen.ts';

const [v1, v2] = [1, 2].map((number) => ({ number, commit: String(number).repeat(40), hash: `h${number}` }));

const moment = (canaryHolds = v1, message = 'ok'): Moment => ({
  route: [['known good', v1]],
  phase: 'Canary',
  message: 'Step 1 of 2 bakes',
  baked: 0.5,
  pods: [
    { name: 'canary-1', version: canaryHolds, state: 'ready', watchdog: { isError: message !== 'ok', message } },
    { name: 'shop-2', version: v1, state: 'ready' },
  ],
});

async function show(moments: Moment[], terminal: object, env: Record<string, string> = {}) {
  for (const [name, value] of Object.entries({ TERM: 'xterm', NO_COLOR: '', FORCE_COLOR: '', ...env }))
    vi.stubEnv(name, value);
  let output = '';
  const end = new AbortController();
  const next = async () => (moments.length === 1 && end.abort(), moments.shift()!);
  await new Screen({ ...terminal, write: (text) => (output += text) }).follow(next, end.signal);
  return output;
}

afterEach(() => void vi.unstubAllEnvs());

const TERMINAL = { isTTY: true, columns: 80, rows: 24 };
// oxlint-disable-next-line no-control-regex
const COLOR = /\x1b\[\d+m/;

test('a pipe gets one plain line for each change of the pods', async () => {
  const lines = (await show([moment(), moment(), moment(v2)], {})).split('\n');
  expect(lines.map((line) => line.slice(8))).toEqual(['Pods: v1 on all 2', 'Pods: v2 on canary-1; v1 on shop-2', '']);
});

test('a terminal gets a row for each pod, in colour unless NO_COLOR is set', async () => {
  expect(await show([moment(v2)], TERMINAL)).toMatch(COLOR);
  const plain = await show([moment(v2)], TERMINAL, { NO_COLOR: '1' });
  expect(plain).not.toMatch(COLOR);
  expect(plain).toMatch(/canary-1 +█+ v2 2222222 +ready +ok\n.*shop-2 +░+ v1 1111111 +ready\n/s);
});

test("an app's message cannot steer the terminal", async () => {
  expect(await show([moment(v2, '\x1b[2Jgone')], TERMINAL)).not.toContain('\x1b[2J');
});
