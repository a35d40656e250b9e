import { expect, test } from 'vitest';
import { SUMMARIES } from '../../src/cli/catalog.ts';
import { runCommand, startService } from '../support/process.ts';

test('every listed command has help', async () => {
  const { stdout: usage } = await runCommand(['--help']);
  for (const name of SUMMARIES.keys()) {
    expect(usage).toContain(`  ${name} `);
    expect(await runCommand([name, '--help'])).toMatchObject({
      code: 0,
      stdout: expect.stringContaining(`Usage: autocrane ${name}`),
    });
  }
});

test.each([
  [[], /Usage: autocrane/],
  [['orchestrat'], /no command "orchestrat"/],
  [['testworkload', '--listen-prot', '1'], /unknown option.*\n.*--listen-port/],
  [['testworkload', '--listen-port', 'eighty'], /--listen-port \(LISTEN_PORT\) must be a whole number/],
])('the usage fault %j exits 2 and says why', async (args, message) => {
  expect(await runCommand(args)).toEqual({ code: 2, stdout: '', stderr: expect.stringMatching(message) });
});

test('a mode serves /ping and /metrics, logs JSON, and stops cleanly on SIGTERM', async () => {
  const service = await startService(['ignored'], { AUTOCRANE_ARGS: 'testworkload --Log:Level=info' });
  expect(await (await fetch(`${service.url}/ping`)).text()).toBe('ok');
  expect(await (await fetch(`${service.url}/metrics`)).text()).toContain('process_resident_memory_bytes');
  expect((await fetch(`${service.url}/nothing`)).status).toBe(404);
  expect(service.logs('listening')).toMatchObject([{ level: 'info', mode: 'testworkload' }]);
  expect(await service.stop()).toBe(0);
});

test('a port that is taken is named, with the fix', async () => {
  const { port } = await startService(['testworkload']);
  const { code, stderr } = await runCommand(['testworkload', '--listen-port', String(port)]);
  expect([code, stderr]).toEqual([1, expect.stringMatching(/EADDRINUSE.*Set LISTEN_PORT/)]);
});
