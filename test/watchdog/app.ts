import { once } from 'node:events';
import { createServer } from 'node:http';
import { onTestFinished } from 'vitest';

/** An app on loopback for one test. Set `status`, or `handle` to answer in any other way. */
export async function startApp(host = '127.0.0.1') {
  const app = { host, port: 0, status: 200, requests: [], handle: undefined };
  const server = createServer((request, response) => {
    app.requests.push(request.url);
    if (app.handle) app.handle(request, response);
    else response.writeHead(app.status).end(`password=hunter2 request ${app.requests.length}`);
  });
  await once(server.listen(0, host), 'listening');
  app.port = server.address().port;
  const stop = () => server.close().closeAllConnections();
  onTestFinished(stop);
  return Object.assign(app, { stop });
}
