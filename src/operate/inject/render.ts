// New YAML, in the style of the text around it.
import type { YamlNode } from '../../gitops/writeback/yaml-tree.ts';
import { isRecord } from '../manifests/findings.ts';
import { plainValue } from '../manifests/scalars.ts';

export interface Style {
  /** How far a mapping is set in from its key. */
  indent: number;
  /** How far a list's dashes are set in from its key. */
  listIndent: number;
}

export function columnAt(text: string, index: number): number {
  const lineStart = Math.max(text.lastIndexOf('\n', index - 1), text.lastIndexOf('\r', index - 1)) + 1;
  return text.slice(lineStart, index).replace('\ufeff', '').length;
}

function insetOf(text: string, node: YamlNode, kind: 'mapping' | 'sequence'): number | undefined {
  if (node.kind !== 'mapping' || node.flow) return undefined;
  for (const { key, value } of node.entries) {
    const isBlock = value.kind === kind && !value.flow;
    const inset = isBlock ? columnAt(text, value.start) - columnAt(text, key.start) : insetOf(text, value, kind);
    if (inset !== undefined) return inset;
  }
  return undefined;
}

export function styleOf(text: string, root: YamlNode): Style {
  const indent = insetOf(text, root, 'mapping') ?? 2;
  return { indent, listIndent: insetOf(text, root, 'sequence') ?? indent };
}

/** Bare only where no reader could take it for anything but text. */
export function inline(value: unknown): string {
  const isBare = typeof value === 'string' && /^([A-Za-z/]([\w./:@-]*[\w/])?|\d+(m|Mi))$/.test(value);
  return isBare && plainValue(value) === value ? value : JSON.stringify(value);
}

export function isFilled(value: unknown): value is object {
  return typeof value === 'object' && value !== null && Object.keys(value).length > 0;
}

export function shifted(lines: string[], columns: number): string[] {
  return lines.map((line) => ' '.repeat(columns) + line);
}

/** The lines that follow `key:`, for a mapping or a list that is not empty. */
export function nested(value: object, style: Style): string[] {
  return shifted(block(value, style), Array.isArray(value) ? style.listIndent : style.indent);
}

export function block(value: unknown, style: Style): string[] {
  if (!isFilled(value)) return [inline(value)];
  if (isRecord(value)) {
    return Object.entries(value).flatMap(([key, child]) =>
      isFilled(child) ? [`${inline(key)}:`, ...nested(child, style)] : `${inline(key)}: ${inline(child)}`,
    );
  }
  return Object.values(value).flatMap((item) =>
    block(item, style).map((line, index) => (index === 0 ? '- ' : '  ') + line),
  );
}
