import { CANARY_LABEL, modeOf } from '../../api/pod.ts';
import {
  error,
  type Finding,
  formatPath,
  isRecord,
  type Path,
  type Typed,
  under,
  valueAt,
  warning,
} from '../manifests/findings.ts';
import { readTemplate, templatePaths } from '../manifests/templates.ts';
import { annotationFindings, isPodAnnotation, looksLikeOurs, writtenKeyFindings } from './annotations.ts';
import { containerFindings, lacksDeployer } from './containers.ts';

function keysAt(object: unknown, path: Path): string[] {
  const value = valueAt(object, path);
  return isRecord(value) ? Object.keys(value) : [];
}

/** Keys that were meant for the pods, but sit on the workload or beside the template's `metadata`. */
function misplacedFindings(object: unknown, template: Path): Finding[] {
  return (['annotations', 'labels'] as const).flatMap((map) => {
    const home = [...template, 'metadata', map];
    const above = template.map((_, depth) => [...template.slice(0, depth), 'metadata', map]);
    const beside = [
      [...template, map],
      [...template, 'metadata'],
      [...template, 'spec', map],
    ];
    const isForPods = (key: string): boolean => (map === 'labels' ? key === CANARY_LABEL : isPodAnnotation(key));
    return [...above, ...beside].flatMap((place) =>
      keysAt(object, place)
        // kustomize's commonAnnotations puts a key in both places.
        .filter((key) => isForPods(key) && valueAt(object, [...home, key]) === undefined)
        .map((key) => error([...place, key], `does not reach the pods from here. Move it to ${formatPath(home)}.`)),
    );
  });
}

function usesAutoCrane(template: unknown): boolean {
  const keys = ['annotations', 'labels'].flatMap((map) => keysAt(template, ['metadata', map]));
  // The template may be malformed, so the modes are looked for in its text.
  const words = JSON.stringify(valueAt(template, ['spec'])).split(/["\s]/);
  return keys.some(looksLikeOurs) || modeOf({ name: '', args: words }) !== undefined;
}

function templateFindings(value: unknown, typed: Typed): Finding[] {
  const { template, findings } = readTemplate(value, typed);
  if (!template) return findings;
  const message = 'ask for data, but no container fetches it. `autocrane inject` adds the sidecar.';
  return [
    ...annotationFindings(template),
    ...writtenKeyFindings(template),
    ...containerFindings(template),
    ...(lacksDeployer(template) ? [warning(['metadata', 'annotations'], message)] : []),
  ];
}

/** Resolves to nothing for an object whose pods have nothing to do with AutoCrane. */
export function workloadFindings(object: unknown, typed: Typed): Finding[] | undefined {
  const checked = templatePaths(object).flatMap((path) => {
    const template = valueAt(object, path);
    const misplaced = misplacedFindings(object, path);
    if (!usesAutoCrane(template)) return misplaced.length > 0 ? [misplaced] : [];
    return [
      [
        ...misplaced,
        ...under(
          path,
          templateFindings(template, (rest) => typed([...path, ...rest])),
        ),
      ],
    ];
  });
  return checked.length > 0 ? checked.flat() : undefined;
}
