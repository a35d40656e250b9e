import { describe, expect, it } from 'vitest';
import { ProbeClient } from '../../src/watchdog/prober/request.ts';
import { startApp } from './app.ts';

const probe = (app, timeoutMs = 60_000) => new ProbeClient(timeoutMs).get(app.host, { port: app.port, path: '/' });

describe('one probe', () => {
  it.each([
    [200, 'healthy'],
    [204, 'healthy'],
    [304, 'failed'],
    [404, 'failed'],
    [503, 'failed'],
  ])('takes %i as %s', async (status, result) => {
    const app = Object.assign(await startApp(), { status });
    expect((await probe(app)).result).toBe(result);
  });

  it('names the pod as the host, and waits for an answer that comes in pieces', async () => {
    const app = await startApp();
    app.handle = ({ headers }, response) => {
      response.writeHead(headers.host === `127.0.0.1:${app.port}` ? 200 : 400).write('o');
      setTimeout(() => response.end('k'), 20);
    };
    expect((await probe(app)).result).toBe('healthy');
  });

  it('follows no redirect', async () => {
    const [app, other] = [await startApp(), await startApp()];
    app.handle = (_, response) => response.writeHead(302, { location: `http://127.0.0.1:${other.port}/` }).end();
    expect(await probe(app)).toEqual({ result: 'failed', detail: 'HTTP 302; redirects are not followed' });
    expect(other.requests).toEqual([]);
  });

  it('hangs up on an endless body and goes by the status', async () => {
    const app = await startApp();
    let closed = false;
    app.handle = (_, response) => {
      const pour = () => closed || response.write(Buffer.alloc(16_384), () => setImmediate(pour));
      response.on('close', () => (closed = true));
      pour();
    };
    expect((await probe(app)).result).toBe('healthy');
    await expect.poll(() => closed).toBe(true);
  });

  it.each([
    ['no answer', () => {}],
    ['a body that never ends', (_, response) => response.write('o')],
  ])('times out on %s', async (_, handle) => {
    const app = Object.assign(await startApp(), { handle });
    await expect.poll(() => probe(app, 100)).toEqual({ result: 'timeout', detail: 'no answer in 0.1 s' });
  });

  it.each([
    ['connection reset', ({ socket }) => socket.destroy()],
    ['connection reset', ({ socket }) => socket.end('HTTP/1.1 200 OK\r\ncontent-length: 9\r\n\r\ncut')],
    ['the answer is not HTTP', ({ socket }) => socket.end('SSH-2.0-secret-banner\r\n')],
    ['HTTP 101', ({ socket }) => socket.end('HTTP/1.1 101 OK\r\nconnection: upgrade\r\nupgrade: x\r\n\r\n')],
  ])('reports a broken answer as "%s"', async (detail, handle) => {
    const app = Object.assign(await startApp(), { handle });
    expect(await probe(app)).toEqual({ result: 'failed', detail });
  });

  it('reports a closed port', async () => {
    const app = await startApp();
    app.stop();
    expect(await probe(app)).toEqual({ result: 'failed', detail: 'connection refused' });
  });

  it('blames no pod for a deadline that passed while the prober was frozen', async () => {
    const app = Object.assign(await startApp(), { handle: () => {} });
    const outcome = probe(app, 10);
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1100);
    expect((await outcome).result).toBe('void');
  });
});
