import type { ServerResponse } from 'node:http';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { FAILED, RELOAD, VALIDATE } from '../../src/api/deployments.ts';
import { readBody, reply } from '../../src/runtime/http.ts';
import { Listener } from '../../src/sandbox/listener.ts';
import { contentOf } from './disk.ts';
import { type TestPod, useRig } from './rig.ts';

const rig = await useRig();

/** An app that notes, for each call, what it could read at that moment. */
async function appOf(pod: TestPod, prefix: string) {
  const app = {
    calls: [] as { url?: string; type?: string; body: any; offered: object; live?: string }[],
    answer: (response: ServerResponse): unknown => reply(response, 200, 'ok'),
    hashes: () => app.calls.map(({ body }) => body.hash),
    server: new Listener((request, response) => {
      void readBody(request).then((bytes) => {
        const body = JSON.parse(bytes.toString());
        const url = `${request.method} ${request.url}`;
        app.calls.push({
          url,
          type: request.headers['content-type'],
          body,
          offered: contentOf(body.path),
          live: pod.live(),
        });
        app.answer(response);
      });
    }),
  };
  await app.server.open();
  onTestFinished(() => app.server.close());
  await pod.annotate({ [`${prefix}geo`]: `POD_IP:${app.server.port}/data/v1.0/hook?deep=1` });
  return app;
}

describe('validate', () => {
  test('the app is offered the whole staged tree before the swap, and a 4xx refuses the version', async () => {
    const pod = await rig.pod();
    const sidecar = await pod.start();
    const good = await pod.ship({ rate: '1', unit: 'km' });
    const app = await appOf(pod, VALIDATE);
    app.answer = (response) => reply(response, 422, 'rate must be\na number');
    const bad = await pod.source.commit({ rate: 'many' });
    await pod.request(bad);
    const refusal = { hash: bad.hash, kind: 'invalid', message: 'The app refused it: 422 rate must be a number' };
    await expect.poll(() => pod.failure()).toEqual(refusal);
    expect(app.calls).toMatchObject([
      {
        url: 'POST /data/v1.0/hook?deep=1',
        type: 'application/json',
        body: { name: 'geo', source: pod.source.name, hash: bad.hash, commit: bad.commit },
        offered: { rate: 'many', unit: 'km' },
        live: good.hash,
      },
    ]);
    expect(join(pod.volume, app.calls[0]!.body.relativePath)).toBe(app.calls[0]!.body.path);
    expect(pod.live()).toBe(good.hash);

    app.answer = (response) => reply(response, 204, '');
    await sidecar.restart();
    const next = await pod.ship({ rate: '2' });
    expect(app.hashes()).toEqual([bad.hash, next.hash]);
    expect(await pod.failure()).toBeUndefined();
  });

  test('a refused version is offered again once its failure is cleared, with no new download', async () => {
    const pod = await rig.pod();
    const app = await appOf(pod, VALIDATE);
    app.answer = (response) => reply(response, 400, 'no');
    pod.embed();
    const version = await pod.source.commit({ rate: '1' });
    await pod.request(version);
    await expect.poll(() => pod.failure()).toMatchObject({ kind: 'invalid' });
    expect(pod.live()).toBeUndefined();
    app.answer = (response) => reply(response, 200, 'ok');
    await pod.annotate({ [`${FAILED}geo`]: null });
    await pod.untilApplied(version);
    expect(pod.wire.downloads).toHaveLength(1);
  });

  test('an answer that is no verdict holds the swap without counting against the version', async () => {
    const pod = await rig.pod();
    pod.embed({}, { DataDeploy__AppTimeoutSeconds: '0.1' });
    let live = await pod.ship({ rate: 'first' });
    const app = await appOf(pod, VALIDATE);
    const answers = {
      '503': (response: ServerResponse) => reply(response, 503, 'busy'),
      '429': (response: ServerResponse) => reply(response, 429, 'later'),
      '307': (response: ServerResponse) => response.writeHead(307, { location: `${app.server.url}/moved` }).end(),
      silence: () => undefined,
    };
    for (const [rate, answer] of Object.entries(answers)) {
      app.answer = answer;
      const version = await pod.source.commit({ rate });
      await pod.request(version);
      await expect.poll(() => pod.failure()).toMatchObject({ hash: version.hash, kind: 'unavailable' });
      expect(pod.live()).toBe(live.hash);
      app.answer = (response) => reply(response, 200, 'ok');
      await pod.untilApplied((live = version));
    }
    expect(app.calls.filter(({ url }) => url === 'POST /moved')).toEqual([]);
  });

  test('an app that is down still gets its first data, its fix and the known good version', async () => {
    const pod = await rig.pod();
    const app = await appOf(pod, VALIDATE);
    await app.server.close();
    pod.embed();
    const keep = await pod.source.commit({ rate: 'known good' });
    await pod.ship({ rate: 'first' }, { keep });
    await pod.deliver(keep);

    const fix = await pod.source.commit({ rate: 'fix' });
    await pod.request(fix);
    await expect.poll(() => pod.failure()).toMatchObject({ kind: 'unavailable' });
    await pod.setStatus({ containerStatuses: [{ name: 'app', state: { waiting: { reason: 'CrashLoopBackOff' } } }] });
    await pod.untilApplied(fix);
  });

  test('going back waits for no validation, not even one that is under way', async () => {
    const pod = await rig.pod();
    pod.embed();
    const first = await pod.ship({ rate: '1' });
    await pod.ship({ rate: '2' });
    const app = await appOf(pod, VALIDATE);
    app.answer = () => undefined;
    await pod.request(await pod.source.commit({ rate: '3' }));
    await expect.poll(() => app.calls).toHaveLength(1);
    await pod.deliver(first);
    expect(app.calls).toHaveLength(1);
  });

  test('an annotation that names another host is reported, and nothing is called', async () => {
    const pod = await rig.pod();
    pod.embed();
    await pod.ship({ rate: '1' });
    const app = await appOf(pod, VALIDATE);
    await pod.annotate({ [`${VALIDATE}geo`]: `127.0.0.1:${app.server.port}/hook` });
    await pod.request(await pod.source.commit({ rate: '2' }));
    await expect.poll(async () => (await pod.failure())?.message).toContain('must look like POD_IP:8080/path');
    expect(app.calls).toEqual([]);
  });
});

describe('reload', () => {
  test('the app is told after each swap, going back included, until it acknowledges', async () => {
    const pod = await rig.pod();
    const app = await appOf(pod, RELOAD);
    pod.embed();
    const first = await pod.ship({ rate: '1' });
    await expect.poll(app.hashes).toEqual([first.hash]);
    app.answer = (response) => reply(response, app.calls.length < 4 ? 500 : 200, '');
    const second = await pod.ship({ rate: '2' });
    await expect.poll(() => app.calls).toHaveLength(4);
    await pod.deliver(first);
    await expect.poll(app.hashes).toEqual([first, second, second, second, first].map(({ hash }) => hash));
    expect(app.calls.map(({ live }) => live)).toEqual(app.hashes());
  });

  test('an unacknowledged reload is sent again after a restart of the sidecar', async () => {
    const pod = await rig.pod();
    const app = await appOf(pod, RELOAD);
    app.answer = () => undefined;
    const sidecar = await pod.start();
    const { hash } = await pod.ship({ rate: '1' });
    await expect.poll(app.hashes).toEqual([hash]);
    await sidecar.restart();
    await expect.poll(app.hashes).toEqual([hash, hash]);
  });

  test('a version that the app never loads is reported as unavailable until it does', async () => {
    const pod = await rig.pod();
    const app = await appOf(pod, RELOAD);
    pod.embed({ reloadPatienceMs: 20 });
    await pod.ship({ rate: '1' });
    app.answer = (response) => reply(response, 500, 'cannot parse');
    const { hash } = await pod.ship({ rate: '2' });
    await expect
      .poll(() => pod.failure())
      .toEqual({ hash, kind: 'unavailable', message: `${RELOAD}geo: 500 cannot parse` });
    app.answer = (response) => reply(response, 200, 'ok');
    await expect.poll(() => pod.failure()).toBeUndefined();
  });
});
