import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { type Files, under } from '../../src/install/files.ts';
import { kustomizeFiles } from '../../src/install/kustomize.ts';
import { bundleFiles } from '../../src/install/olm/bundle.ts';
import { DEFAULTS } from '../../src/install/options.ts';
import { referenceTables } from './reference.ts';
import { ROOT } from './sources.ts';

const REFERENCE = 'docs/reference.md';

export interface Images {
  image?: string;
  scorecardImage?: string;
}

export function deployFiles({ image = DEFAULTS.image, scorecardImage = 'scorecard-test' }: Images = {}): Files {
  const options = { ...DEFAULTS, image };
  return { ...kustomizeFiles(options), ...under('olm', bundleFiles(options, scorecardImage)) };
}

/** The page's prose is written by hand. Each table stands between two comments that name it. */
function withTables(page: string, tables: Record<string, string>): string {
  return Object.entries(tables).reduce((text, [name, table]) => {
    const place = new RegExp(`(<!-- generated: ${name} -->\n).*?(<!-- end -->)`, 's');
    if (!place.test(text)) throw new Error(`${REFERENCE} has no "<!-- generated: ${name} -->" with an "<!-- end -->".`);
    return text.replace(place, (_all, start: string, end: string) => `${start}\n${table}\n\n${end}`);
  }, page);
}

/** By path in the checkout. */
export async function generatedFiles(): Promise<Files> {
  const page = readFileSync(join(ROOT, REFERENCE), 'utf8');
  return { ...under('deploy', deployFiles()), [REFERENCE]: withTables(page, await referenceTables()) };
}
