import { z } from 'zod';
import { DATASOURCES } from './datasource.ts';
import { specSchema } from './spec.ts';
import { statusSchema } from './status.ts';

export interface OpenApiSchema {
  type?: string;
  description?: string;
  properties?: Record<string, OpenApiSchema>;
  items?: OpenApiSchema;
  required?: string[];
  [keyword: string]: unknown;
}

/** Kubernetes takes only structural schemas: no `additionalProperties` beside `properties`, and no free unions. */
function structural(schema: OpenApiSchema): OpenApiSchema {
  const { additionalProperties: _closed, anyOf, properties, items, ...rest } = schema;
  if (rest.minimum === Number.MIN_SAFE_INTEGER) delete rest.minimum;
  if (rest.maximum === Number.MAX_SAFE_INTEGER) delete rest.maximum;
  if (anyOf) {
    const [count, percent] = anyOf as OpenApiSchema[];
    return { ...rest, 'x-kubernetes-int-or-string': true, minimum: count?.minimum, pattern: percent?.pattern };
  }
  const children = properties && Object.entries(properties).map(([name, child]) => [name, structural(child)] as const);
  return {
    ...rest,
    ...(children && { properties: Object.fromEntries(children) }),
    ...(items && { items: structural(items) }),
  };
}

function toOpenApi(schema: z.ZodType): OpenApiSchema {
  return structural(z.toJSONSchema(schema, { target: 'openapi-3.0' }) as OpenApiSchema);
}

export function dataSourceSchema(): OpenApiSchema {
  return {
    type: 'object',
    description: 'Data from git, shipped to the pods that ask for it: canary first, and rolled back on failure.',
    required: ['spec'],
    properties: {
      apiVersion: { type: 'string' },
      kind: { type: 'string' },
      metadata: { type: 'object' },
      spec: { ...toOpenApi(specSchema), description: 'What to ship, and how.' },
      // Without the default, kstatus reads an object that no controller has seen as healthy.
      status: {
        ...toOpenApi(statusSchema),
        description: 'All state of the rollout.',
        default: { observedGeneration: -1 },
      },
    },
  };
}

export function dataSourceCrd(): { apiVersion: string; kind: string; metadata: { name: string }; spec: object } {
  const { apiVersion, kind, plural } = DATASOURCES;
  const [group, version] = apiVersion.split('/');
  return {
    apiVersion: 'apiextensions.k8s.io/v1',
    kind: 'CustomResourceDefinition',
    metadata: { name: `${plural}.${group}` },
    spec: {
      group,
      scope: 'Namespaced',
      names: { kind, listKind: `${kind}List`, plural, singular: kind.toLowerCase(), categories: ['autocrane'] },
      versions: [
        {
          name: version,
          served: true,
          storage: true,
          subresources: { status: {} },
          additionalPrinterColumns: [
            { name: 'Phase', type: 'string', jsonPath: '.status.phase' },
            { name: 'Ready', type: 'string', jsonPath: '.status.conditions[?(@.type=="Ready")].status' },
            { name: 'Known good', type: 'string', jsonPath: '.status.knownGood.commit' },
            { name: 'Target', type: 'string', jsonPath: '.status.target.commit', priority: 1 },
            { name: 'Status', type: 'string', jsonPath: '.status.message', priority: 1 },
            { name: 'Age', type: 'date', jsonPath: '.metadata.creationTimestamp' },
          ],
          schema: { openAPIV3Schema: dataSourceSchema() },
        },
      ],
    },
  };
}
