import { expect, test } from 'vitest';
import { DATASOURCES } from '../../src/api/datasource.ts';
import { specSchema } from '../../src/api/spec.ts';
import { useCluster } from '../support/cluster.ts';

const cluster = await useCluster({ controllers: false });
const namespace = await cluster.namespace();
const git = { url: 'https://git.example.com/data.git' };
const pinned = { git, version: 'v1' };
const steps = (...list) => ({ ...pinned, rollout: { steps: list } });

const create = (spec: object, query = {}) =>
  cluster.kube.create(DATASOURCES, { namespace }, { metadata: { generateName: 'data-' }, spec }, { query });

test('a DataSource that no controller has seen is behind its generation', async () => {
  const created = await create(pinned);
  const address = { namespace, name: created.metadata.name };
  const expected = { metadata: { generation: 1 }, status: { observedGeneration: -1 } };
  expect(created).toMatchObject(expected);
  expect(await cluster.kube.get(DATASOURCES, address)).toMatchObject(expected);
  const status = { observedGeneration: 1, phase: 'Steady' };
  await cluster.kube.patch(DATASOURCES, { ...address, subresource: 'status' }, { status });
  const changed = await cluster.kube.patch(DATASOURCES, address, { spec: { version: 'v2' } });
  expect([changed.metadata.generation, changed.status]).toEqual([2, status]);
});

test.each([
  ['a pin', pinned],
  ['a static source', { follow: {} }],
  ['an SSH address', { git: { url: 'git@git.example.com:data.git', path: 'a..b' }, follow: { semver: '^1.2' } }],
  ['counts and percentages', steps({ pods: 2 }, { pods: '100%', bake: '1h30m', approval: true })],
  ['a commit bump', { ...pinned, bump: { mode: 'Commit', url: git.url, file: 'data.yaml' } }],
])('%s is stored exactly as written, with no defaults added', async (_what, spec) => {
  expect((await create(spec)).spec).toEqual(spec);
  expect(specSchema.safeParse(spec).success).toBe(true);
});

test.each([
  ['neither a pin nor a follow', { git }, 'set version, follow or both'],
  ['a branch and a range', { git, follow: { branch: 'main', semver: '1' } }, 'not both'],
  ['a commit bump without a file', { ...pinned, bump: { mode: 'Commit', url: git.url } }, 'need url and file'],
  ['a path that leaves the repository', { ...pinned, git: { ...git, path: 'a/../..' } }, 'spec.git.path'],
  ['a local URL', { ...pinned, git: { url: 'file:///data' } }, 'spec.git.url'],
  ['a password in the URL', { ...pinned, git: { url: 'https://me:word@git.example.com/a' } }, 'spec.git.url'],
  ['no URL', { ...pinned, git: {} }, 'spec.git.url: Required value'],
  ['a pin that YAML read as a number', { git, version: 1234567 }, 'spec.version'],
  ['a pin like an option', { git, version: '--all' }, 'spec.version'],
  ['an unknown mode', { ...pinned, bump: { mode: 'Push' } }, 'spec.bump.mode: Unsupported value'],
  ['no steps', steps(), 'spec.rollout.steps'],
  ['a step of no pods', steps({ pods: 0 }), 'spec.rollout.steps[0].pods'],
  ['more than all pods', steps({ pods: '101%' }), 'spec.rollout.steps[0].pods'],
  ['a bake without a unit', steps({ pods: 1, bake: '10' }), 'spec.rollout.steps[0].bake'],
])('%s is refused, by the server and offline', async (_what, spec, message) => {
  await expect(create(spec)).rejects.toMatchObject({ status: 422, message: expect.stringContaining(message) });
  expect(specSchema.safeParse(spec).success).toBe(false);
});

test('a misspelt key is dropped, or with strict validation named', async () => {
  const spec = { ...pinned, suspended: true };
  expect((await create(spec)).spec).toEqual(pinned);
  await expect(create(spec, { fieldValidation: 'Strict' })).rejects.toThrow('unknown field "spec.suspended"');
});

test('status is checked too', async () => {
  const address = { namespace, name: (await create(pinned)).metadata.name, subresource: 'status' };
  for (const status of [{ phase: 'Sideways' }, { knownGood: { commit: 'a' } }, { heldSince: 'yesterday' }]) {
    await expect(cluster.kube.patch(DATASOURCES, address, { status })).rejects.toMatchObject({ status: 422 });
  }
});
