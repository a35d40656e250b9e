// What to read when a run went wrong.
import { dump } from 'js-yaml';
import { DEFAULT_NAMESPACE } from '../../install/manifest.ts';
import { describeError } from '../../runtime/errors.ts';
import type { PodRun } from '../kubelet/pod.ts';
import type { App } from './app.ts';
import type { World } from './world.ts';

function logsOf({ pod, containers, problem }: PodRun, count: number): string[] {
  const { name, annotations = {} } = pod.metadata;
  const marks = Object.entries(annotations).filter(([key]) => /^(\w+\.data|status)\.autocrane\.io\//.test(key));
  return [
    `--- pod ${name}${problem ? `: ${problem}` : ''}`,
    ...marks.map(([key, value]) => `${key}: ${value}`),
    ...containers.flatMap(({ status, lines }) => lines.slice(-count).map((line) => `[${status.name}] ${line}`)),
  ];
}

/** Its status, its Events, and its pods' annotations and last log lines. */
export async function reportApp(app: App): Promise<string> {
  const status = await app.status().then(dump, describeError);
  const events = await app.events().catch(() => []);
  return [
    `--- DataSource ${app.namespace}/${app.name}`,
    status,
    ...events.map(({ reason, message }) => `Event ${reason}: ${message}`),
    ...(app.sync.problem ? [`The sync stand-in: ${app.sync.problem}`] : []),
    ...app.pods.flatMap(({ run }) => logsOf(run, 5)),
  ].join('\n');
}

/** The components' last log lines, and each app. */
export async function report(world: World): Promise<string> {
  const components = world.kubelet.all(DEFAULT_NAMESPACE).flatMap((run) => logsOf(run, 40));
  return [...components, ...(await Promise.all([...world.apps].map(reportApp)))].join('\n');
}
