// Checks one file's text.
import { lineAt } from '../../gitops/writeback/yaml-tree.ts';
import { blanksOf, locate, type Manifest, readManifests, typedAt } from '../manifests/documents.ts';
import { type Finding, formatPath, type Typed, valueAt } from '../manifests/findings.ts';
import { dataSourceFindings, isDataSource } from './datasource.ts';
import { workloadFindings } from './workload.ts';

export interface Problem {
  severity: Finding['severity'];
  /** Counted from 1. Absent when it is about the whole file. */
  line?: number;
  /** As `Kind/name`. */
  object?: string;
  field?: string;
  message: string;
}

export interface Checked {
  /** Of any kind. */
  objects: number;
  dataSources: number;
  workloads: number;
  problems: Problem[];
}

export function nameOf({ value }: Manifest): string {
  return [value.kind, valueAt(value, ['metadata', 'name'])].filter((part) => typeof part === 'string').join('/');
}

export function problemsOf(text: string, manifest: Manifest, findings: Finding[]): Problem[] {
  return findings
    .map(({ severity, path, message }) => {
      const line = lineAt(text, locate(manifest.node, path).start);
      return { severity, line, object: nameOf(manifest), field: formatPath(path), message };
    })
    .toSorted((a, b) => a.line - b.line);
}

/** Throws a ManifestError for text that is not YAML. Objects that have nothing to do with AutoCrane are passed over. */
export function checkText(text: string): Checked {
  const checked: Checked = { objects: 0, dataSources: 0, workloads: 0, problems: [] };
  for (const manifest of readManifests(text)) {
    const { node, value } = manifest;
    const typed: Typed = (path) => typedAt(node, path);
    const isSource = isDataSource(value);
    const findings = isSource ? dataSourceFindings(value, typed, blanksOf(node)) : workloadFindings(value, typed);
    if (findings || typeof value.kind === 'string') checked.objects++;
    if (!findings) continue;
    checked[isSource ? 'dataSources' : 'workloads']++;
    checked.problems.push(...problemsOf(text, manifest, findings));
  }
  return checked;
}
