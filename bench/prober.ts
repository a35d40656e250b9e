// The real prober process against 10,000 pods on the sandbox's API server, whose apps answer on loopback.
import { once } from 'node:events';
import { type AddressInfo, createServer, type Server } from 'node:net';
import pLimit from 'p-limit';
import { PODS } from '../src/api/pod.ts';
import { sleep } from '../src/runtime/time.ts';
import { type Cluster, startSandbox } from '../src/sandbox/cluster.ts';
import { freePort, Supervisor } from '../src/sandbox/process.ts';
import { waitFor } from '../src/sandbox/wait.ts';
import { AUTOCRANE } from '../test/support/build.ts';
import { type Benchmarks, median, type Row } from './report.ts';

const POD_COUNT = 10_000;
const ADDRESSES = 200;
const HANGING_ONE_IN = 20;
const INTERVAL_MS = 5000;
const WINDOW_MS = 20_000;
const OK = 'HTTP/1.1 200 OK\r\nconnection: close\r\ncontent-length: 2\r\n\r\nok';

/** Every pod's app. Bare sockets, so that they take little of the machine from the prober. */
class Apps {
  hanging = false;
  readonly servers: Server[] = [];
  /** By pod: intervals are measured here, where the probes arrive, and not by the prober. */
  readonly lastSeen = new Float64Array(POD_COUNT);
  gaps: number[] = [];

  async listen(): Promise<void> {
    for (let index = 1; index <= ADDRESSES; index++) {
      const server = createServer((socket) => {
        socket.on('error', () => undefined);
        socket.once('data', (head) => this.answers(parseInt(head.toString('latin1', 5, 12))) && socket.end(OK));
      });
      this.servers.push(server);
      await once(server.listen(0, `127.77.0.${index}`), 'listening');
    }
  }

  hangs(pod: number): boolean {
    return this.hanging && pod % HANGING_ONE_IN === 0;
  }

  private answers(pod: number): boolean {
    const now = performance.now();
    if (this.hangs(pod)) return false;
    if (this.lastSeen[pod]) this.gaps.push(now - this.lastSeen[pod]);
    this.lastSeen[pod] = now;
    return true;
  }
}

async function addPods({ kube }: Cluster, namespace: string, apps: Apps): Promise<void> {
  const limit = pLimit(16);
  const add = async (index: number): Promise<void> => {
    const { address, port } = apps.servers[index % ADDRESSES]!.address() as AddressInfo;
    const metadata = { name: `app-${index}`, annotations: { 'probe.autocrane.io/app': `POD_IP:${port}/${index}` } };
    await kube.create(PODS, { namespace }, { metadata, spec: { containers: [{ name: 'app', image: 'app' }] } });
    const status = { phase: 'Running', podIP: address, conditions: [{ type: 'Ready', status: 'True' }] };
    await kube.patch(PODS, { namespace, name: metadata.name, subresource: 'status' }, { status });
  };
  await Promise.all(Array.from({ length: POD_COUNT }, (_, index) => limit(add, index)));
}

async function usage(url: string): Promise<{ cpu: number; memory: number; writes: number; at: number }> {
  const text = await (await fetch(`${url}/metrics`)).text();
  const read = (name: string): number => Number(new RegExp(`^${name} (.+)$`, 'm').exec(text)?.[1]);
  return {
    cpu: read('process_cpu_seconds_total'),
    memory: read('process_resident_memory_bytes') / 2 ** 20,
    writes: read('autocrane_watchdog_writes_total'),
    at: performance.now(),
  };
}

async function measure(url: string, apps: Apps) {
  const before = await usage(url);
  apps.gaps = [];
  await sleep(WINDOW_MS);
  // A pod that is no longer probed would otherwise leave no gap to count.
  const now = performance.now();
  const overdue = [...apps.lastSeen].flatMap((at, pod) => (apps.hangs(pod) || now - at <= INTERVAL_MS ? [] : now - at));
  const gaps = [...apps.gaps, ...overdue].sort((a, b) => a - b);
  const after = await usage(url);
  return {
    mean: gaps.reduce((sum, gap) => sum + gap, 0) / gaps.length / 1000,
    p99: gaps[Math.floor(gaps.length * 0.99)]! / 1000,
    cores: ((after.cpu - before.cpu) * 1000) / (after.at - before.at),
    memory: after.memory,
    writes: after.writes - before.writes,
  };
}

function row(work: string, samples: Awaited<ReturnType<typeof measure>>[]): Row {
  const of = (key: keyof (typeof samples)[number]): number => median(samples.map((sample) => sample[key]));
  const interval = `every ${of('mean').toFixed(2)} s (p99 ${of('p99').toFixed(2)} s)`;
  return {
    work,
    ours: `${interval}, ${of('cores').toFixed(2)} cores, ${of('memory').toFixed(0)} MiB, ${of('writes')} writes`,
    baseline: 'none',
    target: 'a 5 s interval (mean within 2%, p99 within 10%) in one core',
    met: of('mean') <= 5.1 && of('p99') <= 5.5 && of('cores') <= 1,
  };
}

export const benchmarks: Benchmarks = {
  async prober({ runs, say }) {
    const [cluster, apps, supervisor] = [await startSandbox(), new Apps(), new Supervisor()];
    try {
      cluster.api.logsRequests = false;
      const namespace = await cluster.namespace();
      await apps.listen();
      say(`creating ${POD_COUNT} pods`);
      await addPods(cluster, namespace, apps);

      const port = await freePort();
      const url = `http://127.0.0.1:${port}`;
      const listen = { LISTEN_HOST: '127.0.0.1', LISTEN_PORT: String(port) };
      const env = { ...cluster.admin.env, ...listen, AutoCrane__Namespaces: namespace };
      supervisor.spawn({ name: 'watchdogprober', command: [process.execPath, AUTOCRANE, 'watchdogprober'], env });

      const rows: Row[] = [];
      let reported = 0;
      for (const hanging of [false, true]) {
        const work = `Prober: 10,000 probes${hanging ? ', 5% of pods hanging' : ''}`;
        apps.hanging = hanging;
        reported += hanging ? POD_COUNT / HANGING_ONE_IN : POD_COUNT;
        const patience = { timeoutMs: 300_000, intervalMs: 1000 };
        await waitFor('the pods to be reported on', async () => (await usage(url)).writes >= reported, patience);
        await sleep(INTERVAL_MS);
        const samples = [];
        for (let run = 0; run < runs; run++) {
          samples.push(await measure(url, apps));
          say(`${work}: ${row(work, samples.slice(-1)).ours}`);
        }
        rows.push(row(work, samples));
      }
      return rows;
    } finally {
      await supervisor.killAll();
      for (const server of apps.servers) server.close();
      await cluster.stop();
    }
  },
};
