import { Readable } from 'node:stream';
import fc from 'fast-check';
import { afterEach, beforeEach, expect, test } from 'vitest';
import { Informer } from '../../src/kube/informer.ts';
import { lines } from '../../src/kube/list-watch.ts';
import { createLogger } from '../../src/runtime/log.ts';
import { startSandbox } from '../support/cluster.ts';

const CONFIG_MAPS = { apiVersion: 'v1', kind: 'ConfigMap', plural: 'configmaps' };
const log = createLogger('test', 'silent');
let cluster, stop;

beforeEach(async () => {
  cluster = await startSandbox({ crd: false });
  stop = new AbortController();
});
afterEach(() => (stop.abort(), cluster.stop()));

const add = (name, namespace = 'default') => cluster.kube.create(CONFIG_MAPS, { namespace }, { metadata: { name } });
const remove = (name) => cluster.kube.delete(CONFIG_MAPS, { namespace: 'default', name });
const namesIn = (informer) => [...informer.values()].map(({ metadata }): string => metadata.name).sort();
const lists = () => cluster.api.count({ verb: 'list', resource: 'configmaps' });

async function watch(options = {}) {
  const informer = new Informer({ kube: cluster.kube, resource: CONFIG_MAPS, log, signal: stop.signal, ...options });
  await informer.synced;
  return informer;
}

async function watching(options) {
  await add('old');
  const informer = await watch(options);
  await expect.poll(() => cluster.api.openWatches).toBe(1);
  return informer;
}

test('a reset watch resumes where it was, without a new list', async () => {
  const informer = await watching();
  cluster.api.resetWatches();
  await Promise.all([add('new'), remove('old')]);
  await expect.poll(() => namesIn(informer)).toEqual(['new']);
  expect(lists()).toBe(1);
});

test('an expired watch lists again, and finds what was added, removed and recreated meanwhile', async () => {
  await add('reborn');
  const informer = await watching();
  const changes: string[] = [];
  informer.subscribe((current, previous) =>
    changes.push(`${current ? '+' : '-'}${(current ?? previous).metadata.name}`),
  );
  changes.length = 0;
  cluster.api.silenceWatches();
  await Promise.all([add('new'), remove('old'), remove('reborn').then(() => add('reborn'))]);
  cluster.api.compact();
  cluster.api.resetWatches();
  await expect.poll(() => changes.toSorted()).toEqual(['+new', '+reborn', '-old', '-reborn']);
});

test('a watch that falls silent is given up, and the cache is listed again', async () => {
  const informer = await watching({ silenceMs: 300 });
  // The server counts a watch as open before the client has heard of it.
  await add('seen');
  await expect.poll(() => namesIn(informer)).toContain('seen');
  cluster.api.silenceWatches();
  await add('new');
  await expect.poll(() => namesIn(informer)).toEqual(['new', 'old', 'seen']);
  expect(lists()).toBeGreaterThan(1);
});

test.each([429, 500, 403])(
  'a watch that is answered %i is tried again, and the fault is known meanwhile',
  async (status) => {
    const informer = await watching();
    const mend = cluster.api.fail({ status, when: { verb: 'watch' } });
    cluster.api.resetWatches();
    await expect.poll(() => informer.fault?.status).toBe(status);
    await add('new');
    mend();
    await expect.poll(() => [namesIn(informer), informer.fault]).toEqual([['new', 'old'], undefined]);
  },
);

test('a server that is down at the start is waited for', async () => {
  await add('old');
  await cluster.api.offline();
  const informer = new Informer({ kube: cluster.kube, resource: CONFIG_MAPS, log, signal: stop.signal });
  await expect.poll(() => informer.fault?.message).toMatch(/Cannot reach the Kubernetes API/);
  await cluster.api.online();
  await informer.synced;
  expect(namesIn(informer)).toEqual(['old']);
});

test('a list is read to its last page', async () => {
  for (let index = 0; index < 520; index += 20)
    await Promise.all([...Array(20).keys()].map((n) => add(`c${index + n}`)));
  expect(namesIn(await watch())).toHaveLength(520);
  expect(lists()).toBe(2);
});

test('only the named namespaces are watched, or all for *', async () => {
  for (const name of ['a', 'b', 'c']) await add(`in-${name}`, await cluster.namespace(name));
  expect(namesIn(await watch({ namespaces: ['a', 'c'] }))).toEqual(['in-a', 'in-c']);
  expect(namesIn(await watch({ namespaces: ['*'] }))).toEqual(['in-a', 'in-b', 'in-c']);
});

test('a listener that throws does not end the watch', async () => {
  const informer = await watch();
  informer.subscribe(() => {
    throw new Error('indigestible');
  });
  await add('first');
  await add('second');
  await expect.poll(() => namesIn(informer)).toEqual(['first', 'second']);
});

test('the answer to a write is not undone by an older one', async () => {
  const informer = await watching();
  const patch = (n) => cluster.kube.patch(CONFIG_MAPS, { namespace: 'default', name: 'old' }, { data: { n } });
  cluster.api.silenceWatches();
  const answers = [await patch('1'), await patch('2')];
  for (const answer of answers.reverse()) informer.absorb(answer);
  expect(informer.get('default/old').data).toEqual({ n: '2' });
});

test('stopping closes the watch', async () => {
  await watching();
  stop.abort();
  await expect.poll(() => cluster.api.openWatches).toBe(0);
});

test('events are read whole wherever the network cuts them, and a cut-off last one is not', async () => {
  const events = fc.array(fc.string({ unit: 'grapheme' }).map((text) => JSON.stringify({ text })));
  const property = fc.asyncProperty(events, fc.integer({ min: 1, max: 9 }), async (sent, size) => {
    const bytes = Buffer.from(`${sent.map((event) => `${event}\n`).join('')}{"text":`);
    const chunks = Array.from({ length: Math.ceil(bytes.length / size) }, (_, n) =>
      bytes.subarray(n * size, (n + 1) * size),
    );
    expect(await Readable.from(lines(Readable.from(chunks, { objectMode: false }))).toArray()).toEqual(sent);
  });
  await fc.assert(property, { seed: 5, numRuns: 100 });
});
