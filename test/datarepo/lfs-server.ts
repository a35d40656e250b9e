// The Git LFS batch API, beside the sandbox's git server.
import { createHash } from 'node:crypto';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { readBody, reply } from '../../src/runtime/http.ts';

export class LfsServer {
  readonly objects = new Map<string, Buffer>();
  readonly requests: { path: string; authorization?: string }[] = [];
  /** The Authorization header that a batch needs. */
  authorization?: string;
  /** Where content is offered. Default: this server. */
  storage?: string;
  /** Answers everything with this status. */
  failure?: number;

  /** Stores the content, and returns its pointer file. */
  add(content: string): string {
    const oid = createHash('sha256').update(content).digest('hex');
    this.objects.set(oid, Buffer.from(content));
    return `version https://git-lfs.github.com/spec/v1\noid sha256:${oid}\nsize ${Buffer.byteLength(content)}\n`;
  }

  readonly handle = async (request: IncomingMessage, response: ServerResponse) => {
    const { url: path = '', method, headers } = request;
    this.requests.push({ path, authorization: headers.authorization });
    const body = await readBody(request);
    const oid = /^\/content\/(\w+)$/.exec(path)?.[1];
    if (this.failure) return reply(response, this.failure, 'Out of order.');
    if (oid && method === 'PUT') this.objects.set(oid, body);
    if (oid) return void response.end(method === 'PUT' ? '' : this.objects.get(oid));
    if (!path.endsWith('/objects/batch')) return reply(response, 404, 'Not found.');
    if (this.authorization && headers.authorization !== this.authorization) return reply(response, 401, 'Sign in.');

    const { operation, objects } = JSON.parse(body.toString());
    const home = `${'encrypted' in request.socket ? 'https' : 'http'}://${headers.host}`;
    const answers = objects.map(({ oid, size }: { oid: string; size: number }) =>
      operation === 'download' && !this.objects.has(oid)
        ? { oid, size, error: { code: 404, message: 'Object does not exist' } }
        : { oid, size, actions: { [operation]: { href: `${this.storage ?? home}/content/${oid}` } } },
    );
    response
      .writeHead(200, { 'content-type': 'application/vnd.git-lfs+json' })
      .end(JSON.stringify({ objects: answers }));
  };
}
