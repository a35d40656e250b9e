import { Counter, Gauge, Histogram, Registry } from 'prom-client';

export type { Counter, Gauge, Histogram };

const PREFIX = 'autocrane_';
const SECONDS = [0.005, 0.025, 0.1, 0.5, 2, 10, 60, 300];

/** One process's metrics. Asking twice for a name gives the same metric. Never label by pod or commit. */
export class Metrics {
  private readonly registry = new Registry();

  constructor() {
    // prom-client's default metrics keep a timer running, which an idle sidecar must not have.
    const registers = [this.registry];
    const memory: Gauge = new Gauge({
      name: 'process_resident_memory_bytes',
      help: 'Resident memory.',
      registers,
      collect: () => memory.set(process.memoryUsage.rss()),
    });
    const cpu: Counter = new Counter({
      name: 'process_cpu_seconds_total',
      help: 'User and system CPU time.',
      registers,
      collect: () => {
        const { user, system } = process.cpuUsage();
        cpu.reset();
        cpu.inc((user + system) / 1e6);
      },
    });
  }

  counter(name: string, help: string, labelNames: string[] = []): Counter {
    return this.once(name, (common) => new Counter({ ...common, help, labelNames }));
  }

  /** `collect` fills the emptied gauge at each scrape, so that series for deleted objects disappear. */
  gauge(name: string, help: string, labelNames: string[] = [], collect?: (gauge: Gauge) => void): Gauge {
    return this.once(name, (common) => {
      const refill = (): void => {
        gauge.reset();
        collect?.(gauge);
      };
      const gauge: Gauge = new Gauge({ ...common, help, labelNames, ...(collect && { collect: refill }) });
      return gauge;
    });
  }

  histogram(name: string, help: string, labelNames: string[] = [], buckets: number[] = SECONDS): Histogram {
    return this.once(name, (common) => new Histogram({ ...common, help, labelNames, buckets }));
  }

  render(): Promise<string> {
    return this.registry.metrics();
  }

  private once<M>(name: string, create: (common: { name: string; registers: Registry[] }) => M): M {
    const existing = this.registry.getSingleMetric(PREFIX + name) as M | undefined;
    return existing ?? create({ name: PREFIX + name, registers: [this.registry] });
  }
}
