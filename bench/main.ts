// Usage: npm run bench -- [--runs N] [name…]
import { availableParallelism, cpus } from 'node:os';
import { parseArgs } from 'node:util';
import { type Benchmarks, type Row, table } from './report.ts';

const AREAS = ['delivery', 'controller', 'prober'];

const { values, positionals } = parseArgs({
  options: { runs: { type: 'string', default: '3' } },
  allowPositionals: true,
});
const all: Benchmarks = {};
for (const area of AREAS) Object.assign(all, ((await import(`./${area}.ts`)) as { benchmarks: Benchmarks }).benchmarks);

const runs = Number(values.runs);
if (!Number.isInteger(runs) || runs < 1 || positionals.some((name) => !(name in all))) {
  console.error(`Usage: npm run bench -- [--runs N] [${Object.keys(all).join('|')}]…`);
  process.exit(2);
}

const rows: Row[] = [];
for (const [name, run] of Object.entries(all)) {
  if (positionals.length > 0 && !positionals.includes(name)) continue;
  rows.push(...(await run({ runs, say: (line) => console.error(`${name}: ${line}`) })));
}
console.log(`Node ${process.version}, ${availableParallelism()} cores (${cpus()[0]?.model}), medians of ${runs}.\n`);
console.log(table(rows));
