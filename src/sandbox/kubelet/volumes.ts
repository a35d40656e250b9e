import { existsSync, mkdirSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { KubeClient } from '../../kube/client.ts';
import { kubeSettings } from '../../kube/connection.ts';
import { type Resource, type Secret, SECRETS } from '../../kube/resources.ts';
import type { Cluster } from '../cluster.ts';
import { credentialsFor, requestToken, writePrivateFile } from '../credentials.ts';
import type { FullContainer, FullPod, KeyedSource, VolumeSource } from './pod-spec.ts';

const CONFIG_MAPS: Resource<Secret> = { apiVersion: 'v1', kind: 'ConfigMap', plural: 'configmaps' };
const ACCOUNT_MOUNT = kubeSettings.serviceAccountDir.fallback;

/** The keys of a Secret or a ConfigMap. */
export async function readKeys(
  kube: KubeClient,
  namespace: string,
  { secret, configMap }: { secret?: KeyedSource; configMap?: KeyedSource },
): Promise<Map<string, Buffer>> {
  const source = secret ?? configMap;
  if (!source) return new Map();
  const resource = secret ? SECRETS : CONFIG_MAPS;
  const name = source.secretName ?? source.name;
  const object = await kube.get(resource, { namespace, name });
  if (!object && !source.optional) throw new Error(`${resource.kind} ${name} not found`);
  const entries = Object.entries(object?.data ?? {});
  return new Map(entries.map(([key, value]) => [key, Buffer.from(value, secret ? 'base64' : 'utf8')]));
}

/** A pod's volumes as folders, and for each container a root in which its mounts are links to them. */
export class Volumes {
  constructor(
    private readonly cluster: Cluster,
    private readonly pod: FullPod,
    readonly dir: string,
  ) {}

  path(volume: string): string {
    return join(this.dir, 'volumes', volume);
  }

  rootOf({ name }: FullContainer): string {
    return join(this.dir, 'containers', name);
  }

  /** What gives the pod's processes in-cluster access, as its ServiceAccount. */
  async prepare(): Promise<Record<string, string>> {
    const { metadata, spec } = this.pod;
    // The real API server adds a volume for the account's token, which needs a ConfigMap that nothing publishes here.
    for (const volume of (spec.volumes ?? []).filter(({ name }) => !name.startsWith('kube-api-access-'))) {
      mkdirSync(this.path(volume.name), { recursive: true });
      for (const source of volume.projected?.sources ?? [volume]) await this.fill(this.path(volume.name), source);
    }
    for (const container of [...(spec.initContainers ?? []), ...spec.containers]) this.mount(container);
    const dir = join(this.dir, 'account');
    if (spec.automountServiceAccountToken === false) return { Kubeconfig__ServiceAccountDir: dir };
    return credentialsFor(this.cluster.plane, await this.token(), metadata.namespace, dir).env;
  }

  private mount(container: FullContainer): void {
    const root = this.rootOf(container);
    mkdirSync(root, { recursive: true });
    const mounts = (container.volumeMounts ?? []).filter(({ mountPath }) => mountPath !== ACCOUNT_MOUNT);
    for (const { name, mountPath, subPath = '' } of mounts.toSorted(
      (a, b) => a.mountPath.length - b.mountPath.length,
    )) {
      const link = join(root, mountPath).replace(/\/$/, '');
      const target = join(this.path(name), subPath);
      if (!existsSync(target)) mkdirSync(target, { recursive: true });
      mkdirSync(dirname(link), { recursive: true });
      if (!existsSync(link)) symlinkSync(target, link);
    }
    mkdirSync(join(root, 'tmp'), { recursive: true });
  }

  private async fill(dir: string, source: VolumeSource): Promise<void> {
    const { serviceAccountToken: projected, secret, configMap } = source;
    if (projected) writePrivateFile(join(dir, projected.path), await this.token(projected.audience));
    const items = (secret ?? configMap)?.items;
    for (const [key, content] of await readKeys(this.cluster.kube, this.pod.metadata.namespace, source)) {
      const path = items ? items.find((item) => item.key === key)?.path : key;
      if (path) writePrivateFile(join(dir, path), content);
    }
  }

  private token(audience?: string): Promise<string> {
    const { metadata, spec } = this.pod;
    const name = spec.serviceAccountName ?? 'default';
    return requestToken(this.cluster.kube, { namespace: metadata.namespace, name, pod: metadata.name, audience });
  }
}
