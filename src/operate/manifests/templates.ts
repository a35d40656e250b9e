// Pod templates, wherever a kind keeps them.
import { posix } from 'node:path';
import { z } from 'zod';
import { STORE_LOCATION } from '../../api/deployments.ts';
import { modeOf } from '../../api/pod.ts';
import { deployerSettings } from '../../data/deployer/settings.ts';
import { type Finding, findingsOf, isRecord, type Path, type Typed, valueAt } from './findings.ts';

const strings = z.record(z.string(), z.string());
const port = z.union([z.int(), z.string()]);
const probe = z.looseObject({
  httpGet: z.looseObject({ path: z.string().optional(), port: port.optional() }).optional(),
});

const mountSchema = z.looseObject({
  name: z.string(),
  mountPath: z.string(),
  subPath: z.string().optional(),
  subPathExpr: z.string().optional(),
  readOnly: z.boolean().optional(),
});

const containerSchema = z.looseObject({
  name: z.string(),
  command: z.array(z.string()).optional(),
  args: z.array(z.string()).optional(),
  env: z.array(z.looseObject({ name: z.string(), value: z.string().optional() })).optional(),
  ports: z.array(z.looseObject({ name: z.string().optional(), containerPort: z.int() })).optional(),
  restartPolicy: z.string().optional(),
  readinessProbe: probe.optional(),
  volumeMounts: z.array(mountSchema).optional(),
});

/** The fields that are read here. The rest pass through unchecked. */
const templateSchema = z.looseObject({
  metadata: z.looseObject({ annotations: strings.optional(), labels: strings.optional() }).optional(),
  spec: z.looseObject({
    containers: z.array(containerSchema),
    initContainers: z.array(containerSchema).optional(),
    volumes: z.array(z.looseObject({ name: z.string() })).optional(),
    serviceAccountName: z.string().optional(),
  }),
});

export type PodTemplate = z.output<typeof templateSchema>;
export type TemplateContainer = z.output<typeof containerSchema>;
export type Mount = z.output<typeof mountSchema>;

/** A Pod is its own template. Any other kind, custom ones too, has one wherever a `spec` lists containers. */
export function templatePaths(value: unknown, path: Path = []): Path[] {
  if (isRecord(value) && valueAt(value, ['spec', 'containers']) !== undefined) {
    // Some operators' kinds list extra containers in their own spec, and give pods other metadata.
    if (path.length > 0 || value.kind === 'Pod') return [path];
  }
  const children = Array.isArray(value) ? [...value.entries()] : isRecord(value) ? Object.entries(value) : [];
  return children.flatMap(([key, child]) => (key === 'status' ? [] : templatePaths(child, [...path, key])));
}

export function readTemplate(value: unknown, typed: Typed): { template?: PodTemplate; findings: Finding[] } {
  const issues = templateSchema.safeParse(value).error?.issues;
  return issues ? { findings: findingsOf(issues, value, typed) } : { template: value as PodTemplate, findings: [] };
}

export interface Placed {
  container: TemplateContainer;
  path: Path;
  isInit: boolean;
}

export function placedContainers({ spec }: PodTemplate): Placed[] {
  return (['initContainers', 'containers'] as const).flatMap((list) =>
    (spec[list] ?? []).map((container, index) => ({
      container,
      path: ['spec', list, index],
      isInit: list !== 'containers',
    })),
  );
}

/** The containers that write the data: `datadeploy` and `datadeployinit`. */
export function deployersOf(template: PodTemplate): Placed[] {
  return placedContainers(template).filter(({ container }) => modeOf(container)?.startsWith('datadeploy'));
}

export function locationOf(template: PodTemplate): string | undefined {
  const settings = deployersOf(template).map(({ container }) => settingOf(container, deployerSettings.location));
  return template.metadata?.annotations?.[STORE_LOCATION]?.trim() || settings.find(Boolean);
}

/** Whether `path` is `folder` or lies below it. */
export function isWithin(path: string, folder: string): boolean {
  return !/^\.\.(\/|$)/.test(posix.relative(posix.resolve('/', folder), posix.resolve('/', path)));
}

/** The innermost mount that holds a path. */
export function mountHolding({ volumeMounts = [] }: TemplateContainer, path: string): Mount | undefined {
  return volumeMounts
    .filter(({ mountPath }) => isWithin(path, mountPath))
    .toSorted((a, b) => b.mountPath.length - a.mountPath.length)[0];
}

/** A setting as a container gives it, in any spelling. It is empty when the value comes from elsewhere. */
export function settingOf(
  container: TemplateContainer,
  { flag, variable = flag }: { flag: string; variable?: string },
): string | undefined {
  const { command = [], args = [], env = [] } = container;
  const words = env.find(({ name }) => name === 'AUTOCRANE_ARGS')?.value ?? [...command, ...args].join(' ');
  const name = variable.replaceAll('__', '(?:__|:)');
  const given = new RegExp(`--(?:${flag}|${name})[= ](\\S*)`, 'i').exec(words)?.[1];
  const entry = env.find((each) => new RegExp(`^${name}$`, 'i').test(each.name));
  return given ?? (entry && (entry.value ?? ''));
}
