import { spawnSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import fc from 'fast-check';
import { load, loadAll } from 'js-yaml';
import { describe, expect, onTestFinished, test } from 'vitest';
import { deployFiles, generatedFiles } from '../../scripts/generate/files.ts';
import { POD_ANNOTATIONS, POD_LABELS, SOURCE_ANNOTATIONS } from '../../scripts/generate/keys.ts';
import { declaredMetrics, metricsIn } from '../../scripts/generate/metrics.ts';
import { filesUnder, productSources, ROOT } from '../../scripts/generate/sources.ts';
import { specSchema } from '../../src/api/spec.ts';
import { ALERTS } from '../../src/install/addons/alerts.ts';
import { PANELS } from '../../src/install/addons/dashboard.ts';

const CSV = 'olm/manifests/autocrane.clusterserviceversion.yaml';

test('deploy/ and the tables of docs/reference.md are what the code generates', async () => {
  const wanted = await generatedFiles();
  const found = Object.fromEntries([...filesUnder('deploy'), ...filesUnder('docs').filter(([path]) => path in wanted)]);
  const stale = Object.keys({ ...wanted, ...found }).filter((path) => wanted[path] !== found[path]);
  expect(stale, 'Run `npm run generate`, and commit the result').toEqual([]);
});

test('the reference lists every annotation and label that the code names', () => {
  const listed = [...POD_ANNOTATIONS, ...POD_LABELS, ...SOURCE_ANNOTATIONS].map(([key]) => key);
  const constants = /(?:const [A-Z_]+ =|^ +(?!apiVersion)\w+:) '((?:\w+\.)*autocrane\.io\/[\w-]*)'[;,]$/gm;
  const named = productSources().flatMap(([, text]) => [...text.matchAll(constants)].map(([, key]) => key));
  expect(new Set(named), 'Add it to scripts/generate/keys.ts').toEqual(new Set(listed));
});

describe('alerts and dashboard', () => {
  const labelsBySeries = new Map(
    declaredMetrics().flatMap(({ name, type, labels }): [string, string[]][] =>
      type === 'histogram'
        ? [
            [`${name}_bucket`, [...labels, 'le']],
            [`${name}_count`, labels],
          ]
        : [[name, labels]],
    ),
  );
  const queries = [
    ...ALERTS.map(({ alert, expr, annotations }) => ({ title: alert, expr, text: annotations.summary })),
    ...PANELS.map(({ title, expr, legend }) => ({ title, expr, text: legend })),
  ];
  const code = productSources().join('\n');

  test.for(queries)('$title uses only metrics, labels and values that the code has', ({ expr, text }) => {
    const [series = '', ...others] = new Set(expr.match(/autocrane_\w+/g));
    expect(others).toEqual([]);
    expect([...labelsBySeries.keys()]).toContain(series);
    const grouped = /\bby \(([^)]*)\)/.exec(expr)?.[1].split(', ') ?? [];
    const matched = [...expr.matchAll(/(\w+)=~?"/g)].map(([, label]) => label);
    expect(labelsBySeries.get(series)).toEqual(expect.arrayContaining([...grouped, ...matched]));
    const shown = [...text.matchAll(/\{\{ ?(?:\$labels\.)?(\w+) ?\}\}/g)].map(([, label]) => label);
    expect(grouped).toEqual(expect.arrayContaining(shown));
    for (const [, value] of expr.matchAll(/\w="(\w+)"/g)) expect(code.includes(`'${value}'`), value).toBe(true);
  });

  test('metrics are read from the source however their declaration is laid out', () => {
    const word = fc.stringMatching(/^[a-z][a-z_]{0,12}$/);
    const help = fc.stringMatching(/^[A-Za-z ,.:;()']{1,40}$/);
    const gap = fc.constantFrom(' ', '\n    ');
    const property = fc.property(word, help, fc.array(word), gap, fc.boolean(), (name, text, labels, space, inline) => {
      const [literal, list] = [JSON.stringify(text), JSON.stringify(labels)];
      const call = `metrics.gauge(${space}'${name}',${space}${inline ? `${literal}, ${list}` : 'help, [...LABELS]'});`;
      const source = `const help = 'earlier';\nconst LABELS = ${list};\nconst help = ${literal};\n${call}`;
      expect(metricsIn('a.ts', source)).toMatchObject([{ name: `autocrane_${name}`, help: text, labels }]);
    });
    fc.assert(property, { seed: 1 });
    expect(() => metricsIn('a.ts', 'metrics.counter(name, "Help.")')).toThrow(/a.ts: a counter's name/);
  });
});

describe('the OLM bundle', () => {
  const files = deployFiles();
  const csv: any = load(files[CSV]);
  const generate = (...args: string[]) =>
    spawnSync(process.execPath, ['--import=tsx', 'scripts/generate.ts', ...args], { cwd: ROOT, encoding: 'utf8' });

  test("runs the kustomize install's pods under its rules", () => {
    const kustomized: any[] = ['workloads', 'rbac'].flatMap((name) => loadAll(files[`kustomize/${name}.yaml`]));
    const find = (kind: string, name: string) =>
      kustomized.find((each) => each.kind === kind && each.metadata.name === name);
    const { deployments, permissions } = structuredClone(csv.spec.install.spec);
    expect(deployments).toHaveLength(3);
    for (const { name, spec } of deployments) {
      const [{ args, env }] = spec.template.spec.containers;
      expect([args.pop(), env.pop().name]).toEqual(['--namespaces=$(OLM_TARGET_NAMESPACES)', 'OLM_TARGET_NAMESPACES']);
      expect(spec).toEqual(find('Deployment', name).spec);
      expect(permissions).toContainEqual({ serviceAccountName: name, rules: find('ClusterRole', name).rules });
    }
  });

  test('has a valid example, and a descriptor for every part of the spec', () => {
    const [example] = JSON.parse(csv.metadata.annotations['alm-examples']);
    expect(specSchema.safeParse(example.spec).error).toBeUndefined();
    const described = csv.spec.customresourcedefinitions.owned[0].specDescriptors.map(({ path }) => path.split('.')[0]);
    expect(new Set(described)).toEqual(new Set(Object.keys(specSchema.shape)));
  });

  test('is written with every image pinned by digest, and never over files that exist', () => {
    const dir = mkdtempSync(join(tmpdir(), 'autocrane-generate-'));
    onTestFinished(() => rmSync(dir, { recursive: true }));
    const image = `example.com/autocrane@sha256:${'ab'.repeat(32)}`;
    expect(generate('--out', dir, '--image', image)).toMatchObject({ status: 0, stderr: '' });
    const text = readFileSync(join(dir, CSV), 'utf8');
    expect([...text.matchAll(/(?:image|containerImage): (.*)/g)].map(([, each]) => each)).toEqual(Array(5).fill(image));
    expect((load(text) as any).spec.relatedImages).toEqual([{ name: 'autocrane', image }]);

    writeFileSync(join(dir, CSV), 'edited');
    expect(generate('--out', dir)).toMatchObject({ status: 1, stderr: expect.stringContaining('is not empty') });
    expect(readFileSync(join(dir, CSV), 'utf8')).toBe('edited');
  });
});
