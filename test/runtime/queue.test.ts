import { setImmediate } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { createLogger } from '../../src/runtime/log.ts';
import { KeyedQueue } from '../../src/runtime/queue.ts';

/** A queue whose every piece of work waits to be finished by hand. */
function manualQueue(concurrency = 2) {
  const stop = new AbortController();
  onTestFinished(() => stop.abort());
  const runs = [];
  const work = (key) => new Promise((finish, fail) => runs.push({ key, finish, fail }));
  const queue = new KeyedQueue({ work, concurrency, log: createLogger('test', 'silent'), signal: stop.signal });
  const started = async () => (await setImmediate(), await setImmediate(), runs.map(({ key }) => key).join(''));
  return { queue, runs, started, stop };
}

test('requests for one key merge, and one made during its work runs after it', async () => {
  const { queue, runs, started } = manualQueue();
  for (const key of 'aaa') queue.add(key);
  expect(await started()).toBe('a');
  for (const key of 'aa') queue.add(key);
  expect(await started()).toBe('a');
  runs[0].finish();
  expect(await started()).toBe('aa');
});

test('a slow key holds one slot, and the others take turns', async () => {
  const { queue, runs, started } = manualQueue();
  for (const key of 'abc') queue.add(key);
  expect([await started(), queue.depth]).toEqual(['ab', 1]);
  runs[1].finish();
  expect(await started()).toBe('abc');
});

test('failed work is tried again', async () => {
  const { queue, runs, started } = manualQueue();
  queue.add('a');
  await started();
  runs[0].fail(new Error('no'));
  await expect.poll(started).toBe('aa');
});

test('of several delays the earliest holds, and a very long one does not fire at once', async () => {
  const { queue, started } = manualQueue();
  queue.addAfter('b', 2 ** 40);
  for (const ms of [3_600_000, 20, 3_600_000]) queue.addAfter('a', ms);
  await expect.poll(started).toBe('a');
});

test('nothing starts after a stop', async () => {
  const { queue, started, stop } = manualQueue();
  queue.add('a');
  stop.abort();
  expect(await started()).toBe('');
});
