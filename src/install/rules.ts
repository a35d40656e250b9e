// What each identity may do. Every rule here answers a call in the code.
import { LEDGER_NAME } from '../watchdog/eviction/ledger.ts';
import type { Component } from './manifest.ts';

export interface Rule {
  apiGroups: string[];
  resources: string[];
  resourceNames?: string[];
  verbs: string[];
}

/** A component's rules, by where they hold. */
interface Grants {
  /** In each namespace that it serves. */
  served: Rule[];
  /** In the namespace that it runs in. */
  home: Rule[];
  /** On kinds that have no namespace. */
  global: Rule[];
}

/**
 * No such resource is served. The admission policies ask RBAC for these verbs on it, and so know the callers by the
 * roles that they hold, whatever their names and namespaces.
 */
export const MARKER = { group: 'autocrane.io', resource: 'admission' };
export type Mark = 'confined' | 'component' | 'exempt';

function allow(group: string, resources: string[], verbs: string[], name?: string): Rule {
  return { apiGroups: [group], resources, ...(name && { resourceNames: [name] }), verbs };
}

const mark = (...marks: Mark[]): Rule => allow(MARKER.group, [MARKER.resource], marks);
const dataSources = (...verbs: string[]): Rule => allow('autocrane.io', ['datasources'], verbs);

const annotatePods = allow('', ['pods'], ['get', 'list', 'watch', 'patch']);
/** Without `list`, a Secret is reached only by its name. */
const readSecret = allow('', ['secrets'], ['get']);

export const GRANTS: Record<Component, Grants> = {
  orchestrate: {
    served: [
      dataSources('get', 'list', 'watch', 'create', 'patch'),
      allow('autocrane.io', ['datasources/status'], ['update']),
      annotatePods,
      mark('confined', 'component'),
      readSecret,
      allow('', ['events'], ['create']),
      allow('', ['pods/eviction'], ['create']),
      allow('policy', ['poddisruptionbudgets'], ['list']),
      allow('apps', ['replicasets', 'statefulsets', 'daemonsets'], ['get']),
      allow('argoproj.io', ['applications'], ['list', 'watch', 'patch']),
      allow('source.toolkit.fluxcd.io', ['gitrepositories'], ['list', 'watch', 'patch']),
      allow('kustomize.toolkit.fluxcd.io', ['kustomizations'], ['list', 'watch']),
      allow('helm.toolkit.fluxcd.io', ['helmreleases'], ['list', 'watch']),
    ],
    // RBAC cannot narrow `create` to a name.
    home: [
      allow('coordination.k8s.io', ['leases'], ['create']),
      allow('coordination.k8s.io', ['leases'], ['get', 'update'], 'autocrane-orchestrate'),
      allow('', ['configmaps'], ['create']),
      allow('', ['configmaps'], ['get', 'patch'], LEDGER_NAME),
    ],
    global: [],
  },
  datarepo: {
    served: [dataSources('list', 'watch'), readSecret],
    home: [],
    global: [
      allow('authentication.k8s.io', ['tokenreviews'], ['create']),
      allow('authorization.k8s.io', ['subjectaccessreviews'], ['create']),
    ],
  },
  watchdogprober: {
    served: [dataSources('list', 'watch'), annotatePods, mark('confined', 'component')],
    home: [],
    global: [],
  },
};

/** The ClusterRoles that teams bind, by what follows `autocrane-` in their names. */
export const TEAM_RULES = {
  workload: [annotatePods, mark('confined')],
  exempt: [mark('exempt')],
  view: [dataSources('get', 'list', 'watch')],
  // Only who holds a role's rules may bind it, so a namespace's admin needs the marks.
  edit: [dataSources('get', 'list', 'watch', 'create', 'update', 'patch', 'delete'), mark('confined', 'exempt')],
} satisfies Record<string, Rule[]>;
