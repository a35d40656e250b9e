import { dump } from 'js-yaml';
import { dataSourceCrd } from '../api/crd.ts';
import { access } from './access.ts';
import type { Manifest } from './manifest.ts';
import { DEFAULTS, type InstallOptions } from './options.ts';
import { testWorkload } from './test-workload.ts';
import { componentsOf, workloads } from './workloads.ts';

/** `enforce` is for a namespace that holds only AutoCrane. Where teams' pods may live too, it must not refuse them. */
export function namespaceOf({ namespace }: InstallOptions, podSecurity: 'enforce' | 'warn'): Manifest {
  const labels = { [`pod-security.kubernetes.io/${podSecurity}`]: 'restricted' };
  return { apiVersion: 'v1', kind: 'Namespace', metadata: { name: namespace, labels } };
}

/** A whole install, in an order in which it can be applied. */
export function install(options: InstallOptions = DEFAULTS): Manifest[] {
  return [
    namespaceOf(options, 'warn'),
    dataSourceCrd(),
    ...access(options, componentsOf(options)),
    ...workloads(options),
    ...testWorkload(options),
  ];
}

export function toYaml(documents: object[]): string {
  return documents.map((document) => dump(document, { noRefs: true, lineWidth: -1 })).join('---\n');
}
