import { randomBytes } from 'node:crypto';
import { mkdtempSync } from 'node:fs';
import { join } from 'node:path';
import { loadAll } from 'js-yaml';
import { dataSourceCrd } from '../api/crd.ts';
import { hasStatus, type KubeClient } from '../kube/client.ts';
import { type KubeObject, type Resource, resourcePath } from '../kube/resources.ts';
import { ApiServer } from './api/server.ts';
import {
  type Credentials,
  credentialsFor,
  type Endpoint,
  requestToken,
  SERVICE_ACCOUNTS,
  writePrivateFile,
} from './credentials.ts';
import { Scratch } from './scratch.ts';
import { waitFor } from './wait.ts';

/** The sandbox's API server, or a real one. */
export interface ControlPlane extends Endpoint {
  adminToken: string;
  restart(whileDown?: () => Promise<unknown>): Promise<void>;
  stop(): Promise<void>;
}

export interface PolicyRule {
  apiGroups: string[];
  resources: string[];
  verbs: string[];
  resourceNames?: string[];
}

export interface Account extends Credentials {
  /** A token for another audience, such as the datarepo's. */
  tokenFor(audience: string): Promise<{ token: string; file: string }>;
}

interface CrdSpec {
  group: string;
  names: { kind: string; plural: string };
  versions: { name: string; served: boolean }[];
}

const RBAC = 'rbac.authorization.k8s.io';

/** A control plane, with what it takes to set things up on it. */
export class Cluster {
  private readonly scratch = new Scratch('cluster');
  /** Scratch space, removed by `stop`. */
  readonly dir = this.scratch.dir;
  /** An administrator's client and kubeconfig, in the namespace `default`. */
  readonly kube: KubeClient;
  readonly kubeconfig: string;
  readonly admin: Credentials;
  private readonly discovered = new Map<string, Resource & { namespaced: boolean }>();

  constructor(readonly plane: ControlPlane) {
    this.admin = credentialsFor(plane, plane.adminToken, 'default', join(this.dir, 'admin'));
    ({ kube: this.kube, kubeconfig: this.kubeconfig } = this.admin);
  }

  /** The sandbox's request log and faults. */
  get api(): ApiServer {
    if (this.plane instanceof ApiServer) return this.plane;
    throw new Error('Only the sandbox has a request log and faults. Start one with startSandbox().');
  }

  /** Makes a namespace, by default a fresh one, and waits until it can hold pods. */
  async namespace(name: string = `test-${randomBytes(4).toString('hex')}`): Promise<string> {
    await this.apply({ apiVersion: 'v1', kind: 'Namespace', metadata: { name } });
    await this.apply({ apiVersion: 'v1', kind: 'ServiceAccount', metadata: { name: 'default' } }, name);
    return name;
  }

  /** Server-side apply of YAML or objects, in order. A CRD is served by the time this resolves. */
  async apply(
    manifests: string | object | object[],
    namespace: string = 'default',
    manager: string = 'sandbox',
  ): Promise<KubeObject[]> {
    const objects = (typeof manifests === 'string' ? loadAll(manifests) : [manifests].flat()).filter(Boolean);
    const applied: KubeObject[] = [];
    for (const object of objects as (Required<KubeObject> & { spec: CrdSpec })[]) {
      const resource = await this.resourceOf(object);
      const { name, namespace: own = namespace } = object.metadata;
      const path = resourcePath(resource, { name, namespace: resource.namespaced ? own : undefined });
      const query = { fieldManager: manager, force: 'true', fieldValidation: 'Strict' };
      applied.push(
        await this.kube.request('PATCH', path, { body: object, query, contentType: 'application/apply-patch+yaml' }),
      );
      if (object.kind === 'CustomResourceDefinition') await this.untilServed(object.spec);
    }
    return applied;
  }

  installDataSources(): Promise<unknown> {
    return this.apply(dataSourceCrd());
  }

  /** Installs a CRD that takes any fields, for another project's kind. Without `status`, it is an ordinary field. */
  async define({ apiVersion, kind, plural }: Resource<unknown>, { status = true } = {}): Promise<void> {
    const [group, name] = apiVersion.split('/');
    const schema = { openAPIV3Schema: { type: 'object', 'x-kubernetes-preserve-unknown-fields': true } };
    const version = { name, served: true, storage: true, schema, ...(status && { subresources: { status: {} } }) };
    await this.apply({
      apiVersion: 'apiextensions.k8s.io/v1',
      kind: 'CustomResourceDefinition',
      metadata: { name: `${plural}.${group}` },
      spec: { group, scope: 'Namespaced', names: { kind, plural }, versions: [version] },
    });
  }

  /**
   * Credentials of a ServiceAccount, which is made if it is missing. `pod` binds its tokens to a pod that runs under
   * it; `rules` grants it a Role in its namespace.
   */
  async serviceAccount(
    namespace: string,
    name: string,
    { pod, rules }: { pod?: string; rules?: PolicyRule[] } = {},
  ): Promise<Account> {
    await this.kube.create(SERVICE_ACCOUNTS, { namespace }, { metadata: { name } }).catch((error: unknown) => {
      if (!hasStatus(error, 409)) throw error;
    });
    const dir = mkdtempSync(join(this.dir, `${name}-`));
    const token = await requestToken(this.kube, { namespace, name, pod });
    const credentials = credentialsFor(this.plane, token, namespace, dir);
    if (rules) await this.grant(credentials.kube, name, rules);
    const tokenFor: Account['tokenFor'] = async (audience) => {
      const file = join(dir, 'audiences', encodeURIComponent(audience));
      const token = await requestToken(this.kube, { namespace, name, pod, audience });
      writePrivateFile(file, token);
      return { token, file };
    };
    return { ...credentials, tokenFor };
  }

  /** Restarts the API server. Objects and credentials survive. */
  restart(whileDown?: () => Promise<unknown>): Promise<void> {
    return this.plane.restart(whileDown);
  }

  async stop(): Promise<void> {
    await this.plane.stop();
    await this.scratch.remove();
  }

  private async grant(client: KubeClient, name: string, rules: PolicyRule[]): Promise<void> {
    const { namespace } = client;
    const common = { apiVersion: `${RBAC}/v1`, metadata: { name: `${name}-${randomBytes(3).toString('hex')}` } };
    const roleRef = { apiGroup: RBAC, kind: 'Role', name: common.metadata.name };
    const subjects = [{ kind: 'ServiceAccount', name, namespace }];
    await this.apply(
      [
        { ...common, kind: 'Role', rules },
        { ...common, kind: 'RoleBinding', roleRef, subjects },
      ],
      namespace,
    );
    const [rule] = rules;
    if (!rule) return;
    // The real server's authorizer learns of a binding through a watch.
    const [resource, subresource] = rule.resources[0]?.split('/') ?? [];
    const resourceAttributes = {
      namespace,
      group: rule.apiGroups[0],
      resource,
      subresource,
      verb: rule.verbs[0],
      name: rule.resourceNames?.[0],
    };
    const reviews: Resource<{ status: { allowed: boolean } }> = {
      apiVersion: 'authorization.k8s.io/v1',
      kind: 'SelfSubjectAccessReview',
      plural: 'selfsubjectaccessreviews',
    };
    await waitFor(
      `the role of ${name}`,
      async () => (await client.create(reviews, {}, { spec: { resourceAttributes } })).status.allowed,
    );
  }

  private async resourceOf({
    apiVersion,
    kind,
  }: {
    apiVersion: string;
    kind: string;
  }): Promise<Resource & { namespaced: boolean }> {
    const key = `${apiVersion}/${kind}`;
    if (!this.discovered.has(key)) {
      const path = `/${apiVersion.includes('/') ? 'apis' : 'api'}/${apiVersion}`;
      const { resources } = await this.kube
        .request<{ resources: { name: string; kind: string; namespaced: boolean }[] }>('GET', path)
        .catch((error: unknown) => {
          if (hasStatus(error, 404)) return { resources: [] };
          throw error;
        });
      for (const { name, ...found } of resources.filter(({ name }) => !name.includes('/'))) {
        this.discovered.set(`${apiVersion}/${found.kind}`, {
          apiVersion,
          kind: found.kind,
          plural: name,
          namespaced: found.namespaced,
        });
      }
    }
    const resource = this.discovered.get(key);
    if (!resource) throw new Error(`The cluster does not serve ${kind} in ${apiVersion}. Apply its CRD first.`);
    return resource;
  }

  private async untilServed({ group, names, versions }: CrdSpec): Promise<void> {
    const apiVersion = `${group}/${versions.find(({ served }) => served)?.name}`;
    await waitFor(`${names.plural} to be served`, async () =>
      this.kube.list(await this.resourceOf({ apiVersion, kind: names.kind })),
    );
  }
}

/** The embedded API server, by default with the DataSource CRD. */
export async function startSandbox({ crd = true } = {}): Promise<Cluster> {
  const cluster = new Cluster(await ApiServer.start());
  if (crd) await cluster.installDataSources();
  return cluster;
}
