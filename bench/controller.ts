// The real orchestrate and datarepo against a fleet on the sandbox's API server. Sidecars and the prober are simulated.
import { DATASOURCES } from '../src/api/datasource.ts';
import { sleep } from '../src/runtime/time.ts';
import { startSandbox } from '../src/sandbox/cluster.ts';
import type { Repo } from '../src/sandbox/git/repo.ts';
import { waitFor } from '../src/sandbox/wait.ts';
import { World } from '../src/sandbox/world/world.ts';
import { AUTOCRANE } from '../test/support/build.ts';
import { peakMib } from './delivery/measure.ts';
import { type BenchOptions, type Benchmarks, median, type Row } from './report.ts';
import { SimulatedFleet } from './simulated-fleet.ts';

const PODS_PER_SOURCE = 100;
const IDLE_MS = 30_000;
const WEBHOOK_SECRET = 'bench';
const PATIENCE = { timeoutMs: 900_000, intervalMs: 20 };

interface Figures {
  seconds: number;
  cpuSeconds: number;
  peakMiB: number;
  writesPerPod: number;
  idleWrites: number;
}

async function cpuSecondsOf(url: string): Promise<number> {
  return Number(/^process_cpu_seconds_total (.+)$/m.exec(await (await fetch(`${url}/metrics`)).text())?.[1]);
}

/** One commit changes every source, so that all of them roll out at once. */
async function commitAll(repo: Repo, names: string[], label: string): Promise<string> {
  return repo.commit(Object.fromEntries(names.map((name) => [`${name}/version.txt`, `${name} ${label}`])));
}

async function measure(
  world: World,
  fleet: SimulatedFleet,
  pods: number,
  { runs, say }: BenchOptions,
): Promise<Figures> {
  const { api, kube } = world.cluster;
  const names = Array.from({ length: pods / PODS_PER_SOURCE }, (_, index) => `source-${index}`);
  const repo = await world.git.createRepo('data');
  const first = await commitAll(repo, names, 'first');
  const steps = ['25%', '100%'].map((share) => ({ pods: share, bake: '0s' }));
  say(`creating ${pods} pods`);
  for (const name of names) {
    const spec = { git: { url: repo.url, path: name }, follow: { interval: '1h' }, rollout: { steps } };
    await kube.create(DATASOURCES, { namespace: fleet.namespace }, { metadata: { name }, spec });
    await fleet.addPods(name, PODS_PER_SOURCE);
  }
  const orchestrator = await world.addOrchestrator();
  await waitFor('the first version', () => fleet.isSettledOn(first), PATIENCE);

  const isWrite = ({ verb }: { verb: string }): boolean => !['get', 'list', 'watch'].includes(verb);
  const samples: Pick<Figures, 'seconds' | 'cpuSeconds' | 'writesPerPod'>[] = [];
  for (let run = 0; run < runs; run++) {
    const commit = await commitAll(repo, names, String(run));
    api.requests.length = 0;
    const [cpu, started] = [await cpuSecondsOf(orchestrator.url), performance.now()];
    await fetch(`${world.datarepo.url}/webhook`, {
      method: 'POST',
      headers: { authorization: `Bearer ${WEBHOOK_SECRET}` },
    });
    await waitFor('the rollouts', () => fleet.isSettledOn(commit), PATIENCE);
    const seconds = (performance.now() - started) / 1000;
    const writes = new Map<string | undefined, number>();
    for (const { name } of api.requests.filter((each) => each.resource === 'pods' && isWrite(each)))
      writes.set(name, (writes.get(name) ?? 0) + 1);
    samples.push({
      seconds,
      cpuSeconds: (await cpuSecondsOf(orchestrator.url)) - cpu,
      writesPerPod: Math.max(...writes.values()),
    });
    say(`${pods} pods: ${JSON.stringify(samples.at(-1))}`);
  }
  // The last Events may still be on their way.
  await sleep(2000);
  api.requests.length = 0;
  await sleep(IDLE_MS);
  return {
    seconds: median(samples.map(({ seconds }) => seconds)),
    cpuSeconds: median(samples.map(({ cpuSeconds }) => cpuSeconds)),
    writesPerPod: Math.max(...samples.map(({ writesPerPod }) => writesPerPod)),
    peakMiB: peakMib(orchestrator.pid ?? 0),
    idleWrites: api.count((each) => isWrite(each) && each.resource !== 'leases' && each.user.endsWith('orchestrate')),
  };
}

async function atSize(pods: number, options: BenchOptions): Promise<Figures> {
  const cluster = await startSandbox();
  const env = { AutoCrane__LeaseSeconds: '15', DataRepo__WebhookSecret: WEBHOOK_SECRET };
  const world = await World.create(cluster, { command: [process.execPath, AUTOCRANE], orchestrators: 0, env });
  const stop = new AbortController();
  try {
    await world.install();
    await world.prober.stop();
    return await measure(
      world,
      new SimulatedFleet(cluster.kube, await cluster.namespace(), stop.signal),
      pods,
      options,
    );
  } finally {
    stop.abort();
    await world.stop();
    await cluster.stop();
  }
}

export const benchmarks: Benchmarks = {
  async controller(options) {
    const [small, large] = [await atSize(1000, options), await atSize(10_000, options)];
    const row = (
      work: string,
      key: keyof Figures,
      show: (value: number) => string,
      target: string,
      met: boolean,
    ): Row => ({
      work: `Controller, 10,000 pods and 100 DataSources: ${work}`,
      ours: show(large[key]),
      baseline: `${show(small[key])} at 1,000 pods and 10`,
      target,
      met,
    });
    const scales = (key: keyof Figures): boolean => large[key] <= 12 * small[key];
    const seconds = (value: number): string => `${value.toFixed(1)} s`;
    return [
      row(
        'peak memory',
        'peakMiB',
        (value) => `${value.toFixed(0)} MiB`,
        'under 300 MiB, and 12×',
        large.peakMiB < 300 && scales('peakMiB'),
      ),
      row('all roll out at once', 'seconds', seconds, 'at most 12×', scales('seconds')),
      row('its CPU time for that', 'cpuSeconds', seconds, 'at most 12×', scales('cpuSeconds')),
      row('most writes to one pod in a rollout', 'writesPerPod', String, 'at most 3', large.writesPerPod <= 3),
      row('writes in 30 idle seconds, Lease aside', 'idleWrites', String, 'none', large.idleWrites === 0),
    ];
  },
};
