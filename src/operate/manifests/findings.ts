import type { z } from 'zod';
import { closest } from '../suggest.ts';

export type Path = readonly (string | number)[];

export interface Finding {
  /** An error is refused by the API server, or can never work. */
  severity: 'error' | 'warning';
  path: Path;
  /** Follows the field's name: the cause, then the fix. */
  message: string;
}

/** A scalar as it was typed, before YAML made a number or a boolean of it. */
export type Typed = (path: Path) => string | undefined;

export const error = (path: Path, message: string): Finding => ({ severity: 'error', path, message });
export const warning = (path: Path, message: string): Finding => ({ severity: 'warning', path, message });

export function under(prefix: Path, findings: Finding[]): Finding[] {
  return findings.map((finding) => ({ ...finding, path: [...prefix, ...finding.path] }));
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

export function valueAt(root: unknown, path: Path): unknown {
  const child = (value: unknown, key: string | number): unknown =>
    typeof value === 'object' && value !== null && Object.hasOwn(value, key) ? Reflect.get(value, key) : undefined;
  return path.reduce(child, root);
}

/** `spec.rollout.steps[1].pods`. An annotation or label goes by its key alone. */
export function formatPath(path: Path): string {
  if (['annotations', 'labels'].includes(String(path.at(-2)))) return String(path.at(-1));
  return path.map((key, index) => (typeof key === 'number' ? `[${key}]` : index > 0 ? `.${key}` : key)).join('');
}

/** The keys of the object at each path of a schema. List items are `*`. */
export type Fields = Map<string, string[]>;

const NOUNS: Record<string, string> = {
  string: 'text',
  object: 'a mapping of keys',
  record: 'a mapping of keys',
  array: 'a list, with a dash before each item',
  boolean: 'true or false, without quotes',
  int: 'a whole number',
  number: 'a number',
};

function unknownKey(parent: Path, key: string, fields: Fields): Finding {
  const siblings = fields.get(parent.map((each) => (typeof each === 'number' ? '*' : each)).join('.')) ?? [];
  const meant = closest(key.replaceAll(/[-_]/g, ''), siblings);
  const homes = [...fields]
    .filter(([, keys]) => keys.includes(key))
    .map(([home]) => home.replaceAll('.*', '[]') || 'the top level');
  if (meant) return error([...parent, key], `is not a known field. Did you mean ${meant}?`);
  if (homes.length > 0) return error([...parent, key], `does not belong here. Move it under ${homes.join(' or ')}.`);
  return error([...parent, key], `is not a known field. The fields here are ${siblings.join(', ')}.`);
}

function wantsNumber(issue: z.core.$ZodIssue): boolean {
  return issue.code === 'invalid_type' ? issue.expected === 'number' : issue.message.startsWith('must be a count');
}

function describeIssue(issue: z.core.$ZodIssue, value: unknown, typed: string | undefined): string {
  if (value === undefined) return 'is required.';
  if (typeof value === 'string' && /^\d+$/.test(value) && wantsNumber(issue)) {
    return `is text, but must be a number. Remove the quotes: ${value}.`;
  }
  if (issue.code === 'invalid_type') {
    const isMisread = issue.expected === 'string' && ['number', 'boolean'].includes(typeof value);
    if (!isMisread) return `must be ${NOUNS[issue.expected] ?? issue.expected}.`;
    return `is read as a ${typeof value}, but must be text. Quote it: "${typed ?? JSON.stringify(value)}".`;
  }
  if (issue.code === 'invalid_value') {
    const meant = typeof value === 'string' && closest(value, issue.values.map(String));
    return `must be one of ${issue.values.join(', ')}.${meant ? ` Did you mean ${meant}?` : ''}`;
  }
  if (issue.code === 'too_big' && issue.origin !== 'int') {
    return `is over the limit of ${issue.maximum} ${issue.origin === 'array' ? 'items' : 'characters'}.`;
  }
  if (issue.code === 'too_small' && issue.origin !== 'number') return 'must not be empty. Fill it in, or remove it.';
  return `${issue.code === 'custom' && isRecord(value) ? 'is incomplete or contradictory: ' : ''}${issue.message}.`;
}

/** zod's issues, in the words of someone who writes YAML. */
export function findingsOf(
  issues: z.core.$ZodIssue[],
  root: unknown,
  typed: Typed,
  fields: Fields = new Map(),
): Finding[] {
  return issues.flatMap((issue) => {
    const path = issue.path.map((key) => (typeof key === 'number' ? key : String(key)));
    if (issue.code === 'unrecognized_keys') return issue.keys.map((key) => unknownKey(path, key, fields));
    return error(path, describeIssue(issue, valueAt(root, path), typed(path)));
  });
}
