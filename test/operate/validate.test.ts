import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import fc from 'fast-check';
import { dump, load } from 'js-yaml';
import { afterAll, describe, expect, test } from 'vitest';
import { readManifests } from '../../src/operate/manifests/documents.ts';
import { decode, ManifestError, MAX_FILE_BYTES } from '../../src/operate/manifests/files.ts';
import { checkText } from '../../src/operate/validate/check.ts';
import { checkPaths } from '../../src/operate/validate/report.ts';
import { runCommand } from '../support/process.ts';
import { CLEAN, DATASOURCE, DOUBTFUL, edited, FUTILE, REFUSED } from './datasource-cases.ts';

const said = (text: string) =>
  checkText(text).problems.map(({ line, severity, field, message }) => `${line} ${severity} ${field} ${message}`);

function expectOnly(text: string, start: string, says: string) {
  expect(said(text)).toEqual([expect.stringContaining(says)]);
  expect(said(text)[0]!.slice(0, start.length)).toBe(start);
}

const scratch = mkdtempSync(join(tmpdir(), 'autocrane-validate-'));
afterAll(() => rmSync(scratch, { recursive: true }));

function folderOf(files: Record<string, string | Buffer>) {
  const dir = mkdtempSync(join(scratch, 'case-'));
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(dir, path)), { recursive: true });
    writeFileSync(join(dir, path), content);
  }
  return dir;
}

describe('a DataSource', () => {
  test.each([...REFUSED, ...FUTILE])('with %s is an error that names the line and the fix', (_, from, to, line, says) =>
    expectOnly(edited(DATASOURCE, from, to), `${line} error`, says),
  );

  test.each(DOUBTFUL)('with %s gets a warning', (_, from, to, line, says) =>
    expectOnly(edited(DATASOURCE, from, to), `${line} warning`, says),
  );

  test.each(CLEAN)('with %s is clean', (_, from, to) =>
    expect(checkText(edited(DATASOURCE, from, to))).toEqual({ objects: 1, dataSources: 1, workloads: 0, problems: [] }),
  );

  test('never has a password from its URL repeated', () => {
    expect(said(edited(DATASOURCE, 'https://', 'https://me:hunter2@')).join()).not.toContain('hunter2');
  });

  test("of another project's group is passed over", () => {
    expect(checkText('apiVersion: cdi.kubevirt.io/v1beta1\nkind: DataSource\nspec: {source: {}}').dataSources).toBe(0);
  });

  test('is found in a List and in later documents, on the right line', () => {
    const item = edited(DATASOURCE, 'bake:', 'bkae:').replaceAll(/^/gm, '  ');
    expectOnly(`---\n# nothing\n---\napiVersion: v1\nkind: List\nitems:\n-\n${item}`, '31 error', 'Did you mean bake?');
  });
});

const POD = `metadata:
  annotations:
    data.autocrane.io/geoip: geoip
    store.autocrane.io/location: /data
    probe.autocrane.io/app: POD_IP:http/healthz?deep=1
    reload.autocrane.io/geoip: POD_IP:8080/reload
spec:
  initContainers:
    - name: datadeploy
      args: [datadeploy]
      restartPolicy: Always
      env: [{ name: Pod__Name, valueFrom: { fieldRef: { fieldPath: metadata.name } } }]
      volumeMounts: [{ name: data, mountPath: /data }]
  containers:
    - name: app
      ports: [{ name: http, containerPort: 8080 }]
      volumeMounts:
        - name: data
          mountPath: /data
  volumes: [{ name: data, emptyDir: {} }]
apiVersion: v1
kind: Pod
`;

describe('a pod', () => {
  test('that is well formed is clean', () =>
    expect(checkText(POD)).toEqual({ objects: 1, dataSources: 0, workloads: 1, problems: [] }));

  test.each<[string, string | RegExp, string, string, string]>([
    ['a misspelt prefix', 'probe.autocrane', 'probes.autocrane', '5 error', 'Did you mean probe.autocrane.io/app?'],
    ['a misspelt domain', 'probe.autocrane', 'probe.autocarne', '5 error', 'Did you mean probe.autocrane.io/app?'],
    [
      'a misspelt store key',
      /probe.*/,
      'store.autocrane.io/dep: a',
      '5 error',
      'Did you mean store.autocrane.io/deps?',
    ],
    ['a quoted port', 'containerPort: 8080', 'containerPort: "8080"', '16 error', 'Remove the quotes: 8080.'],
    ['a probe of another host', 'POD_IP:http', 'localhost:80', '5 error', 'the literal text POD_IP'],
    ['a probe of an undeclared port name', 'POD_IP:http', 'POD_IP:web', '5 error', 'which no container declares'],
    ['a number for an annotation', /POD_IP:http.*/, '8080', '5 error', 'Quote it: "8080".'],
    ['a name that no key may end in', 'io/app', 'io/app-', '5 error', 'must end in a name of'],
    [
      'a reload of data that it lacks',
      'reload.autocrane.io/geoip',
      'reload.autocrane.io/goeip',
      '6 error',
      'Did you mean reload.autocrane.io/geoip?',
    ],
    ['a source in another namespace', ': geoip', ': other/geoip', '3 error', "one in the pod's namespace"],
    [
      'a list of sources with semicolons',
      /probe.*/,
      'store.autocrane.io/deps: a;b',
      '5 error',
      'Separate names with commas',
    ],
    ['a relative location', 'location: /data', 'location: data', '4 error', 'absolute path'],
    ['no location', /.*location.*\n/, '', '2 error', 'Add store.autocrane.io/location'],
    ['a location on no volume', 'location: /data', 'location: /database', '9 error', 'no volume mounted at /database'],
    ['a read-only volume for the sidecar', '/data }', '/data, readOnly: true }', '13 error', 'from writing the data'],
    ['a sidecar that blocks its start', /.*restartPolicy.*\n/, '', '9 error', 'Add restartPolicy: Always'],
    ['an init mode that is restarted', '[datadeploy]', '[datadeployinit]', '9 error', 'plain init container'],
    ['a sidecar that is not told its pod', /.*env.*\n/, '', '9 error', 'Set Pod__Name'],
    [
      'the canary label as an annotation',
      /probe.*/,
      'autocrane.io/canary: "true"',
      '5 error',
      'Move it to metadata.labels',
    ],
    [
      'an unquoted canary label',
      'spec:',
      '  labels: { autocrane.io/canary: true }\nspec:',
      '7 error',
      'Quote it: "true"',
    ],
    [
      'a probe as a label',
      'spec:',
      '  labels: { probe.autocrane.io/a: b }\nspec:',
      '7 error',
      'Move it to metadata.annotations',
    ],
    ['a pause', /probe.*/, 'autocrane.io/paused: "true"', '5 error', 'steers a DataSource'],
    ['a copied request', /probe.*/, 'request.data.autocrane.io/geoip: a/b/c', '5 warning', 'is written by AutoCrane'],
    ['no sidecar', /  initContainers:[^]*?(?=  containers)/, '', '2 warning', '`autocrane inject` adds'],
    ['no API token', '  containers:', '  automountServiceAccountToken: false\n  containers:', '14 warning', 'no token'],
    [
      'a subPath into the data',
      '/data\n  volumes',
      '/etc/geo\n          subPath: geoip/db\n  volumes',
      '20 warning',
      'pins container app to the first version',
    ],
    [
      'a subPathExpr of the data volume',
      '/data\n  volumes',
      '/data\n          subPathExpr: $(X)\n  volumes',
      '20 warning',
      'Mount the whole volume data',
    ],
    [
      'containers that are no list',
      /  containers:[^]*(?=  volumes)/,
      '  containers: app\n',
      '14 error',
      'must be a list',
    ],
  ])('with %s is reported', (_, from, to, start, says) => expectOnly(edited(POD, from, to), start, says));

  test('may mount a subPath that holds the whole location, or lies beside it', () => {
    const deeper = edited(POD, 'location: /data', 'location: /data/store');
    for (const subPath of ['store', 'cache']) {
      expect(said(edited(deeper, '/data\n  volumes', `/x\n          subPath: ${subPath}\n  volumes`))).toEqual([]);
    }
  });

  test('written for the original, with its settings as arguments, is clean', () => {
    const original = edited(edited(POD, /.*env.*\n/, ''), '[datadeploy]', '[DataDeploy, "--Pod:Name=$(NAME)"]');
    expect(
      said(edited(original, 'data.autocrane.io/geoip: geoip', 'store.autocrane.io/data: geoip, Fraud_Rules')),
    ).toEqual([]);
  });

  const { metadata, spec } = load(edited(POD, 'POD_IP:http', 'POD_IP:web')) as any;
  const template = { metadata, spec };
  test.each<[string, object, string]>([
    ['Deployment', { spec: { template } }, 'spec.template'],
    ['CronJob', { spec: { jobTemplate: { spec: { template } } } }, 'spec.jobTemplate.spec.template'],
    ['PodTemplate', { template }, 'template'],
    ['RayCluster', { spec: { workerGroupSpecs: [{ template }] } }, 'spec.workerGroupSpecs[0].template'],
  ])('is checked inside a %s, and told when its annotations are on the workload', (kind, body, path) => {
    expect(said(dump({ kind, ...body }))).toEqual([expect.stringContaining('which no container declares')]);
    const annotations = { 'store.autocrane.io/deps': 'rules' };
    expect(said(dump({ kind, metadata: { annotations }, ...body }))[0]).toBe(
      `4 error store.autocrane.io/deps does not reach the pods from here. Move it to ${path}.metadata.annotations.`,
    );
  });

  test('may share its annotations with the workload, as kustomize arranges', () => {
    expect(said(dump({ kind: 'Deployment', metadata, spec: { template } }))).toHaveLength(1);
  });

  test('of a Job is warned of a sidecar that keeps it running', () => {
    const { spec: pod, ...rest } = load(POD) as any;
    const containers = [...pod.containers, { ...pod.initContainers[0], restartPolicy: undefined }];
    const job = { kind: 'Job', spec: { template: { ...rest, spec: { containers, restartPolicy: 'Never' } } } };
    expect(said(JSON.stringify(job))).toEqual([expect.stringContaining('so the pod never finishes')]);
  });

  test('that has nothing to do with AutoCrane is passed over, however it is written', () => {
    expect(checkText('kind: Pod\nmetadata: {annotations: {a: 1}}\nspec: {containers: 3}').workloads).toBe(0);
  });
});

describe('a file', () => {
  const check = async (content: string | Buffer) => {
    const { problems, dataSources } = await checkPaths([join(folderOf({ 'a.yaml': content }), 'a.yaml')]);
    return { dataSources, said: problems.map(({ line, message }) => `${line} ${message}`) };
  };
  const typo = edited(DATASOURCE, 'bake:', 'bkae:');
  const utf16 = Buffer.from(`\ufeff${typo}`, 'utf16le');

  test.each<[string, string | Buffer]>([
    ['CRLF', typo.replaceAll('\n', '\r\n')],
    ['CR', typo.replaceAll('\n', '\r')],
    ['UTF-16', utf16],
    ['big-endian UTF-16', Buffer.from(utf16).swap16()],
    ['no last line break', typo.trimEnd()],
  ])('saved with %s gives the same result', async (_, content) => {
    expect(await check(content)).toEqual({ dataSources: 1, said: ['24 is not a known field. Did you mean bake?'] });
  });

  const bomb = Array.from(
    { length: 12 },
    (_, n) =>
      `a${n}: &a${n} [${Array(9)
        .fill(n ? `*a${n - 1}` : 'x')
        .join()}]`,
  );
  test.each<[string, string | Buffer, string]>([
    ['a legacy code page', Buffer.from(`\n${DATASOURCE}`, 'latin1'), '2 This line is not UTF-8'],
    ['UTF-16 without its mark', utf16.subarray(2), 'Save it as UTF-8'],
    [
      'tabs',
      edited(DATASOURCE, '    path', '\tpath'),
      '10 Not valid YAML: tab characters must not be used in indentation. Indent with spaces',
    ],
    ['a key given twice', DATASOURCE + DATASOURCE, '29 The key apiVersion is given twice. Remove one, or put ---'],
    ['a Helm expression', edited(DATASOURCE, "'3f9c2ab'", '{{ .Values.pin }}'), '12 This looks like a template'],
    ['a Markdown fence', `\`\`\`yaml\n${DATASOURCE}\`\`\`\n`, 'Markdown code fence'],
    ['a no-break space', edited(DATASOURCE, 'kind: ', 'kind:\u00a0'), 'no-break'],
    ['a comment in JSON', '{\n  // ours\n  "kind": "DataSource"\n}', 'reads no //'],
    ['a comment above JSON', '// ours\n{\n  "kind": "DataSource"\n}', 'reads no //'],
    ['a merge conflict', edited(DATASOURCE, '  version', '<<<<<<< HEAD\n  version'), 'merge conflict markers'],
    [
      'an alias with no anchor',
      edited(DATASOURCE, 'branch: main', 'branch: *main'),
      '14 The alias *main has no anchor',
    ],
    ['aliases that multiply', bomb.join('\n'), 'Aliases expand past the limit of 200000 values'],
    ['an alias inside its anchor', 'a: &a [*a]', '1 Aliases expand past the limit'],
    ['endless nesting', '['.repeat(5000), 'Not valid YAML: nesting exceeded'],
    ['too many bytes', Buffer.alloc(MAX_FILE_BYTES + 1, '#'), 'over the limit of 32 MiB'],
  ])('with %s is refused, naming the cause', async (_, content, says) => {
    expect((await check(content)).said).toEqual([expect.stringContaining(says)]);
  });

  test('of any JSON value reads back as that value, as YAML or as JSON', () => {
    const withoutNulls = (value: unknown) =>
      JSON.parse(
        JSON.stringify(value, function (_, each) {
          return each === null && !Array.isArray(this) ? undefined : each;
        }),
      );
    const property = fc.property(fc.jsonValue(), fc.boolean(), (value, asJson) => {
      const object = JSON.parse(JSON.stringify({ value }));
      const [manifest] = readManifests(asJson ? JSON.stringify(object) : dump(object));
      expect(manifest!.value).toEqual(withoutNulls(object));
    });
    fc.assert(property, { seed: 1, numRuns: 200 });
  });

  test('that is damaged anywhere gives problems or a refusal, and never a crash', () => {
    const noise = fc.constantFrom(
      '',
      ':',
      '- ',
      '\n',
      '[]',
      '{}',
      ' 1',
      '~',
      '&a ',
      '*a',
      '"',
      '<<: ',
      '__proto__: ',
      '\0',
      '? ',
    );
    const cuts = fc.array(fc.tuple(fc.nat(), fc.nat(30), noise), { minLength: 1, maxLength: 3 });
    const property = fc.property(fc.constantFrom(DATASOURCE, POD), cuts, (text, damage) => {
      for (const [at, length, filler] of damage) {
        text = text.slice(0, at % text.length) + filler + text.slice((at % text.length) + length);
      }
      try {
        for (const { line } of checkText(decode(Buffer.from(text)).text).problems) {
          expect(line).toBeLessThanOrEqual(text.split('\n').length);
        }
      } catch (error) {
        expect(error).toBeInstanceOf(ManifestError);
      }
    });
    fc.assert(property, { seed: 1, numRuns: 600 });
  });
});

test('a folder is searched, less hidden folders, patches, Helm templates and the broken files of other tools', async () => {
  const fragment =
    'apiVersion: autocrane.io/v1alpha1\nkind: DataSource\nmetadata: {name: geoip}\nspec: {suspend: true}';
  const dir = folderOf({
    'base/source.yml': DATASOURCE,
    'base/pod.json': JSON.stringify(load(POD)),
    'prod/kustomization.yaml': 'patches: [{path: hold.yaml}]',
    'prod/hold.yaml': fragment,
    'chart/Chart.yaml': 'name: shop',
    'chart/templates/source.yaml': '{{- if .Values.autocrane }}',
    '.github/source.yaml': fragment,
    'tsconfig.json': '{ // not JSON\n',
  });
  const skipped = [join(dir, 'chart/templates/source.yaml'), join(dir, 'prod/hold.yaml')];
  expect(await checkPaths([dir])).toEqual({
    files: 5,
    objects: 2,
    dataSources: 1,
    workloads: 1,
    skipped,
    problems: [],
  });
});

describe('the command', () => {
  const shrinking = edited(DATASOURCE, 'pods: 100%', 'pods: 1');

  test('prints file, line and fix for each problem, and exits 1', async () => {
    const cwd = folderOf({ 'a.yaml': edited(DATASOURCE, "'3f9c2ab'", '1234e56'), 'b.yaml': POD });
    expect(await runCommand(['validate', '.', 'gone.yaml'], {}, { cwd })).toEqual({
      code: 1,
      stderr: '',
      stdout: `a.yaml:12: error: DataSource/geoip: spec.version is read as a number, but must be text. Quote it: "1234e56".
gone.yaml: error: There is no such file or folder.
Checked 1 DataSource and 1 workload in 3 files: 2 errors, 0 warnings.
`,
    });
  });

  test('passes warnings, unless it is strict', async () => {
    expect((await runCommand(['validate', '-'], {}, { input: shrinking })).code).toBe(0);
    const { code, stdout } = await runCommand(['validate', '--strict', '-o', 'json', '-'], {}, { input: shrinking });
    expect([code, JSON.parse(stdout).problems]).toMatchObject([
      1,
      [{ file: '<stdin>', line: 25, severity: 'warning' }],
    ]);
  });

  test('passes objects that have nothing to do with AutoCrane', async () => {
    expect((await runCommand(['validate', '-'], {}, { input: 'apiVersion: v1\nkind: Service' })).code).toBe(0);
  });

  test('fails on empty input, as from a renderer that failed, unless that is allowed', async () => {
    expect(await runCommand(['validate', '-'])).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('--allow-empty'),
    });
    expect((await runCommand(['validate', '--allow-empty', '-'])).code).toBe(0);
  });
});
