// The Go programs that the end-to-end tests run. Each module under programs/ is built once, outside the checkout.
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { cpSync, existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const MODULE_OF = {
  etcd: 'kubernetes',
  'kube-apiserver': 'kubernetes',
  'kube-controller-manager': 'kubernetes',
  kubectl: 'kubernetes',
  'source-controller': 'flux',
  'kustomize-controller': 'flux',
  'operator-verify': 'olm',
} as const;

const CRDS = {
  'source-controller': ['flux', 'github.com/fluxcd/source-controller', 'config/crd/bases'],
  'kustomize-controller': ['flux', 'github.com/fluxcd/kustomize-controller', 'config/crd/bases'],
  olm: ['olm', 'github.com/operator-framework/api', 'crds'],
} as const;

export type Program = keyof typeof MODULE_OF;
export const PROGRAMS = Object.keys(MODULE_OF) as Program[];

const sourceOf = (module: string) => fileURLToPath(new URL(`programs/${module}`, import.meta.url));

export function cacheOf(module: string): string {
  const hash = createHash('sha256');
  for (const file of ['go.mod', 'go.sum']) hash.update(readFileSync(join(sourceOf(module), file)));
  const root = process.env.XDG_CACHE_HOME || join(homedir(), '.cache');
  return join(root, 'autocrane', 'programs', `${module}-${hash.digest('hex').slice(0, 16)}`);
}

function go(module: string, args: string[]): string {
  const env = { ...process.env, CGO_ENABLED: '0' };
  try {
    return execFileSync('go', args, {
      cwd: sourceOf(module),
      env,
      encoding: 'utf8',
      stdio: ['ignore', 'pipe', 'inherit'],
    });
  } catch (error) {
    if (error.code !== 'ENOENT') throw error;
    const instead = module === 'kubernetes' ? ', or set KUBEBUILDER_ASSETS to a folder that has the programs' : '';
    throw new Error(`Go is needed to build test/e2e/programs/${module}, and is not on PATH. Install Go${instead}.`);
  }
}

/** Fills a scratch folder and renames it, so that an interrupted or concurrent run leaves nothing half made. */
function once(target: string, fill: (dir: string) => void): string {
  if (existsSync(target)) return target;
  mkdirSync(join(target, '..'), { recursive: true });
  const scratch = mkdtempSync(`${target}-`);
  try {
    fill(scratch);
    if (!existsSync(target)) renameSync(scratch, target);
  } finally {
    rmSync(scratch, { recursive: true, force: true });
  }
  return target;
}

function build(module: string): string {
  return once(join(cacheOf(module), 'bin'), (dir) => {
    console.error(`Building test/e2e/programs/${module} into ${cacheOf(module)}. This takes some minutes, once.`);
    const version = /\bk8s\.io\/kubernetes (v\S+)/.exec(readFileSync(join(sourceOf(module), 'go.mod'), 'utf8'))?.[1];
    const flags = module === 'kubernetes' ? `-s -w -X k8s.io/component-base/version.gitVersion=${version}` : '-s -w';
    go(module, ['build', '-trimpath', '-ldflags', flags, '-o', `${dir}/`, 'tool']);
    // Go names etcd after its package.
    if (module === 'kubernetes') renameSync(join(dir, 'server'), join(dir, 'etcd'));
  });
}

/** The program's path: in KUBEBUILDER_ASSETS if it is there, or else built on first use. */
export function program(name: Program): string {
  const assets = process.env.KUBEBUILDER_ASSETS;
  if (assets && existsSync(join(assets, name))) return join(assets, name);
  if (assets && !existsSync(assets)) throw new Error(`KUBEBUILDER_ASSETS names ${assets}, which does not exist.`);
  return join(build(MODULE_OF[name]), name);
}

/** The folder with a project's CRDs, as its Go module ships them. */
export function crdFolder(project: keyof typeof CRDS): string {
  const [module, path, folder] = CRDS[project];
  return once(join(cacheOf(module), `crds-${project}`), (dir) => {
    const source = join(JSON.parse(go(module, ['mod', 'download', '-json', path])).Dir, folder);
    for (const file of readdirSync(source).filter((name) => name.endsWith('.yaml')))
      cpSync(join(source, file), join(dir, file));
  });
}
