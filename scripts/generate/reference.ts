// The tables of docs/reference.md.
import { dataSourceSchema, type OpenApiSchema } from '../../src/api/crd.ts';
import { loadCommand, SUMMARIES } from '../../src/cli/catalog.ts';
import { ALERTS } from '../../src/install/addons/alerts.ts';
import { KEYS } from '../../src/install/keys.ts';
import { kubeSettings } from '../../src/kube/connection.ts';
import { listenSettings } from '../../src/runtime/http.ts';
import { logSettings } from '../../src/runtime/log.ts';
import type { Setting } from '../../src/runtime/settings.ts';
import { type KeyRow, POD_ANNOTATIONS, POD_LABELS, SOURCE_ANNOTATIONS } from './keys.ts';
import { declaredMetrics } from './metrics.ts';

/** Listed once, and not under every command that has them. */
const COMMON: Record<string, Setting<unknown>[]> = {
  cluster: Object.values(kubeSettings),
  server: Object.values(listenSettings),
  log: Object.values(logSettings),
};

const SERVED_BY: [RegExp, string][] = [
  [/^src\/data\/repository\//, 'datarepo'],
  [/^src\/data\/deployer\//, 'datadeploy'],
  [/^src\/watchdog\/prober\//, 'watchdogprober'],
  [/^src\/(controller|gitops|watchdog\/eviction)\/|\/orchestrate\.ts$/, 'orchestrate'],
];

const code = (text: string | undefined): string => (text ? `\`${text}\`` : '');
/** For text that was written for a terminal, where Markdown's characters are ordinary ones. */
const plain = (text: string = ''): string =>
  text.replaceAll(/`[^`]*`|\b\w+__\w+|[<*]/g, (found) =>
    found.length === 1 ? `\\${found}` : code(found.replaceAll('`', '')),
  );

function table(head: string[], rows: string[][]): string {
  const line = (cells: string[]): string => `| ${cells.map((cell) => cell.replaceAll('|', '\\|')).join(' | ')} |`;
  return [line(head), `|${'---|'.repeat(head.length)}`, ...rows.map(line)].join('\n');
}

const SETTING_HEAD = ['Flag', 'Variable', 'Default', 'Meaning'];

function settingRow({ flag, short, variable, fallback, required, help }: Setting<unknown>): string[] {
  const flags = [short && `-${short}`, `--${flag}`].filter(Boolean).map(code).join(', ');
  return [flags, code(variable), code(fallback) || (required ? 'required' : ''), plain(help)];
}

async function commandSection(name: string, summary: string): Promise<string> {
  const command = await loadCommand(name);
  const settings = Object.values(command.settings);
  const groups = Object.entries(COMMON).filter(([, group]) => group.every((setting) => settings.includes(setting)));
  const own = settings.filter((setting) => !groups.some(([, group]) => group.includes(setting)));
  const usage = code(['autocrane', name, command.arguments].filter(Boolean).join(' '));
  const common = groups.length > 0 ? ` Common settings: ${groups.map(([group]) => group).join(', ')}.` : '';
  const keys = Object.entries(KEYS).map(([key, { fallback, help }]) => [code(key), code(fallback), plain(help)]);
  return [
    `### ${name}`,
    `${usage}: ${plain(summary)}.${common}`,
    ...(own.length > 0 ? [table(SETTING_HEAD, own.map(settingRow))] : []),
    ...(name === 'yaml' ? [table(['Key', 'Default', 'Meaning'], keys)] : []),
  ].join('\n\n');
}

function typeOf(schema: OpenApiSchema): string {
  if (schema.enum) return (schema.enum as string[]).map(code).join(', ');
  if (schema.items) return `list of ${typeOf(schema.items)}s`;
  if (schema['x-kubernetes-int-or-string']) return 'count or percentage';
  return schema.format === 'date-time' ? 'time' : (schema.type ?? '');
}

function fieldRows({ properties = {}, required = [] }: OpenApiSchema, prefix: string): string[][] {
  return Object.entries(properties).flatMap(([name, field]) => {
    const isRequired = prefix.startsWith('spec') && required.includes(name);
    return [
      [code(prefix + name), typeOf(field) + (isRequired ? ', required' : ''), plain(field.description)],
      ...fieldRows(field.items ?? field, `${prefix}${name}${field.items ? '[]' : ''}.`),
    ];
  });
}

const fieldTable = (root: string): string =>
  table(['Field', 'Type', 'Meaning'], fieldRows(dataSourceSchema().properties?.[root] ?? {}, `${root}.`));

const keyTable = (title: string, rows: KeyRow[]): string =>
  table(
    [title, 'Written by', 'Value'],
    rows.map(([key, ...rest]) => [code(key.replace(/\/$/, '/NAME')), ...rest]),
  );

function metricTable(): string {
  const rows = declaredMetrics().map(({ name, type, labels, help, path }) => {
    const mode = SERVED_BY.find(([pattern]) => pattern.test(path))?.[1];
    if (!mode) throw new Error(`${path} declares a metric: add the mode that serves it to SERVED_BY.`);
    return [code(name), mode, type, labels.map(code).join(', '), plain(help)];
  });
  const order = ([name, mode]: string[]): string => `${mode} ${name}`;
  const sorted = rows.toSorted((a, b) => (order(a) < order(b) ? -1 : 1));
  return table(['Metric', 'Mode', 'Type', 'Labels', 'Meaning'], sorted);
}

function alertTable(): string {
  const rows = ALERTS.map(({ alert, labels, for: wait, annotations }) => {
    const summary = annotations.summary.replaceAll(/\{\{ \$labels\.(\w+) \}\}/g, '<$1>');
    return [code(alert), labels.severity, wait ?? '', plain(summary)];
  });
  return table(['Alert', 'Severity', 'After', 'Meaning'], rows);
}

export async function referenceTables(): Promise<Record<string, string>> {
  const common = Object.entries(COMMON).flatMap(([group, settings]) =>
    settings.map((each) => [group, ...settingRow(each)]),
  );
  const commands = await Promise.all([...SUMMARIES].map(([name, summary]) => commandSection(name, summary)));
  return {
    spec: fieldTable('spec'),
    status: fieldTable('status'),
    'source annotations': keyTable('Annotation', SOURCE_ANNOTATIONS),
    'pod keys': `${keyTable('Annotation', POD_ANNOTATIONS)}\n\n${keyTable('Label', POD_LABELS)}`,
    'common settings': table(['Group', ...SETTING_HEAD], common),
    commands: commands.join('\n\n'),
    metrics: metricTable(),
    alerts: alertTable(),
  };
}
