import { badRequest, type Stored, valueAt } from './objects.ts';

export type Predicate = (object: Stored) => boolean;

export interface LabelSelector {
  matchLabels?: Record<string, string>;
  matchExpressions?: { key: string; operator: string; values?: string[] }[];
}

const SELECTABLE: Record<string, RegExp> = {
  pods: /^(spec\.(nodeName|restartPolicy|serviceAccountName)|status\.(phase|podIP))$/,
  events: /^(involvedObject\.\w+|reason|type)$/,
  secrets: /^type$/,
};

const TERM = /^(!?)\s*([\w./-]+)(?:\s*(!=|==?)\s*([\w.-]*)|\s+(in|notin)\s*\(([\w\s.,-]*)\))?$/;

export function matchesLabels({ matchLabels = {}, matchExpressions = [] }: LabelSelector, object: Stored): boolean {
  const labels = object.metadata.labels ?? {};
  return (
    Object.entries(matchLabels).every(([key, value]) => labels[key] === value) &&
    matchExpressions.every(({ key, operator, values }) => {
      const value = Object.hasOwn(labels, key) ? labels[key] : undefined;
      const holds = value !== undefined && (operator.endsWith('In') ? values?.includes(value) === true : true);
      return holds !== operator.includes('Not');
    })
  );
}

function parseLabelSelector(text: string): LabelSelector {
  const terms = text.trim() ? text.split(/,(?![^(]*\))/) : [];
  const matchExpressions = terms.map((term) => {
    const [, not, key, comparison, value = '', membership, set = ''] = TERM.exec(term.trim()) ?? [];
    if (!key || (not && (comparison ?? membership))) throw badRequest(`unable to parse requirement: ${term}`);
    if (comparison) return { key, operator: comparison === '!=' ? 'NotIn' : 'In', values: [value] };
    if (!membership) return { key, operator: not ? 'DoesNotExist' : 'Exists' };
    return { key, operator: membership === 'in' ? 'In' : 'NotIn', values: set.split(',').map((each) => each.trim()) };
  });
  return { matchExpressions };
}

function parseFieldSelector(table: string, text: string): Predicate[] {
  return (text ? text.split(',') : []).map((term) => {
    const [, field = term, comparison, value] = /^([\w.]+)(!=|==?)(.*)$/.exec(term) ?? [];
    if (!comparison || !(/^metadata\.name(space)?$/.test(field) || SELECTABLE[table]?.test(field))) {
      throw badRequest(`field label not supported: ${field}`);
    }
    return (object) => ((valueAt(object, field) ?? '') === value) === (comparison !== '!=');
  });
}

/** The one name that a list or watch is limited to, which RBAC treats as a request for that object. */
export function selectedName(query: URLSearchParams): string | undefined {
  return /(?:^|,)metadata\.name==?([^,]+)/.exec(query.get('fieldSelector') ?? '')?.[1];
}

export function selection(table: string, namespace: string | undefined, query: URLSearchParams): Predicate {
  const labels = parseLabelSelector(query.get('labelSelector') ?? '');
  const fields = parseFieldSelector(table, query.get('fieldSelector') ?? '');
  return (object) =>
    (namespace === undefined || object.metadata.namespace === namespace) &&
    fields.every((holds) => holds(object)) &&
    matchesLabels(labels, object);
}
