// The pods that use AutoCrane, reported once for each workload.
import type { DataSource } from '../../api/datasource.ts';
import { APPLIED, dependenciesOf, deploymentsOf, FAILED, parseFailure, REQUEST } from '../../api/deployments.ts';
import { annotationsUnder, containersOf, isRunning, modeOf, type Pod, workloadOf } from '../../api/pod.ts';
import { PROBE, watchdogsOf } from '../../api/watchdogs.ts';
import { dataRepoClientSettings } from '../../data/protocol/client.ts';
import { formatPath } from '../manifests/findings.ts';
import { deployersOf, type PodTemplate, settingOf } from '../manifests/templates.ts';
import { count } from '../output/text.ts';
import { closest } from '../suggest.ts';
import { annotationFindings, looksLikeOurs } from '../validate/annotations.ts';
import { containerFindings, lacksDeployer } from '../validate/containers.ts';
import { failed, ok, type Result, warned } from './check.ts';

/** The server has already checked the shape of a pod that it returns. */
export type WholePod = Pod & PodTemplate;

export function hasHelper(pod: Pod): boolean {
  return containersOf(pod).some(modeOf);
}

export function isOurs(pod: Pod): boolean {
  const hasEnded = pod.metadata.deletionTimestamp || ['Succeeded', 'Failed'].includes(pod.status?.phase ?? '');
  return !hasEnded && (Object.keys(pod.metadata.annotations ?? {}).some(looksLikeOurs) || hasHelper(pod));
}

function missingSources(pod: WholePod, sources: DataSource[]): Result[] {
  const { namespace } = pod.metadata;
  const names = sources.flatMap(({ metadata }) => (metadata.namespace === namespace ? metadata.name : []));
  const missing = (wanted: string[]): string[] => [...new Set(wanted)].filter((name) => !names.includes(name));
  const fix = (name: string): string => {
    const meant = closest(name, names);
    return meant ? `Did you mean ${meant}?` : `Create the DataSource ${name} there, or correct the annotation.`;
  };
  return [
    ...missing(deploymentsOf(pod).map(({ source }) => source)).map((name) =>
      failed(`asks for ${name}, which is no DataSource in ${namespace}.`, fix(name)),
    ),
    ...missing(dependenciesOf(pod)).map((name) =>
      warned(`depends on ${name}, which is no DataSource in ${namespace}.`, fix(name)),
    ),
  ];
}

/** `http://datarepo` resolves only in the datarepo's own namespace. */
function wrongDataRepo(pod: WholePod, home: string): Result[] {
  const { dataRepoUrl } = dataRepoClientSettings;
  const hasData = annotationsUnder(pod, APPLIED).length > 0;
  const isUnset = deployersOf(pod).some(
    ({ container }) =>
      !container.envFrom && (settingOf(container, dataRepoUrl) ?? dataRepoUrl.fallback) === dataRepoUrl.fallback,
  );
  if (!isUnset || hasData || pod.metadata.namespace === home) return [];
  return [
    warned(`looks for the datarepo in its own namespace.`, `Set ${dataRepoUrl.variable} to http://datarepo.${home}.`),
  ];
}

/** What a running pod should have been given by now. */
function silences(pod: WholePod): Result[] {
  const { annotations = {} } = pod.metadata;
  const reported = watchdogsOf(pod).map(({ name }) => name);
  const unprobed = annotationsUnder(pod, PROBE).filter(([name]) => !reported.includes(name));
  const unreported = deploymentsOf(pod).filter(
    ({ name }) => annotations[REQUEST + name] && !annotations[APPLIED + name] && !annotations[FAILED + name],
  );
  return [
    ...(lacksDeployer(pod) ? [] : unreported).map(({ name }) =>
      warned(`has yet to report holding ${name}.`, "If that lasts, read the sidecar's log."),
    ),
    ...(isRunning(pod) ? unprobed : []).map(([name]) =>
      warned(`has no result for probe ${name} yet.`, 'If that lasts, check that watchdogprober serves this namespace.'),
    ),
  ];
}

function podResults(pod: WholePod, sources: DataSource[], home: string): Result[] {
  const findings = [...annotationFindings(pod), ...containerFindings(pod)].map(({ severity, path, message }) =>
    (severity === 'error' ? failed : warned)(`${formatPath(path)} ${message}`),
  );
  const downloads = annotationsUnder(pod, FAILED).flatMap(([name, value]) => {
    const failure = parseFailure(value);
    return failure?.kind === 'unavailable' ? failed(`cannot fetch ${name}: ${failure.message}`) : [];
  });
  return [
    ...missingSources(pod, sources),
    ...(lacksDeployer(pod)
      ? [failed('asks for data, but has no sidecar to fetch it.', 'Run `autocrane inject` on its manifest.')]
      : []),
    ...findings,
    ...wrongDataRepo(pod, home),
    ...downloads,
    ...silences(pod),
  ];
}

/** `home` is the namespace that AutoCrane runs in. */
export function checkPods(pods: WholePod[], sources: DataSource[], home: string): Result[] {
  const tally = new Map<string, { subject: string; result: Result; pods: number }>();
  for (const pod of pods) {
    const subject = `${pod.metadata.namespace}/${workloadOf(pod) ?? `Pod/${pod.metadata.name}`}`;
    for (const result of podResults(pod, sources, home)) {
      const key = `${subject} ${result.message}`;
      tally.set(key, { subject, result, pods: (tally.get(key)?.pods ?? 0) + 1 });
    }
  }
  if (tally.size === 0)
    return [
      ok(
        pods.length === 0
          ? 'No pod uses AutoCrane yet.'
          : `No fault in the annotations or containers of ${count(pods.length, 'pod')}.`,
      ),
    ];
  return [...tally.values()].map(({ subject, result, pods: amount }) => ({
    ...result,
    message: `${subject}${amount > 1 ? ` (${amount} pods)` : ''}: ${result.message}`,
  }));
}
