import { randomBytes } from 'node:crypto';
import { cpSync } from 'node:fs';
import { Repo } from '../../src/sandbox/git/repo.ts';
import type { GitServer } from '../../src/sandbox/git/server.ts';
import { Scratch } from '../../src/sandbox/scratch.ts';

const FOLDERS = 200;
const FILES_PER_FOLDER = 100;

type Texts = Record<string, string>;

/** The file at one position of every folder: 10 KB of hex each, and 1% of the tree. */
export function slice(position: number): Texts {
  const path = (folder: number): string => `part-${folder}/table-${position % FILES_PER_FOLDER}.txt`;
  return Object.fromEntries(Array.from({ length: FOLDERS }, (_, at) => [path(at), randomBytes(5000).toString('hex')]));
}

/** Makes a repository once, and serves a copy of it to each benchmark. */
function template(fill: (repo: Repo) => Promise<unknown>): (git: GitServer) => Promise<Repo> {
  let made: Promise<string> | undefined;
  const make = async (): Promise<string> => {
    const { dir } = new Scratch('bench');
    await fill(await Repo.create(dir));
    return dir;
  };
  return async (git) => {
    const repo = await git.createRepo('data');
    cpSync(await (made ??= make()), repo.dir, { recursive: true });
    return repo;
  };
}

/** 20,000 files, 200 MB. */
export const manyFiles = template((repo) =>
  repo.commit(Object.assign({}, ...Array.from({ length: FILES_PER_FOLDER }, (_, position) => slice(position)))),
);

/** 1 GB that does not compress, as a model's weights do not. */
export const oneLargeFile = template(async (repo) => {
  await repo.git(['config', 'core.compression', '0']);
  await repo.commit({ 'model.bin': randomBytes(1e9) });
});
