// An app that reads its data without pause, in a process of its own.
import { expect, onTestFinished } from 'vitest';
import { Supervisor } from '../../src/sandbox/process.ts';

/** A version whose index names all its files. Their number, and the content of each, follow from the stamp. */
export function stamped(stamp: number) {
  const paths = Array.from({ length: 12 - stamp }, (_, index) => `part-${index % 3}/${index}.txt`);
  const files = Object.fromEntries(paths.map((path) => [path, String(stamp).repeat(20_000)]));
  return { ...files, index: JSON.stringify({ stamp, paths }) };
}

const READER = `
const fs = require('node:fs');
const link = process.argv[1];
const say = (line) => fs.writeSync(1, line + '\\n');
for (let last; ; ) {
  let line;
  try {
    JSON.parse(fs.readFileSync(link + '/index', 'utf8'));
    const tree = fs.realpathSync(link);
    const { stamp, paths } = JSON.parse(fs.readFileSync(tree + '/index', 'utf8'));
    const wrong = paths.find((path) => fs.readFileSync(tree + '/' + path, 'utf8') !== String(stamp).repeat(20000));
    const count = fs.readdirSync(tree, { recursive: true }).filter((path) => path.endsWith('.txt')).length;
    line = wrong || count !== paths.length ? 'fault: ' + (wrong ?? count + ' files') : 'saw ' + stamp;
  } catch (error) {
    line = 'fault: ' + error.message;
  }
  if (line !== last) say((last = line));
}`;

export function startReader(link: string) {
  const child = new Supervisor().spawn({ name: 'reader', command: [process.execPath, '-e', READER, link] });
  onTestFinished(async () => {
    await child.kill();
  });
  return {
    sees: (stamp: number) => expect.poll(() => child.lines.at(-1), { interval: 10 }).toBe(`saw ${stamp}`),
    faults: () => child.lines.filter((line) => !line.startsWith('saw ')),
  };
}
