import { type DataSource, DATASOURCES } from '../../api/datasource.ts';
import { formatDuration } from '../../api/duration.ts';
import { hasStatus } from '../../kube/client.ts';
import { keyOf } from '../../kube/resources.ts';
import { describeError, UserError } from '../../runtime/errors.ts';
import { boolean, type Settings, type Values } from '../../runtime/settings.ts';
import {
  allNamespacesSettings,
  type Cluster,
  clusterSettings,
  explain,
  getSource,
  listSources,
  scopeOf,
} from '../cluster.ts';
import { Terminal } from '../output/terminal.ts';
import { toned } from '../output/text.ts';
import { timeoutSetting, watchSource } from '../watch.ts';
import type { Plan } from './plans.ts';

const KUBECTL_DRY_RUNS = new Map([
  ['client', true],
  ['server', true],
  ['none', false],
]);

const dryRunSettings = {
  dryRun: {
    flag: 'dry-run',
    help: 'Say what would happen, and write nothing.',
    isSwitch: true,
    parse: (value: string) => KUBECTL_DRY_RUNS.get(value) ?? boolean(value),
  },
} satisfies Settings;

/** For the commands that the orchestrator answers. */
export const requestSettings = {
  ...dryRunSettings,
  timeout: timeoutSetting('How long to wait for the orchestrator to act; 0 does not wait.', '30s'),
  ...clusterSettings,
} satisfies Settings;

export const holdSettings = {
  all: { flag: 'all', help: 'Every DataSource in the namespace.', isSwitch: true, parse: boolean },
  ...allNamespacesSettings,
  ...dryRunSettings,
  ...clusterSettings,
} satisfies Settings;

type Options = Partial<Pick<Values<typeof requestSettings>, 'dryRun' | 'timeout'>> & { allNamespaces?: boolean };

const MAX_CONFLICTS = 10;

/** Makes a request differ from every earlier one. */
export function newToken(): string {
  return new Date().toISOString();
}

function write(
  { kube, signal }: Cluster,
  { metadata }: DataSource,
  { annotations, takesOver }: Plan,
): Promise<DataSource> {
  const { name, resourceVersion } = metadata;
  if (!takesOver) return kube.patch(DATASOURCES, metadata, { metadata: { resourceVersion, annotations } }, { signal });
  // Only an apply gains a share in a field whose value stays the same.
  const { apiVersion, kind } = DATASOURCES;
  const object = { apiVersion, kind, metadata: { name, resourceVersion, annotations } };
  return kube.patch(DATASOURCES, metadata, object, { signal, contentType: 'application/apply-patch+yaml' });
}

/** Writes only on the object that the plan was made for: a rollout may move on between the read and the write. */
async function carryOut(
  cluster: Cluster,
  name: string,
  decide: (source: DataSource) => Plan,
  { dryRun }: Options,
): Promise<{ source: DataSource; plan: Plan }> {
  let first: Plan | undefined;
  for (let conflicts = 0; ; conflicts++) {
    const source = await getSource(cluster, name);
    const plan = decide(source);
    first ??= plan;
    if (!plan.annotations || dryRun) return { source, plan };
    if (JSON.stringify(plan.annotations) !== JSON.stringify(first.annotations)) {
      throw new UserError(
        `${name} moved on while this command ran, so nothing was written. Look at \`autocrane status ${name}\`.`,
      );
    }
    try {
      return { source: await write(cluster, source, plan), plan };
    } catch (error) {
      if (!hasStatus(error, 409) || conflicts === MAX_CONFLICTS) throw error;
    }
  }
}

export async function steer(
  cluster: Cluster,
  name: string,
  decide: (source: DataSource) => Plan,
  options: Options,
): Promise<void> {
  const terminal = new Terminal();
  const { source, plan } = await carryOut(cluster, name, decide, options);
  const { isHandled, done } = plan;
  const announcement = [
    toned('bold', options.allNamespaces ? keyOf(source.metadata) : source.metadata.name),
    ` ${done}`,
  ];
  if (options.dryRun) return terminal.say([announcement, toned('dim', ' (dry run: nothing was written)')]);
  if (!isHandled || !options.timeout) return terminal.say(announcement);
  const { state, message } = await watchSource(cluster, source, {
    timeoutMs: options.timeout,
    judge: (current) => ({ state: isHandled(current) ? 'pass' : 'wait', message: current.status?.message ?? '' }),
  }).catch((error: unknown) => {
    throw new UserError(
      `The request is recorded on ${source.metadata.name}, but its outcome is unknown. ${describeError(error)}`,
    );
  });
  if (state === 'fail') throw new UserError(message);
  if (state === 'wait') {
    throw new UserError(
      `The request is recorded on ${source.metadata.name}, but no orchestrator has acted on it in ${formatDuration(options.timeout)}. One will when it can; \`autocrane doctor\` says what is wrong.`,
    );
  }
  terminal.say(announcement);
  terminal.say(toned('dim', message));
}

/** Pauses or resumes several DataSources. One refusal does not stop the rest. */
export async function steerEach(
  cluster: Cluster,
  names: string[],
  decide: (source: DataSource) => Plan,
  options: Options & { all?: boolean },
): Promise<void> {
  if (names.length > 0 === Boolean(options.all)) throw new UserError('Name one or more DataSources, or pass --all.', 2);
  if (!options.all && !cluster.namespace) throw new UserError('--all-namespaces needs --all.', 2);
  const targets = options.all
    ? (await listSources(cluster)).map(({ metadata }) => metadata)
    : names.map((name) => ({ name, namespace: cluster.namespace }));
  if (targets.length === 0) throw new UserError(`There is no DataSource in ${scopeOf(cluster)}.`);
  const refusals: UserError[] = [];
  for (const { name, namespace } of targets) {
    await steer({ ...cluster, namespace }, name, decide, options).catch((error: unknown) => {
      if (!(error instanceof UserError) || cluster.signal.aborted) throw error;
      refusals.push(error);
    });
  }
  if (refusals.length > 0) throw new UserError([...new Set(refusals.map(explain))].join(' '), refusals[0]?.exitCode);
}
