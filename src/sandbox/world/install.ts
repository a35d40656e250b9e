import { install as shippedInstall } from '../../install/install.ts';
import type { Component } from '../../install/manifest.ts';
import { DEFAULTS } from '../../install/options.ts';
import { deploymentOf } from '../../install/workloads.ts';
import type { Cluster } from '../cluster.ts';
import type { FullPod } from '../kubelet/pod-spec.ts';

/** The shipped install but for its Deployments: the sandbox has no controllers, and a test chooses its replicas. */
export async function install(cluster: Cluster): Promise<void> {
  await cluster.apply(shippedInstall().filter(({ kind }) => kind !== 'Deployment'));
}

/** A pod of the shipped Deployment. */
export function componentPod(component: Component, name: string): FullPod {
  const { metadata, spec } = deploymentOf(component, DEFAULTS).spec.template;
  return { metadata: { ...metadata, namespace: DEFAULTS.namespace, name }, spec } as unknown as FullPod;
}
