// Credentials with the shipped rights, and no more, for a component that a test starts outside a world.
import { readFileSync } from 'node:fs';
import { loadAll } from 'js-yaml';
import { access } from '../../src/install/access.ts';
import { DEFAULT_NAMESPACE, nameOf } from '../../src/install/manifest.ts';
import type { Cluster } from './cluster.ts';

export async function dataRepoEnv(cluster: Cluster) {
  const namespace = await cluster.namespace(DEFAULT_NAMESPACE);
  await cluster.apply(access({ namespace, scope: 'cluster' }));
  return (await cluster.serviceAccount(namespace, nameOf('datarepo'))).env;
}

export async function hookEnv(cluster: Cluster, phase: 'presync' | 'postsync', namespace: string) {
  const manifests = loadAll(readFileSync(new URL(`../../hooks/${phase}/rbac.yaml`, import.meta.url), 'utf8'));
  const { rules } = manifests.find(({ kind }) => kind === 'Role');
  return (await cluster.serviceAccount(namespace, phase, { rules })).env;
}
