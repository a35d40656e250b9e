import { chmodSync, lstatSync, mkdtempSync, readFileSync, rmSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import fc from 'fast-check';
import { dump, load, loadAll } from 'js-yaml';
import { describe, expect, onTestFinished, test } from 'vitest';
import { isReadinessGate } from '../../src/api/pod.ts';
import { injectText } from '../../src/operate/inject/manifest.ts';
import type { InjectOptions } from '../../src/operate/inject/settings.ts';
import { checkText } from '../../src/operate/validate/check.ts';
import { runCommand } from '../support/process.ts';
import { edited, sample } from './datasource-cases.ts';
import { workloads } from './workloads.ts';

const DEPLOYMENT = sample('deployment.yaml');
const GEOIP: InjectOptions = { data: [['geoip', 'geoip']] };

const podOf = (app: object = {}, spec: object = {}, metadata: object = {}) =>
  dump({
    apiVersion: 'v1',
    kind: 'Pod',
    metadata: { name: 'shop', ...metadata },
    spec: { containers: [{ name: 'app', ...app }], ...spec },
  });

function inject(text: string, options: InjectOptions = {}) {
  const { text: result, problems } = injectText(text, { ...GEOIP, ...options });
  const object: any = loadAll(result).at(-1);
  const { metadata, spec } = object.spec.template ?? object;
  return { text: result, metadata, spec, said: problems.map(({ severity, message }) => `${severity} ${message}`) };
}

/** Whether the first text can be had from the second by deleting characters. */
function isSubsequence(part: string, whole: string) {
  let at = 0;
  for (const char of part.split('')) if ((at = whole.indexOf(char, at) + 1) === 0) return false;
  return true;
}

test('a Deployment gains the sidecar, and every line that it had stays as it was', () => {
  const { text } = inject(DEPLOYMENT, { readinessGate: true, probes: [['app', 'POD_IP:http/healthz']] });
  expect(text).toBe(sample('deployment.injected.yaml'));
  const lines = text.split('\n');
  expect(DEPLOYMENT.split('\n').reduce((at, line) => (at < 0 ? at : lines.indexOf(line, at)), 0)).toBeGreaterThan(0);
});

test.each(Object.entries(workloads))('a %s is injected once, and then validates', (_, object) => {
  const once = injectText(dump(object), GEOIP);
  expect(once.workloads).toMatchObject([{ isChanged: true }]);
  expect(checkText(once.text)).toEqual({ objects: 1, dataSources: 0, workloads: 1, problems: [] });
  for (const options of [GEOIP, {}]) {
    expect(injectText(once.text, options)).toMatchObject({ text: once.text, workloads: [{ isChanged: false }] });
  }
});

test('any layout gives the same object, loses no character, and is left alone the second time', () => {
  const layouts = fc.record({
    indent: fc.integer({ min: 2, max: 4 }),
    seqNoIndent: fc.boolean(),
    seqInlineFirst: fc.boolean(),
    flowLevel: fc.integer({ min: -1, max: 8 }),
    forceQuotes: fc.boolean(),
    sortKeys: fc.boolean(),
    lineWidth: fc.constantFrom(-1, 30),
  });
  const extras = fc.record(
    {
      args: fc.constant([
        '-c',
        'echo one\n\n# not a comment\necho two\n\n',
        'a long line that is folded when the width is small',
      ]),
      volumeMounts: fc.constant([{ name: 'tmp', mountPath: '/tmp' }]),
    },
    { requiredKeys: [] },
  );
  const noise = fc.record({
    eol: fc.constantFrom('\n', '\r\n'),
    bom: fc.constantFrom('', '\ufeff'),
    comments: fc.boolean(),
    json: fc.constantFrom(undefined, undefined, 0, 4, '\t'),
  });
  const property = fc.property(
    layouts,
    extras,
    fc.boolean(),
    noise,
    (layout, extra, hasMore, { eol, bom, comments, json }) => {
      const more = hasMore && {
        initContainers: [{ name: 'migrate' }],
        volumes: [{ name: 'tmp', emptyDir: { medium: 'Memory' } }],
      };
      const object = load(podOf(extra, { ...more }, hasMore ? { annotations: { team: 'café' } } : {}));
      let text = json === undefined ? dump(object, layout) : JSON.stringify(object, undefined, json);
      if (comments && json === undefined && !extra.args && layout.lineWidth < 0)
        text = text.replaceAll('\n', ' # note: ]\n# own line\n');
      text = bom + text.replaceAll('\n', eol);

      const result = injectText(text, GEOIP).text;
      expect((json === undefined ? load : JSON.parse)(result.slice(bom.length))).toEqual(
        load(injectText(dump(object), GEOIP).text),
      );
      expect(isSubsequence(text, result)).toBe(true);
      if (text.includes('\r\n')) expect(result).not.toMatch(/[^\r]\n/);
      expect(injectText(result, GEOIP).text).toBe(result);
    },
  );
  fc.assert(property, { seed: 1, numRuns: 150 });
});

test.each(['', ' {}', ' ~', ' null', ' {} # none yet', ' # none yet'])('"annotations:%s" is filled in', (rest) => {
  const { metadata, text } = inject(edited(DEPLOYMENT, '      labels:', `      annotations:${rest}\n      labels:`));
  expect(metadata.annotations).toEqual({ 'data.autocrane.io/geoip': 'geoip', 'store.autocrane.io/location': '/data' });
  expect(text).toContain(`annotations:${/ #.*/.exec(rest)?.[0] ?? ''}\n        data.autocrane.io/geoip: geoip\n`);
});

test('names that YAML would misread, or that hold its syntax, stay text', () => {
  const image = 'a: b # c\n- d';
  const { metadata, spec } = inject(podOf(), {
    data: [
      ['a', '1234e56'],
      ['b', 'no'],
    ],
    image,
  });
  expect([metadata.annotations, spec.initContainers[0].image]).toMatchObject([
    { 'data.autocrane.io/a': '1234e56', 'data.autocrane.io/b': 'no' },
    image,
  ]);
  expect(inject(podOf(), { data: [['b', 'no']] }).text).toContain('data.autocrane.io/b: "no"');
});

test('ports and names that the pod uses are avoided', () => {
  const app = { name: 'datadeploy', ports: [{ name: 'autocrane', containerPort: 18470 }], args: ['--admin=:18471'] };
  const { spec } = inject(podOf(app, { volumes: [{ name: 'autocrane-data' }, { name: 'autocrane-token' }] }));
  expect(spec.initContainers[0]).toMatchObject({
    name: 'datadeploy-2',
    ports: [{ name: 'autocrane-2', containerPort: 18472 }],
    startupProbe: { httpGet: { path: '/started', port: 18472 } },
    env: expect.arrayContaining([{ name: 'LISTEN_PORT', value: '18472' }]),
  });
  expect(spec.volumes.slice(2).map(({ name }) => name)).toEqual(['autocrane-data-2', 'autocrane-token-2']);
});

test("the sidecar starts before the pod's own init containers, which see the data too", () => {
  const { spec } = inject(podOf({}, { initContainers: [{ name: 'warm' }] }));
  expect(spec.initContainers).toMatchObject([
    { restartPolicy: 'Always' },
    { name: 'warm', volumeMounts: [{ mountPath: '/data', readOnly: true }] },
  ]);
});

test('an init container alone has no port, probe or restart policy', () => {
  const [container] = inject(podOf(), { initOnly: true, image: 'autocrane:1' }).spec.initContainers;
  expect(container.args).toEqual(['datadeployinit']);
  expect(Object.keys(container)).toEqual([
    'name',
    'image',
    'args',
    'env',
    'resources',
    'securityContext',
    'volumeMounts',
  ]);
});

test('injecting again applies new flags, and keeps what a person changed', () => {
  const tuned = edited(inject(DEPLOYMENT, { image: 'autocrane:1' }).text, 'memory: 256Mi', 'memory: 1Gi # large model');
  expect(inject(tuned).text).toBe(tuned);
  const { spec, metadata, text } = inject(tuned, {
    image: 'autocrane:2',
    readinessGate: true,
    minReadySeconds: 30,
    data: [['rules', 'fraud']],
  });
  expect(spec.initContainers).toMatchObject([
    { image: 'autocrane:2', env: expect.arrayContaining([{ name: 'Watchdogs__MinReadySeconds', value: '30' }]) },
  ]);
  expect(isReadinessGate(spec.initContainers[0])).toBe(true);
  expect(metadata.annotations).toMatchObject({
    'data.autocrane.io/geoip': 'geoip',
    'data.autocrane.io/rules': 'fraud',
  });
  expect(text).toContain('memory: 1Gi # large model');
});

test('a sidecar written for the original is given its token, and no twin', () => {
  const sidecar = {
    name: 'data',
    env: [{ name: 'AUTOCRANE_ARGS', value: 'datadeploy' }],
    volumeMounts: [{ name: 'store', mountPath: '/data' }],
  };
  const { spec } = inject(
    podOf({}, { containers: [{ name: 'app' }, sidecar], volumes: [{ name: 'store', hostPath: { path: '/mnt' } }] }),
  );
  expect(spec.initContainers).toBeUndefined();
  expect(spec.containers.map(({ volumeMounts }) => volumeMounts.map(({ name }) => name))).toEqual([
    ['store'],
    ['store', 'autocrane-token'],
  ]);
});

test('a pod without an API token gets one for the sidecar alone', () => {
  const { spec, said } = inject(podOf({}, { automountServiceAccountToken: false }));
  expect(spec.initContainers[0].volumeMounts.at(-1).mountPath).toBe('/var/run/secrets/kubernetes.io/serviceaccount');
  expect([spec.containers[0].volumeMounts.length, said]).toEqual([1, []]);
});

test('in a pod that runs as root, the sidecar does not', () => {
  expect(
    inject(podOf({}, { securityContext: { runAsUser: 0 } })).spec.initContainers[0].securityContext.runAsUser,
  ).toBe(65532);
});

test('a subPath mount of the data volume gets a warning', () => {
  const text = podOf(
    { volumeMounts: [{ name: 'geo', mountPath: '/etc/geo.db', subPath: 'geoip/geo.db' }] },
    { volumes: [{ name: 'geo', emptyDir: {} }] },
  );
  expect(inject(text, { volume: 'geo' }).said).toEqual([
    expect.stringContaining('warning pins container app to the first version'),
  ]);
});

test('only the chosen workloads and containers change', () => {
  const other = podOf({}, {}, { name: 'other' });
  const { text, spec } = inject(`${other}---\n${podOf({}, { containers: [{ name: 'app' }, { name: 'proxy' }] })}`, {
    workloads: ['shop'],
    containers: ['app'],
  });
  expect(text.startsWith(`${other}---\n`)).toBe(true);
  expect(spec.containers.map(({ volumeMounts }) => volumeMounts?.length)).toEqual([1, undefined]);
});

const database = podOf(
  { volumeMounts: [{ name: 'db', mountPath: '/data' }] },
  { volumes: [{ name: 'db', persistentVolumeClaim: { claimName: 'db' } }] },
);

test.each<[string, string, InjectOptions, string]>([
  [
    "the app's own volume at the location",
    database,
    {},
    'already mounts volume db at /data. Choose another --location',
  ],
  ['a volume that the pod lacks', podOf(), { volume: 'nope' }, 'has no volume nope'],
  ['a port that is taken', podOf({ ports: [{ containerPort: 9000 }] }), { port: 9000 }, 'already has port 9000'],
  ['a second location', inject(podOf()).text, { location: '/srv' }, 'already keeps its data at /data'],
  ['an init container in place of the sidecar', inject(podOf()).text, { initOnly: true }, 'already has the sidecar'],
  [
    'a gate on an init container',
    inject(podOf(), { initOnly: true }).text,
    { readinessGate: true },
    'cannot be a readiness gate',
  ],
  ['a probe that is malformed', podOf(), { probes: [['app', '8080/healthz']] }, 'must look like POD_IP:8080/path'],
])('%s is refused', (_, text, options, says) => {
  expect(inject(text, options).said).toEqual([expect.stringMatching(new RegExp(`^error .*${says}`))]);
});

describe('mounts that are shared through an anchor', () => {
  const shared = `kind: Pod
metadata: { name: shop }
spec:
  containers:
    - name: app
      volumeMounts: &mounts
        - { name: tmp, mountPath: /tmp }
    - name: worker
      volumeMounts: *mounts
`;

  test('are edited once, when all who share them need the change', () => {
    expect(inject(shared).spec.containers[1].volumeMounts).toHaveLength(2);
  });

  test('are refused when the edit would leak to another container', () => {
    expect(() => inject(shared, { containers: ['app'] })).toThrow('anchor or alias');
  });
});

describe('the command', () => {
  function scratch() {
    const dir = mkdtempSync(join(tmpdir(), 'autocrane-inject-'));
    onTestFinished(() => rmSync(dir, { recursive: true }));
    return dir;
  }

  test('prints only the manifest on standard output, and the RoleBinding that is needed beside it', async () => {
    const { code, stdout, stderr } = await runCommand(
      ['inject', '--data', 'geoip', '--data', 'rules=fraud', '-'],
      {},
      { input: DEPLOYMENT },
    );
    expect([code, stdout]).toEqual([
      0,
      inject(DEPLOYMENT, {
        data: [
          ['geoip', 'geoip'],
          ['rules', 'fraud'],
        ],
      }).text,
    ]);
    expect(stderr).toContain(
      'kubectl -n shop create rolebinding autocrane-shop --clusterrole=autocrane-workload --serviceaccount=shop:shop\n',
    );
  });

  test("rewrites a file in place, keeping its encoding, mode and link, and sees the file's own RoleBinding", async () => {
    const cwd = scratch();
    const text = `\ufeff${DEPLOYMENT}---\nkind: RoleBinding\nroleRef: { name: autocrane-workload }\nsubjects: [{ name: shop }]\n`;
    writeFileSync(join(cwd, 'real.yaml'), text, 'utf16le');
    chmodSync(join(cwd, 'real.yaml'), 0o640);
    symlinkSync('real.yaml', join(cwd, 'link.yaml'));
    expect(await runCommand(['inject', '-i', '--data=geoip', 'link.yaml'], {}, { cwd })).toEqual({
      code: 0,
      stdout: '',
      stderr: 'Deployment/shop injected\n',
    });
    expect(readFileSync(join(cwd, 'real.yaml'), 'utf16le')).toBe(injectText(text, GEOIP).text);
    expect([statSync(join(cwd, 'real.yaml')).mode & 0o777, lstatSync(join(cwd, 'link.yaml')).isSymbolicLink()]).toEqual(
      [0o640, true],
    );
  });

  test('changes no file when one of them is refused', async () => {
    const cwd = scratch();
    writeFileSync(join(cwd, 'a.yaml'), DEPLOYMENT);
    writeFileSync(join(cwd, 'b.yaml'), database);
    const { code, stderr } = await runCommand(['inject', '-i', '--data=geoip', 'a.yaml', 'b.yaml'], {}, { cwd });
    expect([code, stderr]).toEqual([1, expect.stringMatching(/^b\.yaml:1: error: Pod\/shop: cannot be injected\./)]);
    expect(readFileSync(join(cwd, 'a.yaml'), 'utf8')).toBe(DEPLOYMENT);
  });

  test.each([
    [[], 1, 'Pass --data SOURCE'],
    [['--data=geoip', '--workload=shpo'], 1, 'no workload named shpo'],
    [['--data=geoip', '--container=ap'], 1, 'a container named ap'],
    [['--data=geoip', '--init-only', '--readiness-gate'], 2, 'needs the sidecar'],
  ])('with %j prints no manifest, and says why', async (flags, code, says) => {
    expect(await runCommand(['inject', ...flags, '-'], {}, { input: DEPLOYMENT })).toEqual({
      code,
      stdout: '',
      stderr: expect.stringContaining(says),
    });
  });
});
