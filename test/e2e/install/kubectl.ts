import { execFile } from 'node:child_process';
import { mkdtempSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '../../../scripts/generate/sources.ts';
import type { Cluster } from '../../support/cluster.ts';
import { program } from '../programs.ts';

/** Resolves to its output. A warning is a failure too: that is how Pod Security and old API versions speak. */
export function kubectl(cluster: Cluster, args: string[], input = ''): Promise<string> {
  const flags = [`--kubeconfig=${cluster.kubeconfig}`, `--cache-dir=${join(cluster.dir, 'kubectl')}`];
  return new Promise((resolve, reject) => {
    const child = execFile(program('kubectl'), [...flags, ...args], { cwd: ROOT }, (error, stdout, stderr) =>
      error || stderr ? reject(new Error(`kubectl ${args.join(' ')}: ${stderr || error?.message}`)) : resolve(stdout),
    );
    child.stdin!.on('error', () => undefined).end(input);
  });
}

/** A folder with this kustomization, which finds the checkout as ../autocrane. */
export function overlay(cluster: Cluster, kustomization: string | object): string {
  const dir = mkdtempSync(join(cluster.dir, 'overlay-'));
  try {
    symlinkSync(ROOT, join(cluster.dir, 'autocrane'));
  } catch (error) {
    if (error.code !== 'EEXIST') throw error;
  }
  writeFileSync(
    join(dir, 'kustomization.yaml'),
    typeof kustomization === 'string' ? kustomization : JSON.stringify(kustomization),
  );
  return dir;
}
