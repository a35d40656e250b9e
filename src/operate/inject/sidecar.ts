// The container that fetches the data. It is admitted under the `restricted` Pod Security level.
import { modeOf } from '../../api/pod.ts';
import { deployerSettings } from '../../data/deployer/settings.ts';
import { dataRepoClientSettings } from '../../data/protocol/client.ts';
import { podSettings } from '../../kube/connection.ts';
import { listenSettings } from '../../runtime/http.ts';
import { gateSettings } from '../../watchdog/gate.ts';
import { ManifestError } from '../manifests/files.ts';
import { valueAt } from '../manifests/findings.ts';
import { placedContainers, type PodTemplate, settingOf, type TemplateContainer } from '../manifests/templates.ts';
import type { InjectOptions } from './settings.ts';

/** Apps often listen on ports that they do not declare, so this is none of the usual ones. */
const FIRST_PORT = 18470;
const NON_ROOT_USER = 65532;

export function freeName(wanted: string, taken: (string | undefined)[]): string {
  let name = wanted;
  for (let suffix = 2; taken.includes(name); suffix++) name = `${wanted}-${suffix}`;
  return name;
}

function freePort(template: PodTemplate, wanted: number | undefined): number {
  // Any number counts, since a port may be set in an argument, a variable or an annotation.
  const mentioned = new Set(JSON.stringify(template).match(/\d+/g));
  const holder = placedContainers(template).find(({ container }) =>
    container.ports?.some((each) => each.containerPort === wanted),
  );
  if (holder)
    throw new ManifestError(`Container ${holder.container.name} already has port ${wanted}. Choose another --port.`);
  let port = FIRST_PORT;
  while (mentioned.has(String(port))) port++;
  return wanted ?? port;
}

export function newDeployer(
  template: PodTemplate,
  { initOnly, image, port: wanted }: InjectOptions,
): TemplateContainer {
  const others = placedContainers(template).map(({ container }) => container);
  const mode = initOnly ? 'datadeployinit' : 'datadeploy';
  const port = freePort(template, wanted);
  const portName = freeName(
    'autocrane',
    others.flatMap(({ ports = [] }) => ports.map(({ name }) => name)),
  );
  const isPodRoot = valueAt(template, ['spec', 'securityContext', 'runAsUser']) === 0;
  const serving = {
    restartPolicy: 'Always',
    ports: [{ name: portName, containerPort: port }],
    // Half an hour: a large first download, or a datarepo that is still cloning, must not be cut short.
    startupProbe: { httpGet: { path: '/started', port }, periodSeconds: 1, timeoutSeconds: 5, failureThreshold: 1800 },
  };
  return {
    name: freeName(
      mode,
      others.map(({ name }) => name),
    ),
    image: 'autocrane',
    // The default image has no tag, which would otherwise mean Always, and no registry to pull it from.
    ...(!image && { imagePullPolicy: 'IfNotPresent' }),
    args: [mode],
    env: [
      { name: dataRepoClientSettings.dataRepoUrl.variable, value: 'http://datarepo.autocrane' },
      ...(initOnly ? [] : [{ name: listenSettings.listenPort.variable, value: String(port) }]),
    ],
    ...(!initOnly && serving),
    resources: { requests: { cpu: '10m', memory: '64Mi' }, limits: { memory: '256Mi' } },
    securityContext: {
      runAsNonRoot: true,
      ...(isPodRoot && { runAsUser: NON_ROOT_USER }),
      allowPrivilegeEscalation: false,
      readOnlyRootFilesystem: true,
      capabilities: { drop: ['ALL'] },
      seccompProfile: { type: 'RuntimeDefault' },
    },
  };
}

type Named = { flag: string; variable: string };

function setVariable(container: TemplateContainer, setting: Named, value: string): void {
  const current = settingOf(container, setting);
  const entry = container.env?.find(({ name, valueFrom }) => name === setting.variable && !valueFrom);
  if (entry) entry.value = value;
  else if (current === undefined) (container.env ??= []).push({ name: setting.variable, value });
  if (settingOf(container, setting) === value) return;
  throw new ManifestError(
    `Container ${container.name} sets ${setting.variable} in its own way. Change it there, to ${value}.`,
  );
}

function addGate(container: TemplateContainer, { minReadySeconds }: InjectOptions): void {
  if (modeOf(container) !== 'datadeploy') return;
  const port = Number(settingOf(container, listenSettings.listenPort) || listenSettings.listenPort.fallback);
  container.readinessProbe ??= { httpGet: { path: '/healthz', port }, periodSeconds: 2, timeoutSeconds: 5 };
  if (container.readinessProbe.httpGet?.path !== '/healthz') {
    throw new ManifestError(
      `Container ${container.name} already has another readinessProbe. Remove it, or drop --readiness-gate.`,
    );
  }
  if (minReadySeconds !== undefined) setVariable(container, gateSettings.minReadySeconds, String(minReadySeconds));
}

/** Adds what a new or existing container lacks. What a person has set stays, unless a flag says otherwise. */
export function completeDeployer(container: TemplateContainer, location: string, options: InjectOptions): void {
  const identity = [
    [podSettings.podName, 'metadata.name'],
    [podSettings.podNamespace, 'metadata.namespace'],
  ] as const;
  for (const [setting, fieldPath] of identity.filter(([each]) => settingOf(container, each) === undefined)) {
    (container.env ??= []).push({ name: setting.variable, valueFrom: { fieldRef: { fieldPath } } });
  }
  setVariable(container, deployerSettings.location, location);
  if (options.image) container.image = options.image;
  if (options.dataRepoUrl) setVariable(container, dataRepoClientSettings.dataRepoUrl, options.dataRepoUrl);
  if (options.readinessGate) addGate(container, options);
}
