import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { loadAll } from 'js-yaml';
import { crdFolder, program } from '../programs.ts';

export const ROOT = fileURLToPath(new URL('../../..', import.meta.url));

export function kustomize(dir: string): any[] {
  return loadAll(execFileSync(program('kubectl'), ['kustomize', dir], { encoding: 'utf8', cwd: ROOT }));
}

function crdsIn(dir: string): any[] {
  const files = readdirSync(dir).filter((name) => name.endsWith('.yaml'));
  const objects = files.flatMap((name): any[] => loadAll(readFileSync(join(dir, name), 'utf8')));
  return objects.filter((object) => object?.kind === 'CustomResourceDefinition');
}

export const fluxCrds = () => [crdFolder('source-controller'), crdFolder('kustomize-controller')].flatMap(crdsIn);

export function argoCrds() {
  const dir = process.env.ARGOCD_CRDS;
  const crds = dir ? crdsIn(dir).filter(({ spec }) => spec.group === 'argoproj.io') : [];
  if (crds.length === 0) throw new Error("Set ARGOCD_CRDS to a folder with Argo CD's Application and AppProject CRDs.");
  return crds;
}

/** Argo CD cannot be built as a Go dependency, so its tests need what a variable names. They never skip in silence. */
export function needs(variable: string, what: string, { skip }: { skip: (note: string) => void }) {
  if (process.env[variable]) return;
  const note = `NOT RUN: ${what}, because ${variable} is not set.`;
  process.stderr.write(`\n${note}\n`);
  skip(note);
}
