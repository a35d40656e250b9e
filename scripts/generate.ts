// Writes deploy/ and the tables of docs/reference.md from the code. With --out, it writes only a copy of deploy/.
import { mkdirSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { Command, InvalidArgumentError } from 'commander';
import type { Files } from '../src/install/files.ts';
import { imageName } from '../src/install/keys.ts';
import { deployFiles, generatedFiles, type Images } from './generate/files.ts';
import { ROOT } from './generate/sources.ts';

function write(root: string, files: Files): void {
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    writeFileSync(join(root, path), content);
  }
}

function image(value: string): string {
  try {
    return imageName(value);
  } catch (error) {
    throw new InvalidArgumentError(`It must be ${(error as Error).message}.`);
  }
}

const command = new Command('npm run generate --')
  .option('--out <folder>', 'a new or empty folder for a copy of deploy/')
  .option('--image <reference>', "the copy's AutoCrane image, by tag or by digest", image)
  .option('--scorecard-image <reference>', "the copy's image of Operator SDK's scorecard-test", image);
const { out, ...images } = command.parse().opts<Images & { out?: string }>();

if (out) {
  // npm runs scripts in the project's folder, and says where it was called from.
  const dir = resolve(process.env.INIT_CWD ?? '.', out);
  mkdirSync(dir, { recursive: true });
  if (readdirSync(dir).length > 0) command.error(`error: ${dir} is not empty. Name a new folder.`);
  write(dir, deployFiles(images));
} else {
  if (Object.keys(images).length > 0) command.error('error: an image needs --out; deploy/ keeps the default names.');
  const files = await generatedFiles();
  rmSync(join(ROOT, 'deploy'), { recursive: true, force: true });
  write(ROOT, files);
}
