import { expect, it, onTestFinished } from 'vitest';
import { createLogger } from '../../src/runtime/log.ts';
import { Metrics } from '../../src/runtime/metrics.ts';
import { ProbeRunner } from '../../src/watchdog/prober/runner.ts';
import { startApp } from './app.ts';

function runnerWith(options) {
  const life = new AbortController();
  onTestFinished(() => life.abort());
  return new ProbeRunner({
    log: createLogger('test', 'silent'),
    metrics: new Metrics(),
    signal: life.signal,
    ...options,
  });
}

it('has no more probes in flight than its limit', async () => {
  const app = await startApp();
  const load = { now: 0, most: 0 };
  app.handle = (_, response) => {
    load.most = Math.max(load.most, ++load.now);
    setTimeout(() => response.end(`${--load.now}`), 5);
  };
  const runner = runnerWith({ concurrency: 3, timeoutMs: 60_000 });
  await Promise.all(Array.from({ length: 30 }, () => runner.run(app.host, { port: app.port, path: '/' })));
  expect(app.requests).toHaveLength(30);
  expect(load.most).toBeLessThanOrEqual(3);
});

it('does not queue a probe behind one that hangs', async () => {
  const [app, hung] = [await startApp(), Object.assign(await startApp(), { handle: () => {} })];
  const runner = runnerWith({ concurrency: 1, timeoutMs: 200 });
  const hanging = { port: hung.port, path: '/' };
  await expect.poll(async () => (await runner.run(hung.host, hanging)).result).toBe('timeout');

  let waiting = 100;
  for (let count = waiting; count > 0; count--) void runner.run(hung.host, hanging).then(() => waiting--);
  await runner.run(app.host, { port: app.port, path: '/' });
  expect(waiting).toBeGreaterThan(0);
});
