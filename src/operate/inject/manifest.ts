// Injects every chosen workload of one file's text.
import { isDeepStrictEqual } from 'node:util';
import { DATA, STORE_DATA } from '../../api/deployments.ts';
import { lineAt } from '../../gitops/writeback/yaml-tree.ts';
import { type Manifest, readManifests, typedAt } from '../manifests/documents.ts';
import { ManifestError } from '../manifests/files.ts';
import { error, type Finding, type Path, under, valueAt, warning } from '../manifests/findings.ts';
import { placedContainers, type PodTemplate, readTemplate, templatePaths } from '../manifests/templates.ts';
import { annotationFindings, dataDeploymentsOf } from '../validate/annotations.ts';
import { nameOf, type Problem, problemsOf } from '../validate/check.ts';
import { containerFindings } from '../validate/containers.ts';
import { applySplices, type Splice, splicesFor } from './edit.ts';
import { injected } from './pod.ts';
import type { InjectOptions } from './settings.ts';

export interface Workload {
  /** As `Kind/name`. */
  object: string;
  namespace?: string;
  serviceAccount: string;
  containers: string[];
  isChanged: boolean;
}

export interface Injection {
  /** Not to be used when there is an error among the problems. */
  text: string;
  workloads: Workload[];
  problems: Problem[];
  /** Every object in the file. */
  objects: Manifest['value'][];
}

function isChosen({ value }: Manifest, path: Path, { workloads, data }: InjectOptions): boolean {
  const annotations = Object.keys(valueAt(value, [...path, 'metadata', 'annotations']) ?? {});
  const asksForData = annotations.some((key) => key.startsWith(DATA) || key === STORE_DATA);
  if (workloads) return workloads.some((name) => name === valueAt(value, ['metadata', 'name']));
  return data !== undefined || asksForData;
}

function injectTemplate(
  { node }: Manifest,
  path: Path,
  value: unknown,
  options: InjectOptions,
): { template?: PodTemplate; findings: Finding[] } {
  const { template: before, findings } = readTemplate(value, (rest) => typedAt(node, [...path, ...rest]));
  if (!before) return { findings };
  try {
    const template = injected(before, options);
    if (dataDeploymentsOf(template).length === 0)
      return { findings: [error([], 'asks for no data. Pass --data SOURCE.')] };
    const onHost =
      template.spec.hostNetwork === true &&
      !options.initOnly &&
      options.port === undefined &&
      !isDeepStrictEqual(before, template);
    const hostPort = warning(
      ['spec', 'hostNetwork'],
      "puts the sidecar's port on the node. Choose a --port that no other pod there has.",
    );
    return {
      template,
      findings: [...annotationFindings(template), ...containerFindings(template), ...(onHost ? [hostPort] : [])],
    };
  } catch (fault) {
    if (!(fault instanceof ManifestError)) throw fault;
    return { findings: [error([], `cannot be injected. ${fault.message}`)] };
  }
}

/** The first object that does not read back as it was meant to. */
function firstDamaged(text: string, wanted: Manifest['value'][]): number {
  try {
    const actual = readManifests(text);
    return wanted.findIndex((value, index) => !isDeepStrictEqual(value, actual[index]?.value));
  } catch (fault) {
    if (!(fault instanceof ManifestError)) throw fault;
    return 0;
  }
}

/** Throws a ManifestError for text that cannot be read, or cannot be edited safely. */
export function injectText(text: string, options: InjectOptions): Injection {
  const manifests = readManifests(text);
  const [workloads, problems, splices]: [Workload[], Problem[], Splice[]] = [[], [], []];
  const objects = manifests.map((manifest) => {
    const object = structuredClone(manifest.value);
    for (const path of templatePaths(object).filter((each) => isChosen(manifest, each, options))) {
      const value = valueAt(object, path) as object;
      const { template, findings } = injectTemplate(manifest, path, value, options);
      problems.push(...problemsOf(text, manifest, under(path, findings)));
      if (!template) continue;
      const namespace = valueAt(object, ['metadata', 'namespace']);
      workloads.push({
        object: nameOf(manifest),
        namespace: typeof namespace === 'string' ? namespace : undefined,
        serviceAccount: template.spec.serviceAccountName ?? 'default',
        containers: placedContainers(template).map(({ container }) => container.name),
        isChanged: !isDeepStrictEqual(value, template),
      });
      Object.assign(value, template);
    }
    splices.push(...splicesFor(text, manifest.node, manifest.value, object));
    return object;
  });
  const result = applySplices(text, splices);
  const damaged = manifests[firstDamaged(result, objects)];
  if (damaged) {
    throw new ManifestError(
      `${nameOf(damaged)} cannot be edited without changing something else. If its annotations, containers, mounts or volumes are a YAML anchor or alias, write them out; and end the file with a line break.`,
      lineAt(text, damaged.node.start),
    );
  }
  return { text: result, workloads, problems, objects };
}
