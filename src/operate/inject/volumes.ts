// The data volume and the tokens.
import { posix } from 'node:path';
import { modeOf } from '../../api/pod.ts';
import { dataRepoClientSettings, TOKEN_AUDIENCE } from '../../data/protocol/client.ts';
import { kubeSettings } from '../../kube/connection.ts';
import { ManifestError } from '../manifests/files.ts';
import {
  deployersOf,
  isWithin,
  type Mount,
  mountHolding,
  placedContainers,
  type PodTemplate,
  type TemplateContainer,
} from '../manifests/templates.ts';
import type { InjectOptions } from './settings.ts';
import { freeName } from './sidecar.ts';

function addVolume({ spec }: PodTemplate, wanted: string, source: object): string {
  const name = freeName(wanted, spec.volumes?.map((volume) => volume.name) ?? []);
  (spec.volumes ??= []).push({ name, ...source });
  return name;
}

function mount(container: TemplateContainer, entry: Mount): void {
  (container.volumeMounts ??= []).push(entry);
}

/** A scratch volume at the location is taken over. Any other may hold the app's own files, so it needs `--volume`. */
function existingStore(template: PodTemplate, location: string, { volume }: InjectOptions): Mount | undefined {
  const { volumes = [] } = template.spec;
  const written = deployersOf(template)
    .map(({ container }) => mountHolding(container, location))
    .find(Boolean);
  if (volume !== undefined && volume !== (written?.name ?? volumes.find(({ name }) => name === volume)?.name)) {
    throw new ManifestError(
      written
        ? `The data is already on volume ${written.name}. Drop --volume.`
        : `The pod has no volume ${volume}. Add it, or drop --volume.`,
    );
  }
  if (written)
    return { name: written.name, mountPath: written.mountPath, ...(written.subPath && { subPath: written.subPath }) };
  const scratch = placedContainers(template)
    .flatMap(({ container }) => container.volumeMounts ?? [])
    .filter(({ mountPath }) => isWithin(mountPath, location) && isWithin(location, mountPath))
    .find((each) => volumes.some(({ name, emptyDir }) => name === each.name && emptyDir));
  const name = volume ?? scratch?.name;
  return name === undefined ? undefined : { name, mountPath: location };
}

export function mountData(template: PodTemplate, location: string, options: InjectOptions): void {
  const store = existingStore(template, location, options) ?? {
    name: addVolume(template, 'autocrane-data', { emptyDir: {} }),
    mountPath: location,
  };
  for (const { container } of placedContainers(template)) {
    const mode = modeOf(container);
    const { name, volumeMounts = [] } = container;
    const isReader = !mode && (options.containers?.includes(name) ?? true);
    if (!(isReader || mode?.startsWith('datadeploy')) || volumeMounts.some((each) => each.name === store.name))
      continue;
    const clash = volumeMounts.find(({ mountPath }) => isWithin(mountPath, store.mountPath));
    if (clash) {
      throw new ManifestError(
        `Container ${name} already mounts volume ${clash.name} at ${clash.mountPath}. Choose another --location, or keep the data on that volume with --volume ${clash.name}.`,
      );
    }
    // Versions share unchanged files as hard links, so a write by the app would change them all.
    mount(container, isReader ? { ...store, readOnly: true } : { ...store });
  }
}

const DATAREPO_TOKEN = dataRepoClientSettings.dataRepoTokenFile.fallback;

function mountProjection(template: PodTemplate, name: string, mountPath: string, sources: object[]): void {
  const lacking = deployersOf(template).filter(
    ({ container }) => !container.volumeMounts?.some((each) => isWithin(each.mountPath, mountPath)),
  );
  if (lacking.length === 0) return;
  const volume = addVolume(template, name, { projected: { sources } });
  for (const { container } of lacking) mount(container, { name: volume, mountPath, readOnly: true });
}

export function mountTokens(template: PodTemplate): void {
  const serviceAccountToken = {
    audience: TOKEN_AUDIENCE,
    expirationSeconds: 3600,
    path: posix.basename(DATAREPO_TOKEN),
  };
  mountProjection(template, 'autocrane-token', posix.dirname(DATAREPO_TOKEN), [{ serviceAccountToken }]);
  if (template.spec.automountServiceAccountToken !== false) return;
  // The app was meant to have no API token, and still has none.
  mountProjection(template, 'autocrane-api', kubeSettings.serviceAccountDir.fallback, [
    { serviceAccountToken: { expirationSeconds: 3600, path: 'token' } },
    { configMap: { name: 'kube-root-ca.crt', items: [{ key: 'ca.crt', path: 'ca.crt' }] } },
    { downwardAPI: { items: [{ path: 'namespace', fieldRef: { fieldPath: 'metadata.namespace' } }] } },
  ]);
}
