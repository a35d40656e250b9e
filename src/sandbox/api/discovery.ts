// The documents from which a client learns what is served.
import { resourcePath } from '../../kube/resources.ts';
import type { Kind } from './kinds.ts';
import type { Json } from './objects.ts';

const VERSION = { major: '1', minor: '37', gitVersion: 'v1.37.0-sandbox' };
const VERBS = ['create', 'delete', 'deletecollection', 'get', 'list', 'patch', 'update', 'watch'];
const OPENAPI = '/openapi/v3';

const pathOf = ({ group, apiVersion }: Kind): string => `/${group ? 'apis' : 'api'}/${apiVersion}`;

function groupList(kinds: Kind[]): Json {
  const groups = [...new Set(kinds.map(({ group }) => group))].filter(Boolean).map((name) => {
    const apiVersions = new Set(kinds.filter(({ group }) => group === name).map(({ apiVersion }) => apiVersion));
    const versions = [...apiVersions].map((each) => ({ groupVersion: each, version: each.split('/')[1] }));
    return { name, versions, preferredVersion: versions[0] };
  });
  return { kind: 'APIGroupList', apiVersion: 'v1', groups };
}

function resourceList(kinds: Kind[]): Json {
  const resources = kinds.map(({ plural, kind, namespaced, shortNames, categories }) => {
    return { name: plural, singularName: kind.toLowerCase(), kind, namespaced, verbs: VERBS, shortNames, categories };
  });
  return { kind: 'APIResourceList', apiVersion: 'v1', groupVersion: kinds[0]?.apiVersion, resources };
}

/** Enough for `kubectl apply` and `edit` to leave validation to the server, and for `explain` on a custom resource. */
function openApi(kinds: Kind[]): Json {
  const paths: Json = {};
  const schemas: Json = {};
  for (const each of kinds) {
    const { group, apiVersion, kind, namespaced, schema } = each;
    const identity = { group, version: apiVersion.split('/').at(-1), kind };
    const parameters = [{ name: 'fieldValidation', in: 'query', schema: { type: 'string' } }];
    const operation = { 'x-kubernetes-group-version-kind': identity, parameters, responses: {} };
    const path = resourcePath(each, { namespace: namespaced ? '{namespace}' : undefined, name: '{name}' });
    paths[decodeURIComponent(path)] = { get: operation, patch: operation };
    if (schema) schemas[kind] = { ...schema, 'x-kubernetes-group-version-kind': [identity] };
  }
  return { openapi: '3.0.0', info: { title: 'Sandbox', version: VERSION.gitVersion }, paths, components: { schemas } };
}

export function discover(kinds: Kind[], path: string): Json | undefined {
  if (path === '/version') return VERSION;
  if (path === '/api') return { kind: 'APIVersions', versions: ['v1'] };
  if (path === '/apis') return groupList(kinds);
  if (path === OPENAPI) {
    const entries = kinds.map(pathOf).map((each) => [each.slice(1), { serverRelativeURL: OPENAPI + each }] as const);
    return { paths: Object.fromEntries(entries) };
  }
  const isOpenApi = path.startsWith(OPENAPI);
  const within = kinds.filter((kind) => (isOpenApi ? OPENAPI : '') + pathOf(kind) === path);
  if (within.length === 0) return undefined;
  return isOpenApi ? openApi(within) : resourceList(within);
}
