// What delivery costs in memory, under load and at rest.
import { sleep } from '../../src/runtime/time.ts';
import { Supervisor } from '../../src/sandbox/process.ts';
import { type BenchOptions, median, type Row } from '../report.ts';
import { manyFiles, oneLargeFile, slice } from './dataset.ts';
import { peakMib, residentMib, wakeUps, watchChildren } from './measure.ts';
import { type Baseline, baselines } from './peers.ts';
import { onStage, type Stage } from './stage.ts';

const LIMIT_MIB = 150;
const REST_SECONDS = 15;
const WATCH_SECONDS = 30;

const mib = (value: number): string => `${value.toFixed(0)} MiB`;

async function peaksOf(stage: Stage, sides: Baseline[]): Promise<Record<string, number>> {
  const { datarepo } = stage.world;
  const ourGit = watchChildren(() => datarepo.pid);
  const download = watchChildren(() => stage.sidecars[0]);
  await stage.deploy(1);
  // Counted in full for both processes, although they share the pages of Node itself.
  const sidecar = peakMib(stage.sidecars[0] ?? -1) + download();
  const peaks = { sidecar, datarepo: peakMib(datarepo.pid ?? -1), git: ourGit() };
  for (const peers of sides.map((baseline) => stage.peersOf(baseline))) {
    const theirGit = watchChildren(() => peers.pids[0]);
    await peers.add(1, stage.app.initial.commit);
    Object.assign(peaks, { [peers.baseline.name]: theirGit() });
    await peers.stop();
  }
  return peaks;
}

export async function largeFile({ runs, say }: BenchOptions): Promise<Row[]> {
  const samples: Record<string, number>[] = [];
  for (let run = 0; run < runs; run++) {
    // The target does not depend on the baselines, and each takes minutes.
    const sides = run === 0 ? baselines() : [];
    samples.push(await onStage({ data: oneLargeFile, say, needsSandbox: true }, (stage) => peaksOf(stage, sides)));
    say(
      Object.entries(samples[run] ?? {})
        .map(([name, peak]) => `${name} ${mib(peak)}`)
        .join(', '),
    );
  }
  const peak = (name: string): number => median(samples.flatMap((sample) => sample[name] ?? []));
  return [
    {
      work: 'One 1 GB file: peak memory',
      ours: `sidecar with its child ${mib(peak('sidecar'))}; datarepo ${mib(peak('datarepo'))}, its largest git ${mib(peak('git'))}`,
      baseline: `one run; largest git of ${baselines()
        .map(({ name }) => `${name}: ${mib(peak(name))}`)
        .join('; of ')}`,
      target: `each under ${LIMIT_MIB} MiB`,
      met: ['sidecar', 'datarepo', 'git'].every((name) => peak(name) < LIMIT_MIB),
    },
  ];
}

/** Each run is one pod, which has downloaded the large tree and then a change to it. */
export function idleSidecar({ runs, say }: BenchOptions): Promise<Row[]> {
  return onStage({ data: manyFiles, say, needsSandbox: true }, async (stage) => {
    const { api } = stage.world.cluster;
    await stage.deploy(runs);
    const version = await stage.app.commit(slice(0));
    await stage.sync(version);
    await stage.settle(version);

    const supervisor = new Supervisor();
    const command = [process.execPath, '-e', 'setTimeout(() => {}, 1e9)'];
    const bareNodes = stage.sidecars.map(() => supervisor.spawn({ name: 'node', command }));
    await sleep(REST_SECONDS * 1000);
    const isSidecar = ({ user }: { user: string }): boolean => user.includes(`:${stage.app.namespace}:`);
    const transfers = async (): Promise<number> => {
      const metrics = await (await fetch(`${stage.world.datarepo.url}/metrics`)).text();
      return [...metrics.matchAll(/^autocrane_transfers_total\S* (\d+)/gm)].reduce(
        (sum, [, count]) => sum + Number(count),
        0,
      );
    };
    const requestsBefore = api.count(isSidecar) + (await transfers());
    const wakeUpsBefore = stage.sidecars.map(wakeUps);
    await sleep(WATCH_SECONDS * 1000);
    const woken = median(stage.sidecars.map((pid, index) => wakeUps(pid) - (wakeUpsBefore[index] ?? NaN)));
    const requests = api.count(isSidecar) + (await transfers()) - requestsBefore;
    const ours = median(stage.sidecars.map(residentMib));
    const bare = median(bareNodes.map(({ pid }) => residentMib(pid ?? -1)));
    await supervisor.killAll();
    return [
      {
        work: 'Idle sidecar that holds 20,000 files: resident memory',
        ours: `${ours.toFixed(1)} MiB (${(ours / bare).toFixed(2)}×)`,
        baseline: `bare Node: ${bare.toFixed(1)} MiB`,
        target: 'at most 1.4×',
        met: ours <= 1.4 * bare,
      },
      {
        work: `Idle sidecar: requests and wake-ups in ${WATCH_SECONDS} s`,
        ours: `${requests} requests, ${woken} wake-ups`,
        baseline: `a timer each second: ${WATCH_SECONDS} wake-ups`,
        target: 'no request but its watch; no such timer',
        met: requests === 0 && woken < WATCH_SECONDS / 2,
      },
    ];
  });
}
