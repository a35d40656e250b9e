// Starts the real Flux and Argo CD controllers against a cluster.
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { networkInterfaces } from 'node:os';
import { delimiter, join, resolve } from 'node:path';
import { load } from 'js-yaml';
import { afterAll } from 'vitest';
import { APPLICATIONS } from '../../../src/gitops/owners/argocd.ts';
import { type Child, freePort, Supervisor } from '../../../src/sandbox/process.ts';
import type { Cluster } from '../../support/cluster.ts';
import { program } from '../programs.ts';
import { argoCrds, fluxCrds, ROOT } from './manifests.ts';

/** Its processes end with the test file. */
function useSupervisor(): Supervisor {
  const supervisor = new Supervisor();
  afterAll(() => supervisor.killAll());
  return supervisor;
}

function folder(cluster: Cluster, name: string): string {
  mkdirSync(join(cluster.dir, name), { recursive: true });
  return join(cluster.dir, name);
}

export async function useFlux(cluster: Cluster): Promise<Child[]> {
  await cluster.namespace('flux-system');
  await cluster.apply(fluxCrds());
  const supervisor = useSupervisor();
  const storage = `127.0.0.1:${await freePort()}`;
  const env = { KUBECONFIG: cluster.kubeconfig, HOME: folder(cluster, 'flux'), TMPDIR: folder(cluster, 'flux') };
  const run = (name: 'source-controller' | 'kustomize-controller', ...flags: string[]) =>
    supervisor.spawn({ name, env, command: [program(name), '--metrics-addr=0', '--health-addr=0', ...flags] });
  return [
    run(
      'source-controller',
      `--storage-path=${folder(cluster, 'artifacts')}`,
      `--storage-addr=${storage}`,
      `--storage-adv-addr=${storage}`,
    ),
    // By default a dependent looks again every 30 s.
    run('kustomize-controller', '--requeue-dependency=1s'),
  ];
}

const PROJECTS = { ...APPLICATIONS, kind: 'AppProject', plural: 'appprojects' };

/** Argo CD calls `kustomize`, which kubectl has built in. */
const KUSTOMIZE = `#!/bin/sh
if [ "$1" = version ]; then "$KUBECTL" version --client | sed -n 's/^Kustomize Version: //p'; exit; fi
shift
exec "$KUBECTL" kustomize "$@"
`;

export async function useArgoCd(cluster: Cluster): Promise<Child[]> {
  const outward = Object.values(networkInterfaces()).flatMap((addresses) =>
    addresses!.filter(({ internal }) => !internal),
  );
  if (outward.length > 0)
    throw new Error("Argo CD's controller listens on every interface: run it through argocd.test.ts.");

  await cluster.namespace('argocd');
  if (process.env.ARGOCD_CRDS) await cluster.apply(argoCrds());
  else for (const kind of [APPLICATIONS, PROJECTS]) await cluster.define(kind, { status: false });
  const labels = { 'app.kubernetes.io/part-of': 'argocd' };
  const settings: any = load(readFileSync(join(ROOT, 'hooks/argocd/argocd-cm.yaml'), 'utf8'));
  const anywhere = { sourceRepos: ['*'], destinations: [{ server: '*', namespace: '*' }] };
  await cluster.apply(
    [
      { ...settings, metadata: { ...settings.metadata, labels } },
      {
        apiVersion: 'v1',
        kind: 'Secret',
        metadata: { name: 'argocd-secret', labels },
        stringData: { 'server.secretkey': 'test' },
      },
      { apiVersion: 'argoproj.io/v1alpha1', kind: 'AppProject', metadata: { name: 'default' }, spec: anywhere },
    ],
    'argocd',
  );

  const home = folder(cluster, 'argocd');
  writeFileSync(join(home, 'kustomize'), KUSTOMIZE, { mode: 0o755 });
  // It runs this on every commit. Ours are unsigned, so there is nothing to report.
  writeFileSync(join(home, 'git-verify-wrapper.sh'), '#!/bin/sh\n', { mode: 0o755 });
  const env = {
    PATH: `${home}${delimiter}${process.env.PATH}`,
    HOME: home,
    TMPDIR: home,
    KUBECTL: program('kubectl'),
    KUBECONFIG: cluster.kubeconfig,
    ARGOCD_FAKE_IN_CLUSTER: 'true',
    ARGOCD_GPG_ENABLED: 'false',
    ARGOCD_ASK_PASS_SOCK: join(home, 'askpass.sock'),
    ARGOCD_PLUGINSOCKFILEPATH: home,
  };
  const supervisor = useSupervisor();
  const [redis, repo] = [await freePort(), await freePort()];
  const run = (name: string, ...flags: string[]) =>
    supervisor.spawn({
      name,
      env: { ...env, ARGOCD_BINARY_NAME: name },
      command: [resolve(process.env.ARGOCD_BIN!), `--redis=127.0.0.1:${redis}`, '--metrics-port=0', ...flags],
    });
  return [
    supervisor.spawn({
      name: 'redis-server',
      cwd: home,
      command: ['redis-server', '--bind', '127.0.0.1', '--port', `${redis}`, '--save', ''],
    }),
    run(
      'argocd-repo-server',
      '--address=127.0.0.1',
      `--port=${repo}`,
      '--metrics-address=127.0.0.1',
      '--disable-tls',
      '--client-ca-path=',
    ),
    // An hour between polls: a bump can then arrive only through AutoCrane's refresh.
    run(
      'argocd-application-controller',
      '--namespace=argocd',
      `--repo-server=127.0.0.1:${repo}`,
      '--repo-server-plaintext',
      '--app-resync=3600',
    ),
  ];
}
