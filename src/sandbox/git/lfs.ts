import { createReadStream, existsSync } from 'node:fs';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { readBody, reply } from '../../runtime/http.ts';

/** Answers Git LFS downloads from a folder that is laid out as `.git/lfs/objects` is. */
export async function serveLfs(store: string, request: IncomingMessage, response: ServerResponse): Promise<void> {
  const fileOf = (oid: string = ''): string | undefined => {
    const file = join(store, oid.slice(0, 2), oid.slice(2, 4), oid);
    return /^[0-9a-f]{64}$/.test(oid) && existsSync(file) ? file : undefined;
  };
  const [, base, last] = /^(.*\/info\/lfs\/objects)\/(\w+)$/.exec(request.url ?? '') ?? [];
  if (last !== 'batch') {
    const file = fileOf(last);
    return file ? pipeline(createReadStream(file), response) : reply(response, 404, 'Not found.');
  }
  const { objects } = JSON.parse((await readBody(request)).toString()) as { objects: { oid: string }[] };
  const answers = objects.map((object) =>
    fileOf(object.oid)
      ? { ...object, actions: { download: { href: `http://${request.headers.host}${base}/${object.oid}` } } }
      : {
          ...object,
          error: { code: 404, message: 'it is not in the local clone, where `git lfs fetch` would put it' },
        },
  );
  reply(response, 200, { objects: answers });
}
