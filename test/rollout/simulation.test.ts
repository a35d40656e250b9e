import { readFileSync } from 'node:fs';
import { basename } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { expect, test } from 'vitest';
import { decide } from '../../src/rollout/decide.ts';
import { Violation } from './simulation/oracle.ts';
import { simulate } from './simulation/run.ts';

const RUNS = Number(process.env.SIMULATION_RUNS ?? 1000);
const FIRST_SEED = Number(process.env.SIMULATION_SEED ?? 0);

/** Stops at the first seed that breaks an invariant. */
async function explore(rules, first, runs) {
  const seen = new Set();
  for (let seed = first; seed < first + runs; seed++) {
    try {
      for (const what of simulate(rules, seed).keys()) seen.add(what);
    } catch (error) {
      if (!(error instanceof Violation)) throw new Error(`Seed ${seed} threw.`, { cause: error });
      return { seen, violation: `seed ${seed}: ${error.message}` };
    }
    if (seed % 50 === 0) await setImmediate();
  }
  return { seen };
}

/** A copy of the rules with one passage changed. */
async function brokenRules(file, passage, replacement) {
  const load = ({ path }) => {
    if (basename(path) !== file) return undefined;
    const source = readFileSync(path, 'utf8');
    expect(source).toContain(passage);
    return { contents: source.replace(passage, replacement), loader: 'ts' };
  };
  const { outputFiles } = await build({
    entryPoints: [fileURLToPath(new URL('../../src/rollout/decide.ts', import.meta.url))],
    bundle: true,
    write: false,
    format: 'esm',
    plugins: [{ name: 'break', setup: (builder) => builder.onLoad({ filter: /rollout/ }, load) }],
  });
  return (await import(`data:text/javascript,${encodeURIComponent(outputFiles[0].text)}`)).decide;
}

test(
  'the invariants hold under random commits, pins, churn and faults',
  { timeout: 180 * Math.max(RUNS, 1000) },
  async () => {
    const { violation, seen } = await explore(decide, FIRST_SEED, RUNS);
    expect(violation).toBeUndefined();
    // One seed alone, as when replaying a failure, reaches only some of these.
    const outcomes = ['Initial', 'Promoted', 'WentBack', 'Failed', 'Inconclusive', 'Superseded', 'Declined'];
    const expected = RUNS < 1000 ? ['Initial'] : [...outcomes, 'Bump', 'Revert', 'Withdraw', 'Rollback'];
    expect([...seen]).toEqual(expect.arrayContaining(expected));
  },
);

test('a fleet whose first install is sick keeps other sick content off, and still takes a good commit', () => {
  expect([...simulate(decide, 51756).keys()]).toEqual(expect.arrayContaining(['Inconclusive', 'Promoted']));
});

test.each([
  ['a pin annotation that appears while a revert is proposed', 61113],
  ['going back from a sick first install to one that no pod takes', 61806],
  ['a proposed pin that a person commits while git is down', 33916],
])('the invariants hold for %s', async (_case, seed) => {
  expect((await explore(decide, seed, 1)).violation).toBeUndefined();
});

test.each([
  {
    bug: 'a rollout that does not wait for the pin',
    edit: ['steps.ts', '(status.trial?.step ?? 0) > 0 && !isTrialOfPin(status)', 'false'],
    caught: 'only the pin goes further',
  },
  {
    bug: 'a step that passes without the prober',
    edit: ['steps.ts', 'if (probed.length === 0)', 'if (true)'],
    caught: 'a step passes only on evidence',
  },
  {
    bug: 'a canary that is one pod too large',
    edit: ['cohort.ts', 'stepSize(step, context) - members.length', 'stepSize(step, context) - members.length + 1'],
    caught: 'content that has not passed never exceeds the first step',
  },
  {
    bug: 'a pod that is left on a failed version',
    edit: ['assignments.ts', 'isInTrial(pod, status) && (pod.active', 'pod.baseline && (pod.active'],
    caught: 'a failure always ends on known good',
  },
])('the simulation catches $bug', async ({ edit, caught }) => {
  const { violation } = await explore(await brokenRules(...edit), 0, 1000);
  expect(violation).toContain(caught);
});
