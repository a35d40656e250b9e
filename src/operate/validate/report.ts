// Checks files and folders, and reports on them.
import { basename, dirname, join, sep } from 'node:path';
import { readManifests } from '../manifests/documents.ts';
import { displayName, isFolder, ManifestError, manifestsUnder, readManifest } from '../manifests/files.ts';
import { isRecord } from '../manifests/findings.ts';
import { count, type Line, toned } from '../output/text.ts';
import { type Checked, checkText, type Problem } from './check.ts';

export interface Report extends Omit<Checked, 'problems'> {
  files: number;
  /** Kustomize patches and Helm templates in a folder: only what they render to can be judged. */
  skipped: string[];
  problems: (Problem & { file: string })[];
}

async function patchesOf(kustomization: string): Promise<string[]> {
  const [manifest] = await readManifest(kustomization)
    .then(({ text }) => readManifests(text))
    .catch(() => []);
  return [manifest?.value.patches, manifest?.value.patchesStrategicMerge]
    .flat()
    .map((patch) => (isRecord(patch) ? patch.path : patch))
    .flatMap((path) => (typeof path === 'string' ? join(dirname(kustomization), path) : []));
}

async function fragmentsAmong(paths: string[]): Promise<string[]> {
  const named = (pattern: RegExp): string[] => paths.filter((path) => pattern.test(basename(path)));
  const patches = new Set((await Promise.all(named(/^kustomization\.ya?ml$/).map(patchesOf))).flat());
  const charts = named(/^Chart\.yaml$/).map((chart) => join(dirname(chart), 'templates') + sep);
  return paths.filter((path) => patches.has(path) || charts.some((templates) => path.startsWith(templates)));
}

export function problemOfError(error: unknown): Problem {
  if (!(error instanceof ManifestError)) throw error;
  return { severity: 'error', line: error.line, message: error.message };
}

async function checkFile(path: string, isNamed: boolean): Promise<Checked> {
  let text: string | undefined;
  try {
    ({ text } = await readManifest(path));
    return checkText(text);
  } catch (error) {
    const problem = problemOfError(error);
    // A folder may hold other tools' files, such as JSON with comments.
    const isForeign = !isNamed && text !== undefined && !/autocrane/i.test(text);
    return { objects: 0, dataSources: 0, workloads: 0, problems: isForeign ? [] : [problem] };
  }
}

export async function checkPaths(given: string[]): Promise<Report> {
  const found: string[] = [];
  for (const path of given) found.push(...((await isFolder(path)) ? await manifestsUnder(path) : [path]));
  const skipped = (await fragmentsAmong([...new Set(found)])).filter((path) => !given.includes(path));
  const report: Report = { files: 0, objects: 0, dataSources: 0, workloads: 0, skipped, problems: [] };
  for (const path of new Set(found)) {
    if (skipped.includes(path)) continue;
    const { objects, dataSources, workloads, problems } = await checkFile(path, given.includes(path));
    report.files++;
    report.objects += objects;
    report.dataSources += dataSources;
    report.workloads += workloads;
    report.problems.push(...problems.map((problem) => ({ file: displayName(path), ...problem })));
  }
  return report;
}

/** `file:line: severity: text`, which editors and CI systems link to the line. */
export function problemLine({ file, line, severity, object, field, message }: Report['problems'][number]): Line {
  const place = toned('bold', line === undefined ? `${file}:` : `${file}:${line}:`);
  const level = toned(severity === 'error' ? 'bad' : 'warn', `${severity}:`);
  return {
    text: [place, ' ', level, ' ', object ? toned('dim', `${object}: `) : '', field ? `${field} ` : '', message],
    hang: 4,
  };
}

export function reportLines({ files, dataSources, workloads, skipped, problems }: Report): Line[] {
  const errors = problems.filter(({ severity }) => severity === 'error').length;
  const tally =
    problems.length === 0 ? 'no problems' : `${count(errors, 'error')}, ${count(problems.length - errors, 'warning')}`;
  const scope = `Checked ${count(dataSources, 'DataSource')} and ${count(workloads, 'workload')} in ${count(files, 'file')}: `;
  const advice = `Skipped ${count(skipped.length, 'file')} of kustomize patches or Helm templates; pipe what they render to \`autocrane validate -\`.`;
  return [
    ...problems.map(problemLine),
    ...(skipped.length > 0 ? [{ text: toned('dim', advice) }] : []),
    { text: [scope, toned(errors > 0 ? 'bad' : problems.length > 0 ? 'warn' : 'good', tally), '.'] },
  ];
}
