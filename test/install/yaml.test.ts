import fc from 'fast-check';
import { loadAll } from 'js-yaml';
import { expect, test } from 'vitest';
import { filesUnder } from '../../scripts/generate/sources.ts';
import { install, toYaml } from '../../src/install/install.ts';
import { KEYS, optionsFromKeys } from '../../src/install/keys.ts';
import { UserError } from '../../src/runtime/errors.ts';
import { runCommand } from '../support/process.ts';

const printed = (...args: string[]): any[] => loadAll(toYaml(install(optionsFromKeys(args))));
const ofKind = (objects: any[], kind: string) => objects.filter((object) => object.kind === kind);
const deployments = (objects: any[]) =>
  Object.fromEntries(ofKind(objects, 'Deployment').map(({ spec }) => [spec.template.spec.containers[0].args[0], spec]));
const replicas = (objects: any[]) =>
  Object.entries<any>(deployments(objects)).map(([mode, spec]) => `${mode} ${spec.replicas}`);
const containers = (objects: any[]) =>
  Object.values<any>(deployments(objects)).flatMap(({ template: { spec } }) => [
    ...(spec.initContainers ?? []),
    ...spec.containers,
  ]);

test("without keys it prints an install with the original's defaults", async () => {
  const { code, stdout, stderr } = await runCommand(['YAML']);
  expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
  const objects: any[] = loadAll(stdout);
  expect(objects[0]).toMatchObject({ kind: 'Namespace', metadata: { name: 'autocrane' } });
  expect(replicas(objects)).toEqual(['orchestrate 2', 'datarepo 1', 'watchdogprober 1']);
  for (const container of containers(objects)) {
    expect(container).toMatchObject({
      image: 'autocrane',
      imagePullPolicy: 'Never',
      resources: { requests: { cpu: '10m' } },
    });
  }
  expect(deployments(objects).datarepo.template.spec.containers[0].resources.requests.memory).toBe('200M');
  expect(ofKind(objects, 'PriorityClass')).toMatchObject([{ value: 10_000 }]);
  expect(replicas(printed('use_testworkload=1'))).toContain('testworkload 2');
});

test.for([
  ['cluster', /^deploy\/kustomize\/(crd\/|policy\/|roles\/)?\w+\.yaml$/],
  ['namespace', /^deploy\/(kustomize\/(crd|policy|roles)|single-namespace)\/\w+\.yaml$/],
] as const)('with scope=%s it prints the objects of that kustomize install', ([scope, paths]) => {
  const files = filesUnder('deploy').filter(([path]) => paths.test(path));
  const comparable = (objects: any[]) =>
    new Set(objects.filter(({ kind }) => !['Kustomization', 'Namespace'].includes(kind)));
  const kustomized = files.flatMap(([, text]) => loadAll(text));
  expect(comparable(printed(`scope=${scope}`, 'pull=IfNotPresent', 'cpu=50m'))).toEqual(comparable(kustomized));
});

test('every key takes effect', () => {
  const objects = printed(
    ...'namespace=shop image=example.com/ac:2 pull=always cpu=0.5 autocrane_replicas=3 datarepo_replicas=4'.split(' '),
    ...'watchdogprober_replicas=5 use_testworkload=1 testworkload_replicas=6 datarepo_memory=1.5Gi'.split(' '),
    ...'datarepo_auth=none autocrane_priority=7 aadpodidbinding=reader'.split(' '),
    'datarepo_sources=geo:git@https://example.com/geo.git;Big_Rules:git@https://example.com/rules.git',
  );
  expect(replicas(objects)).toEqual(['orchestrate 3', 'datarepo 4', 'watchdogprober 5', 'testworkload 6']);
  expect(new Set(JSON.stringify(objects).match(/"namespace":"\w+"/g))).toEqual(new Set(['"namespace":"shop"']));
  for (const container of containers(objects)) {
    expect(container).toMatchObject({
      image: 'example.com/ac:2',
      imagePullPolicy: 'Always',
      resources: { requests: { cpu: '0.5' } },
    });
  }
  expect(ofKind(objects, 'PriorityClass')).toMatchObject([{ value: 7 }]);
  const { datarepo, testworkload } = deployments(objects);
  const [{ env, resources }] = datarepo.template.spec.containers;
  expect(resources).toMatchObject({ requests: { memory: '1.5Gi' }, limits: { memory: '1.5Gi' } });
  expect(env).toContainEqual({ name: 'DataRepo__Auth', value: 'none' });
  expect(env).toContainEqual({ name: 'DataRepo__Sources', value: expect.stringMatching(/^geo:git@.*;Big_Rules:git@/) });
  expect(datarepo.template.metadata.labels.aadpodidbinding).toBe('reader');
  expect(testworkload.template.metadata.annotations).toMatchObject({ 'data.autocrane.io/big-rules': 'big-rules' });
});

test('a component that is left out takes its roles, budget and Service with it', () => {
  const names = printed('use_datarepo=0', 'use_watchdogprober=0').map(({ metadata }) => metadata.name);
  expect(names.filter((name) => /datarepo|watchdogprober/.test(name))).toEqual([]);
  expect(names).toContain('autocrane-orchestrate');
});

test("it enforces no Pod Security level, because the original's users keep their own pods in that namespace", () => {
  expect(printed()[0].metadata.labels).toEqual({ 'pod-security.kubernetes.io/warn': 'restricted' });
});

test('values stay text, for YAML and for the kubelet', () => {
  const text = toYaml(install(optionsFromKeys(['namespace=no', 'aadpodidbinding=1e3'])));
  expect(text).toContain("namespace: 'no'");
  expect(text).toContain("aadpodidbinding: '1e3'");
  const { datarepo } = deployments(printed('datarepo_sources=geo:git@https://example.com/$(HOME).git'));
  expect(datarepo.template.spec.containers[0].env).toContainEqual({
    name: 'DataRepo__Sources',
    value: 'geo:git@https://example.com/$$(HOME).git',
  });
});

test.for([
  ['replicas=3', /no key "replicas".*autocrane_replicas/],
  ['shop', /Argument 1 must be key=value/],
  ['namespace=a\nkind: Secret', /namespace must be/],
  ['datarepo_memory=2GB', /datarepo_memory must be a memory quantity/],
  ['datarepo_sources=geo:adogit@azkv:x@https://example.com/a.git', /secretRef/],
] as const)('%j exits 1, says why and prints no manifest', async ([arg, message]) => {
  expect(await runCommand(['yaml', arg])).toEqual({ code: 1, stdout: '', stderr: expect.stringMatching(message) });
});

test('any key and value gives a refusal, or YAML that reads back as the same objects', () => {
  const name = fc.oneof(fc.constantFrom(...Object.keys(KEYS)), fc.constantFrom('constructor', '__proto__', ''));
  const value = fc.oneof(
    fc.string(),
    fc.stringMatching(/^[0-9]{1,3}(\.5)?(m|M|Gi|Ki|k)?$/),
    fc.constantFrom('null', 'on'),
  );
  const property = fc.property(name, value, (key, text) => {
    let objects;
    try {
      objects = install(optionsFromKeys([`${key}=${text}`])).filter(({ kind }) => kind !== 'CustomResourceDefinition');
    } catch (error) {
      return error instanceof UserError && error.exitCode === 1;
    }
    expect(loadAll(toYaml(objects))).toEqual(objects);
  });
  fc.assert(property, { seed: 1, numRuns: 150 });
});
