import fc from 'fast-check';
import { expect, test } from 'vitest';
import * as deployments from '../../src/api/deployments.ts';
import { formatDuration, parseDuration } from '../../src/api/duration.ts';
import { parseEndpoint } from '../../src/api/endpoint.ts';
import { formatWatchdog, LEVELS, parseTimestamp, parseWatchdog } from '../../src/api/watchdogs.ts';

const holds = (...property) => {
  const check = property.pop();
  fc.assert(
    fc.property(...property, (...values) => void check(...values)),
    { seed: 11, numRuns: 300 },
  );
};
const id = fc.stringMatching(/^[0-9a-f]{40}$/);
const name = fc.stringMatching(/^[a-z0-9][a-z0-9.-]{0,12}$/);
const second = fc.integer({ min: 0, max: 4e9 }).map((seconds) => seconds * 1000);
const message = fc.string({ unit: fc.constantFrom('a', '/', '\n', ' ', 'é', '0') });
const pod = { spec: { containers: [{ name: 'app', ports: [{ name: 'http', containerPort: 8080 }] }] } };

test('annotations written in the first release keep their meaning', () => {
  const [hash, commit] = ['a'.repeat(40), 'b'.repeat(40)];
  const at = Date.UTC(2030, 0, 2, 3, 4, 5);
  expect([
    deployments.parseRequest(`${hash}/${commit}/v1/sources/shop/geo`),
    deployments.parseApplied(`${hash}/${commit}/2030-01-02T03:04:05`),
    deployments.parseFailure(`${hash}/invalid/row 1/2 is short`),
    deployments.parseBaseline('aaaaaaa-x1/2030-01-02T03:04:05.000Z/2/unready/disk,app'),
    parseWatchdog('app', 'error/2030-01-02T03:04:05/a/b'),
    parseWatchdog('app', 'Warning/no time'),
  ]).toEqual([
    { hash, commit, path: 'v1/sources/shop/geo' },
    { hash, commit, at },
    { hash, kind: 'invalid', message: 'row 1/2 is short' },
    { trial: 'aaaaaaa-x1', at, restarts: 2, ready: false, errors: ['disk', 'app'] },
    { name: 'app', level: 'error', at, message: 'a/b' },
    { name: 'app', level: 'warning', message: 'no time' },
  ]);
});

test.each([
  ['Request', { hash: id, commit: id, path: fc.record({ namespace: name, name }).map(deployments.sourcePath) }],
  ['Applied', { hash: id, commit: id, at: second }],
  ['Failure', { hash: id, kind: fc.constantFrom('invalid', 'unavailable'), message }],
  ['Baseline', { trial: id, at: second, restarts: fc.nat(), ready: fc.boolean(), errors: fc.array(name) }],
])('a %s reads back as it was written, and other text is none', (kind, fields) => {
  const { [`format${kind}`]: format, [`parse${kind}`]: parse } = { ...deployments };
  holds(fc.record(fields), (value) => expect(parse(format(value))).toEqual(value));
  holds(fc.string(), (text) => expect(parse(text)).toBeUndefined());
});

test('a request can name no host, and no path above the datarepo', () => {
  const path = fc.string({ unit: fc.constantFrom('a', '/', '.', '..', '@', ':', '\\', '%2e', '?', '#'), maxLength: 8 });
  holds(id, path, (hash, text) => {
    const request = deployments.parseRequest(`${hash}/${hash}/${text}`);
    expect(request && new URL(request.path, 'http://repo.invalid/base/').href).toBe(
      request && `http://repo.invalid/base/${text}`,
    );
  });
});

test('a watchdog reads back with any message', () => {
  holds(fc.constantFrom(...LEVELS), second, message, (level, at, text) => {
    expect(parseWatchdog('w', formatWatchdog(level, at, text))).toEqual({ name: 'w', level, at, message: text });
  });
});

test('a timestamp is UTC unless it has a zone', () => {
  expect(
    ['2030-01-01T02:00:00+02:00', '2030-01-01T00:00:00', '2030-13-01T00:00:00', 'today'].map(parseTimestamp),
  ).toEqual([Date.UTC(2030, 0), Date.UTC(2030, 0), undefined, undefined]);
});

test('durations read back, and nothing else is one', () => {
  expect(['0', '1h30m', '1.5s', '250ms', '10', '-1s', '1d', '1 m', ''].map(parseDuration)).toEqual([
    0,
    5_400_000,
    1500,
    250,
    ...Array(5),
  ]);
  const ms = fc.oneof(
    fc.nat(999),
    fc.nat(1e6).map((seconds) => seconds * 1000),
  );
  holds(ms, (value) => expect(parseDuration(formatDuration(value))).toBe(value));
});

test('an endpoint is a port and a path that is safe in a request line, or a problem', () => {
  expect(parseEndpoint('POD_IP:http/a/b?c=d', pod)).toEqual({ port: 8080, path: '/a/b?c=d' });
  const rest = fc.string({ unit: fc.constantFrom('/', '@', ':', '8', 'é', '\r\n', '#', '?', '\\', ' ', '\0', 'http') });
  holds(fc.constantFrom('POD_IP:80', 'POD_IP:80/', 'POD_IP:', 'elsewhere:80/'), rest, (start, text) => {
    const { problem, port = 1, path = '/' } = parseEndpoint(start + text, pod);
    expect([port >= 1 && port <= 65535, path]).toEqual([true, expect.stringMatching(/^\/[!-~]*$/)]);
    expect(start.startsWith('POD_IP') || problem !== undefined).toBe(true);
  });
});

test('both annotation forms declare deployments, under names that are safe as file names', () => {
  const annotations = { 'store.autocrane.io/data': 'Geo_IP, ../up rules', 'data.autocrane.io/rules': 'other' };
  expect(deployments.deploymentsOf({ metadata: { annotations } })).toEqual([
    { name: 'Geo_IP', source: 'geo-ip' },
    { name: 'rules', source: 'other' },
  ]);
});
