import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import { cleanUp } from './site.ts';

/** A TCP relay to a loopback server, whose answers can be made to stop partway. */
export class Valve {
  /** How much of each connection's answers gets through. */
  allowance = Infinity;
  /** The callers that are left waiting. One leaves this set only when its process lets go. */
  readonly stalled = new Set<Socket>();
  url = '';

  static async before(target: string): Promise<Valve> {
    const valve = new Valve();
    const { port, pathname } = new URL(target);
    const sockets: Socket[] = [];
    const server = createServer((caller) => {
      const upstream = connect(Number(port), '127.0.0.1');
      sockets.push(caller, upstream);
      valve.relay(caller, upstream);
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    valve.url = `http://127.0.0.1:${(server.address() as AddressInfo).port}${pathname}`;
    cleanUp(async () => {
      server.close();
      for (const socket of sockets) socket.destroy();
    });
    return valve;
  }

  private relay(caller: Socket, upstream: Socket) {
    let passed = 0;
    caller.on('error', () => undefined).pipe(upstream.on('error', () => undefined));
    caller.on('close', () => {
      this.stalled.delete(caller);
      upstream.destroy();
    });
    upstream.on('data', (chunk) => {
      passed += chunk.length;
      if (passed > this.allowance) this.stalled.add(caller);
      if (!this.stalled.has(caller)) caller.write(chunk);
    });
  }
}
