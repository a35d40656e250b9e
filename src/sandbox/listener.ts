import { once } from 'node:events';
import { createServer, type RequestListener, type Server } from 'node:http';
import { createServer as createSecureServer } from 'node:https';
import type { AddressInfo, Socket } from 'node:net';
import type { Certificate } from './certificate.ts';

/** A loopback server that can go away and come back on the same port. */
export class Listener {
  port = 0;
  /** How many connections were ever opened. */
  connections = 0;
  private readonly server: Server;
  private readonly sockets = new Set<Socket>();

  constructor(
    handle: RequestListener,
    private readonly tls?: Certificate,
  ) {
    this.server = tls ? createSecureServer(tls, handle) : createServer(handle);
    this.server.keepAliveTimeout = 90_000;
    this.server.on('connection', (socket: Socket) => {
      this.connections++;
      this.sockets.add(socket.once('close', () => this.sockets.delete(socket)));
    });
  }

  get url(): string {
    return `${this.tls ? 'https' : 'http'}://127.0.0.1:${this.port}`;
  }

  async open(): Promise<void> {
    if (this.server.listening) return;
    await once(this.server.listen({ port: this.port, host: '127.0.0.1', backlog: 4096 }), 'listening');
    this.port = (this.server.address() as AddressInfo).port;
  }

  async close(): Promise<void> {
    const closed = new Promise((resolve) => this.server.close(resolve));
    for (const socket of this.sockets) socket.destroy();
    await closed;
  }
}
