// How soon a version is live, and how many bytes that takes.
import { gzipSync } from 'node:zlib';
import { type BenchOptions, median, type Row } from '../report.ts';
import { manyFiles, slice } from './dataset.ts';
import { formatMs, timed } from './measure.ts';
import { type Baseline, baselines, type Peers } from './peers.ts';
import { onStage, type Stage } from './stage.ts';

const OURS = 'AutoCrane';

/** Each side's times for one piece of work. */
class Race {
  private readonly times = new Map<string, number[]>();

  constructor(private readonly say: BenchOptions['say']) {}

  async time(side: string, work: () => Promise<unknown>): Promise<void> {
    const ms = await timed(work);
    this.times.set(side, [...(this.times.get(side) ?? []), ms]);
    this.say(`${side} ${formatMs(ms)}`);
  }

  /** A row for each baseline, whose time must be `factor` times ours. */
  rows(work: string, factor: number, limitMs?: number): Row[] {
    const ours = median(this.times.get(OURS) ?? []);
    return baselines().map(({ name }) => {
      const theirs = median(this.times.get(name) ?? []);
      return {
        work,
        ours: `${formatMs(ours)} (1/${(theirs / ours).toFixed(1)})`,
        baseline: `${name}: ${formatMs(theirs)}`,
        target: `at most 1/${factor}${limitMs ? `, under ${limitMs} ms` : ''}`,
        met: ours * factor <= theirs && ours < (limitMs ?? Infinity),
      };
    });
  }
}

async function deployPeers(stage: Stage, baseline: Baseline, pods: number, commit: string): Promise<Peers> {
  const peers = stage.peersOf(baseline);
  for (const count of [1, pods - 1]) {
    await peers.add(count, commit);
    await peers.untilQuiet();
  }
  return peers;
}

/** Waits out the baseline's upkeep too, so that whoever is next has the machine to itself. */
async function syncPeers(peers: Peers, commit: string, race?: Race): Promise<void> {
  await (race ? race.time(peers.baseline.name, () => peers.sync(commit)) : peers.sync(commit));
  await peers.untilQuiet();
}

async function receivedBytes({ app }: Stage): Promise<number> {
  const metrics = await (await fetch(`${app.pods[0]?.sidecar.url}/metrics`)).text();
  return Number(/^autocrane_datadeploy_received_bytes_total\S* (\d+)/m.exec(metrics)?.[1]);
}

/** Each side has all its runs in a row: taking turns, they slow each other down. */
function changes(pods: number, { runs, say }: BenchOptions) {
  return onStage({ data: manyFiles, say }, async (stage) => {
    const { app, world } = stage;
    const race = new Race(say);
    const fetchesOf = async (work: () => Promise<void>): Promise<number> => {
      const before = world.git.count('fetch', 'data');
      await work();
      return world.git.count('fetch', 'data') - before;
    };
    await stage.deploy(pods);
    let version = app.initial;
    const samples = [];
    for (let run = 0; run < runs; run++) {
      const files = slice(run);
      version = await app.commit(files);
      const bytesBefore = await receivedBytes(stage);
      const fetches = await fetchesOf(() =>
        race.time(OURS, () => stage.sync(version)).then(() => stage.settle(version)),
      );
      const bytes = (await receivedBytes(stage)) - bytesBefore;
      samples.push({ fetches, bytes, compressed: gzipSync(Object.values(files).join('')).length });
    }
    const peerFetches = [];
    for (const baseline of baselines()) {
      const peers = await deployPeers(stage, baseline, pods, version.commit);
      for (let run = 0; run < runs; run++) {
        version = await app.commit(slice(run));
        peerFetches.push(await fetchesOf(() => syncPeers(peers, version.commit, race)));
      }
    }
    return { race, samples, peerFetches };
  });
}

export async function onePod(options: BenchOptions): Promise<Row[]> {
  const { race, samples } = await changes(1, options);
  const bytes = median(samples.map((sample) => sample.bytes));
  const compressed = median(samples.map((sample) => sample.compressed));
  return [
    ...race.rows('20,000 files, 200 MB, 1% changed: live in one pod', 4),
    {
      work: 'Bytes to a pod for that change',
      ours: `${(bytes / 1000).toFixed(0)} kB (${(bytes / compressed).toFixed(2)}×)`,
      baseline: `the changed files, gzipped: ${(compressed / 1000).toFixed(0)} kB`,
      target: 'at most 1.5×',
      met: bytes <= 1.5 * compressed,
    },
  ];
}

export async function tenPods(options: BenchOptions): Promise<Row[]> {
  const { race, samples, peerFetches } = await changes(10, options);
  const fetches = Math.max(...samples.map((sample) => sample.fetches));
  return [
    ...race.rows('20,000 files, 200 MB, 1% changed: live in 10 pods', 15),
    {
      work: 'Fetches that the git server sees for it, at most',
      ours: String(fetches),
      baseline: String(Math.max(...peerFetches)),
      target: '1',
      met: fetches === 1,
    },
  ];
}

export function coldStart({ runs, say }: BenchOptions): Promise<Row[]> {
  return onStage({ data: manyFiles, say }, async (stage) => {
    await stage.deploy(1);
    const { app } = stage;
    const race = new Race(say);
    for (let run = 0; run < runs; run++) {
      await race.time(OURS, () => app.addPod().then(() => stage.untilLive(app.initial.hash)));
      await stage.settle(app.initial);
      for (const peers of baselines().map((baseline) => stage.peersOf(baseline))) {
        await race.time(peers.baseline.name, () => peers.add(1, app.initial.commit));
        await peers.untilQuiet();
      }
    }
    return race.rows('A new pod on 20,000 files, datarepo warm', 2);
  });
}

export function goingBack({ runs, say }: BenchOptions): Promise<Row[]> {
  return onStage({ data: manyFiles, say, bake: '1h' }, async (stage) => {
    const { app } = stage;
    await stage.deploy(1);
    const all: Peers[] = [];
    for (const baseline of baselines()) all.push(await deployPeers(stage, baseline, 1, app.initial.commit));
    const race = new Race(say);
    for (let run = 0; run < runs; run++) {
      const bad = await app.commit(slice(run));
      await stage.sync(bad);
      for (const peers of all) await syncPeers(peers, bad.commit);
      await stage.untilQuiet();
      await race.time(OURS, () =>
        Promise.all([stage.postWatchdog('error/bad data'), stage.untilLive(app.initial.hash)]),
      );
      await stage.postWatchdog(null);
      await stage.settle(app.initial);
      const revert = await app.data.git(['commit-tree', app.initial.hash, '-p', bad.commit, '-m', 'Revert']);
      await app.data.forcePush(revert);
      for (const peers of all) await syncPeers(peers, revert, race);
    }
    return race.rows('Going back: from the watchdog error to the old files live', 20, 200);
  });
}
