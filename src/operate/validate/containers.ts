// Whether a pod's containers and volumes can deliver the data that its annotations ask for.
import { posix } from 'node:path';
import { DATA, STORE_LOCATION } from '../../api/deployments.ts';
import { modeOf } from '../../api/pod.ts';
import { podSettings } from '../../kube/connection.ts';
import { error, type Finding, valueAt, warning } from '../manifests/findings.ts';
import {
  deployersOf,
  isWithin,
  locationOf,
  mountHolding,
  type Placed,
  placedContainers,
  type PodTemplate,
  settingOf,
} from '../manifests/templates.ts';
import { dataDeploymentsOf } from './annotations.ts';

function placementFindings({ container, path, isInit }: Placed, { spec }: PodTemplate): Finding[] {
  const mode = modeOf(container);
  const isSidecar = container.restartPolicy === 'Always';
  if (mode === 'datadeployinit') {
    return isInit && !isSidecar
      ? []
      : [error(path, 'runs datadeployinit, which exits and would be restarted. Make it a plain init container.')];
  }
  if (isInit && !isSidecar) {
    return [error(path, `runs ${mode}, which never exits, so the pod would never start. Add restartPolicy: Always.`)];
  }
  if (!isInit && (spec.restartPolicy === 'Never' || spec.restartPolicy === 'OnFailure')) {
    return [
      warning(path, `runs ${mode}, so the pod never finishes. Move it to initContainers, with restartPolicy: Always.`),
    ];
  }
  return [];
}

function helperFindings(placed: Placed, template: PodTemplate): Finding[] {
  const { container, path } = placed;
  const knowsPod = settingOf(container, podSettings.podName) !== undefined || container.envFrom !== undefined;
  return [
    ...placementFindings(placed, template),
    ...(knowsPod ? [] : [error(path, 'does not know its pod. Set Pod__Name from the field metadata.name.')]),
  ];
}

/** A subPath is resolved once, at the container's start, so one that reaches into the data never sees a swap. */
function subPathFindings(template: PodTemplate, writer: Placed, location: string): Finding[] {
  const store = mountHolding(writer.container, location);
  if (!store) return [];
  const inVolume = posix.join(store.subPath ?? '', posix.relative(store.mountPath, location));
  return placedContainers(template).flatMap(({ container, path }) =>
    (container.volumeMounts ?? []).flatMap((mount, index) => {
      const key = mount.subPathExpr ? 'subPathExpr' : 'subPath';
      const subPath = mount[key];
      if (mount.name !== store.name || !subPath || subPath === store[key]) return [];
      if (key === 'subPath' && (isWithin(inVolume, subPath) || !isWithin(subPath, inVolume))) return [];
      const message = `pins container ${container.name} to the first version, and goes empty once that is removed. Mount the whole volume ${store.name}, and read from ${posix.join(location, 'NAME')}.`;
      return warning([...path, 'volumeMounts', index, key], message);
    }),
  );
}

function storeFindings(template: PodTemplate, location: string): Finding[] {
  const deployers = deployersOf(template);
  const mounted = deployers.flatMap(({ container, path }) => {
    const store = mountHolding(container, location);
    if (!store)
      return error(path, `has no volume mounted at ${location}, so no other container sees the data. Mount one.`);
    const at = [...path, 'volumeMounts', container.volumeMounts?.indexOf(store) ?? 0, 'readOnly'];
    return store.readOnly ? error(at, `keeps ${container.name} from writing the data. Remove it.`) : [];
  });
  const writer = deployers[0] ?? placedContainers(template).find(({ container }) => mountHolding(container, location));
  return [...mounted, ...(writer ? subPathFindings(template, writer, location) : [])];
}

export function containerFindings(template: PodTemplate): Finding[] {
  const helpers = placedContainers(template).filter(({ container }) => modeOf(container));
  const findings = helpers.flatMap((placed) => helperFindings(placed, template));
  const hasOwnToken = ({ container }: Placed): boolean =>
    mountHolding(container, '/var/run/secrets/kubernetes.io/serviceaccount') !== undefined;
  if (valueAt(template, ['spec', 'automountServiceAccountToken']) === false && !helpers.every(hasOwnToken)) {
    const message =
      "leaves AutoCrane's containers no token to watch their pod with. `autocrane inject` projects one for the sidecar alone.";
    findings.push(warning(['spec', 'automountServiceAccountToken'], message));
  }
  const [deployer] = deployersOf(template);
  const location = locationOf(template);
  if (dataDeploymentsOf(template).length === 0) {
    if (deployer)
      findings.push(warning(deployer.path, `has no data to fetch. Annotate the pod with ${DATA}NAME: SOURCE.`));
  } else if (location === undefined) {
    findings.push(
      error(['metadata', 'annotations'], `ask for data but not where to put it. Add ${STORE_LOCATION}: /data.`),
    );
  } else if (location.startsWith('/')) {
    findings.push(...storeFindings(template, location));
  }
  return findings;
}

export function lacksDeployer(template: PodTemplate): boolean {
  return dataDeploymentsOf(template).length > 0 && deployersOf(template).length === 0;
}
