import { manifest } from '../manifest.ts';
import { CACHE_VOLUME } from '../workloads.ts';
import { type Addon, deploymentPatch, metadataOf } from './addon.ts';

const claim = manifest('v1', 'PersistentVolumeClaim', metadataOf('datarepo-cache', 'datarepo'), {
  spec: { accessModes: ['ReadWriteOnce'], resources: { requests: { storage: '20Gi' } } },
});

export const persistentCache: Addon = {
  summary: "Keeps the datarepo's git mirrors across restarts. For one replica only.",
  resources: [claim],
  patches: [
    deploymentPatch('datarepo', {
      replicas: 1,
      // Two processes must never share the cache.
      strategy: { type: 'Recreate', rollingUpdate: null },
      template: {
        spec: {
          securityContext: { fsGroup: 65_532, fsGroupChangePolicy: 'OnRootMismatch' },
          volumes: [{ name: CACHE_VOLUME, emptyDir: null, persistentVolumeClaim: { claimName: claim.metadata.name } }],
        },
      },
    }),
  ],
};
