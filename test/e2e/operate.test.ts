// The commands beside the real kubectl and the real API server.
import { execFile } from 'node:child_process';
import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { dump } from 'js-yaml';
import { expect, test } from 'vitest';
import manifest from '../../package.json' with { type: 'json' };
import { DATASOURCES, STEERING } from '../../src/api/datasource.ts';
import { injectText } from '../../src/operate/inject/manifest.ts';
import type { InjectOptions } from '../../src/operate/inject/settings.ts';
import { CLEAN, DATASOURCE, DOUBTFUL, edited, FUTILE, REFUSED, sample } from '../operate/datasource-cases.ts';
import { workloads } from '../operate/workloads.ts';
import { useCluster } from '../support/cluster.ts';
import { program } from './programs.ts';

const cluster = await useCluster({ controllers: false });
await cluster.namespace('shop');

// What `npm install --global` makes of package.json's `bin`.
const bin = join(cluster.dir, 'bin');
mkdirSync(bin);
for (const [name, path] of Object.entries(manifest.bin))
  symlinkSync(join(import.meta.dirname, '../..', path), join(bin, name));

function kubectl(line: string, input = '') {
  const env = {
    PATH: [bin, dirname(process.execPath)].join(delimiter),
    HOME: cluster.dir,
    KUBECONFIG: cluster.kubeconfig,
  };
  return new Promise<{ code: number | null; stdout: string; stderr: string }>((resolve) => {
    const child = execFile(program('kubectl'), line.split(' '), { env }, (_, stdout, stderr) =>
      resolve({ code: child.exitCode, stdout, stderr }),
    );
    child.stdin!.on('error', () => undefined).end(input);
  });
}

test('kubectl finds the plugin, and passes its flags and exit codes through', async () => {
  await cluster.apply(DATASOURCE);
  expect((await kubectl('plugin list')).stdout).toContain(join(bin, 'kubectl-autocrane'));
  expect(await kubectl('autocrane -n shop status')).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/^NAME .*\ngeoip /),
  });
  expect((await kubectl('autocrane wait geoip --namespace=shop --context sandbox --timeout=0')).code).toBe(3);
});

test('a pause belongs to a field manager that Flux leaves alone, even one that kubectl annotated first', async () => {
  const address = { namespace: await cluster.namespace(), name: 'geoip' };
  await cluster.apply(edited(DATASOURCE, 'namespace: shop', `namespace: ${address.namespace}`));
  const owners = async () => {
    const { metadata, spec }: any = await cluster.kube.get(DATASOURCES, address);
    expect(spec.version).toBe('3f9c2ab');
    return metadata.managedFields
      .filter((entry) => JSON.stringify(entry).includes(STEERING.paused))
      .map(({ manager }) => manager)
      .sort();
  };
  const steps = [
    ['autocrane pause geoip', ['autocrane']],
    ['autocrane resume geoip', []],
    [`annotate datasource geoip ${STEERING.paused}=true`, ['kubectl-annotate']],
    ['autocrane pause geoip', ['autocrane', 'kubectl-annotate']],
    ['autocrane resume geoip', []],
  ] as const;
  for (const [line, managers] of steps) {
    expect(await kubectl(`${line} -n ${address.namespace}`)).toMatchObject({ code: 0, stderr: '' });
    expect(await owners()).toEqual(managers);
  }
});

test('what validate calls refused, the API server refuses, and it accepts the rest', async () => {
  const accepted = [...FUTILE, ...DOUBTFUL, ...CLEAN];
  const dir = join(cluster.dir, 'cases');
  mkdirSync(dir);
  // Each has a name of its own, by which kubectl's output tells of it.
  const cases = [...REFUSED, ...accepted].map(([title, from, to], index) => {
    writeFileSync(
      join(dir, `${index}.yaml`),
      edited(DATASOURCE, from, to).replace('name: geoip\n', `name: case-${index}\n`),
    );
    return title;
  });
  const { stdout } = await kubectl(`create --dry-run=server --validate=strict -o name -f ${dir}`);
  const created = stdout
    .trim()
    .split('\n')
    .map((line) => cases[Number(/case-(\d+)$/.exec(line)?.[1])] ?? line);
  expect(created.sort()).toEqual(accepted.map(([title]) => title).sort());
});

test.each<[string, InjectOptions]>([
  ['the sidecar', {}],
  ['the readiness gate', { readinessGate: true, minReadySeconds: 5, probes: [['app', 'POD_IP:8080/healthz']] }],
  ['an init container', { initOnly: true }],
])(
  'every kind of workload with %s passes a strict dry run under the restricted Pod Security level',
  async (_, options) => {
    const namespace = await cluster.namespace();
    const labels = {
      'pod-security.kubernetes.io/enforce': 'restricted',
      'pod-security.kubernetes.io/warn': 'restricted',
    };
    await cluster.apply({ apiVersion: 'v1', kind: 'Namespace', metadata: { name: namespace, labels } });
    const tokenless = {
      ...workloads.Pod,
      metadata: { name: 'tokenless' },
      spec: { ...workloads.Pod.spec, automountServiceAccountToken: false },
    };
    const documents = [...Object.values(workloads), tokenless].map((object) => dump(object));
    documents.push(sample('deployment.yaml').replace('  name: shop\n  namespace: shop', '  name: sample'));
    const { text, workloads: injected } = injectText(documents.join('---\n'), {
      data: [['geoip', 'geoip']],
      ...options,
    });
    expect(injected.filter(({ isChanged }) => isChanged)).toHaveLength(documents.length);
    const result = await kubectl(
      `create -n ${namespace} --dry-run=server --validate=strict --warnings-as-errors -f -`,
      text,
    );
    expect(result).toMatchObject({ code: 0, stderr: '' });
  },
);
