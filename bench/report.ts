export interface BenchOptions {
  /** Each figure is the median of this many runs. */
  runs: number;
  /** Progress, for the terminal. */
  say: (line: string) => void;
}

export interface Row {
  work: string;
  ours: string;
  baseline: string;
  target: string;
  met: boolean;
}

/** Each `bench/<area>.ts` exports `benchmarks`, by name. */
export type Benchmarks = Record<string, (options: BenchOptions) => Promise<Row[]>>;

export function median(values: number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  return ((sorted[Math.floor(middle)] ?? NaN) + (sorted[Math.ceil(middle)] ?? NaN)) / 2;
}

export function table(rows: Row[]): string {
  const lines = rows.map(({ work, ours, baseline, target, met }) => [
    work,
    ours,
    baseline,
    target,
    met ? 'yes' : '**no**',
  ]);
  return [['Work', 'AutoCrane', 'Baseline', 'Target', 'Met'], Array<string>(5).fill('---'), ...lines]
    .map((cells) => `| ${cells.join(' | ')} |`)
    .join('\n');
}
