import type { OpenApiSchema } from '../../api/crd.ts';
import { isJson, type Json } from './objects.ts';

export interface Findings {
  /** The paths that were pruned. */
  unknown: string[];
  problems: string[];
}

const join = (path: string, key: string): string => (path ? `${path}.${key}` : key);

function hasType({ type, ...schema }: OpenApiSchema, value: unknown): boolean {
  if (schema['x-kubernetes-int-or-string']) return typeof value === 'string' || Number.isInteger(value);
  if (type === 'integer') return Number.isInteger(value);
  if (type === 'array') return Array.isArray(value);
  return type === 'object' ? isJson(value) : type === undefined || typeof value === type;
}

function problemWith(schema: OpenApiSchema, value: unknown): string | undefined {
  if (!hasType(schema, value)) return `Invalid value: must be of type ${schema.type ?? 'integer or string'}`;
  if (Array.isArray(schema.enum) && !schema.enum.includes(value)) return `Unsupported value: ${JSON.stringify(value)}`;
  const within = (size: number, least: unknown = -Infinity, most: unknown = Infinity): string | undefined =>
    size < Number(least) || size > Number(most)
      ? `Invalid value: must be within ${Number(least)} and ${Number(most)}`
      : undefined;
  if (typeof value === 'number') return within(value, schema.minimum, schema.maximum);
  if (Array.isArray(value)) return within(value.length, schema.minItems, schema.maxItems);
  if (typeof value !== 'string') return undefined;
  if (typeof schema.pattern === 'string' && !new RegExp(schema.pattern).test(value)) {
    return `Invalid value: "${value}": should match '${schema.pattern}'`;
  }
  if (schema.format === 'date-time' && !/^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:\d\d)$/.test(value)) {
    return `Invalid value: "${value}": must be of type date-time`;
  }
  return within(value.length, schema.minLength, schema.maxLength);
}

function conformObject(schema: OpenApiSchema, value: Json, path: string, findings: Findings): Json {
  const { properties = {}, required = [], additionalProperties } = schema;
  const result: Json = {};
  for (const key of new Set([...Object.keys(value), ...Object.keys(properties)])) {
    const declared = Object.hasOwn(properties, key) ? properties[key] : undefined;
    const child = declared ?? (isJson(additionalProperties) ? additionalProperties : undefined);
    const item = value[key] ?? child?.default;
    if (item === undefined) continue;
    if (!path && ['apiVersion', 'kind', 'metadata'].includes(key)) result[key] = item;
    else if (child) result[key] = conform(child, item, findings, join(path, key));
    else if (schema['x-kubernetes-preserve-unknown-fields']) result[key] = item;
    else findings.unknown.push(join(path, key));
  }
  for (const key of required) if (!(key in result)) findings.problems.push(`${join(path, key)}: Required value`);
  return result;
}

/** Prunes, defaults and checks a custom resource against its structural schema. CEL rules are not run. */
export function conform(schema: OpenApiSchema, value: unknown, findings: Findings, path: string = ''): unknown {
  const problem = problemWith(schema, value);
  if (problem) findings.problems.push(`${path}: ${problem}`);
  if (isJson(value)) return conformObject(schema, value, path, findings);
  const { items } = schema;
  if (!Array.isArray(value) || !items) return value;
  return value.map((item, index) => conform(items, item, findings, `${path}[${index}]`));
}
