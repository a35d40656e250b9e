// Reads the tree behind a link in a loop, as an app would, until its input ends. Every file holds the version's label.
import { readFileSync, realpathSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';

const seen = new Set();
const faults = new Set();
process.stdin.resume();

while (!process.stdin.readableEnded) {
  try {
    const tree = realpathSync(process.argv[2]);
    const labels = new Set(Array.from({ length: 30 }, (_, index) => readFileSync(join(tree, `f${index}`), 'utf8')));
    if (labels.size > 1 || labels.has('')) faults.add(`mixed or partial: ${[...labels].join()}`);
    if (seen.size === 0) console.error('reading');
    for (const label of labels) seen.add(label);
  } catch (error) {
    faults.add(error.message);
  }
  await setTimeout(1);
}
console.log(JSON.stringify({ seen: [...seen], faults: [...faults] }));
