import { afterAll, expect, onTestFinished, test } from 'vitest';
import { OPERATOR_CONDITIONS, OperatorCondition } from '../../src/install/operator-condition.ts';
import { createLogger } from '../../src/runtime/log.ts';
import { startSandbox } from '../support/cluster.ts';

const cluster = await startSandbox({ crd: false });
afterAll(() => cluster.stop());
await cluster.define(OPERATOR_CONDITIONS);
const { kube, api } = cluster;

function term(operatorConditionName: string | undefined) {
  const stop = new AbortController();
  onTestFinished(() => stop.abort());
  const log = createLogger('test', 'error');
  return new OperatorCondition({ kube, log, signal: stop.signal, settings: { operatorConditionName } });
}

const create = (name: string) =>
  kube.create(OPERATOR_CONDITIONS, { namespace: 'default' }, { metadata: { name }, spec: {} });
const calls = (verb: string, name: string) => api.count({ verb, name, resource: OPERATOR_CONDITIONS.plural });

/** From the list, so that reading it adds nothing to the counts. */
async function statusOf(name: string) {
  const found = (await kube.list(OPERATOR_CONDITIONS)).find(({ metadata }) => metadata.name === name);
  return found?.spec?.conditions?.map(({ type, status }) => `${type}=${status}`).join();
}

test('it writes on change only, and a new leader does not repeat the write', async () => {
  await create('steady');
  const condition = term('steady');
  for (let repeat = 0; repeat < 5; repeat++) condition.report(true);
  await expect.poll(() => statusOf('steady')).toBe('Upgradeable=False');
  condition.report(true);
  const next = term('steady');
  next.report(true);
  next.report(false);
  await expect.poll(() => statusOf('steady')).toBe('Upgradeable=True');
  expect(calls('patch', 'steady')).toBe(2);
});

test('it waits for the object, outlasts faults, and ends on the latest report', async () => {
  const condition = term('late');
  condition.report(true);
  await expect.poll(() => calls('get', 'late')).toBeGreaterThan(1);
  const mend = api.fail({ status: 500, when: { verb: 'patch', name: 'late' } });
  await create('late');
  await expect.poll(() => calls('patch', 'late')).toBeGreaterThan(0);
  condition.report(false);
  mend();
  await expect.poll(() => statusOf('late')).toBe('Upgradeable=True');
});

test('outside OLM it makes no request', async () => {
  const before = api.requests.length;
  term(undefined).report(true);
  await kube.list(OPERATOR_CONDITIONS);
  expect(api.requests.slice(before).map(({ verb }) => verb)).toEqual(['list']);
});
