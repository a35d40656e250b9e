import { program, PROGRAMS } from './programs.ts';

/** Builds what is missing before any test's clock runs. */
export function setup() {
  for (const name of PROGRAMS) {
    try {
      program(name);
    } catch (error) {
      // Every test needs the control plane. One that needs Flux or OLM fails by itself, with this same error.
      if (['etcd', 'kube-apiserver', 'kube-controller-manager'].includes(name)) throw error;
    }
  }
}
