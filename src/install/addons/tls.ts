import { type Component, nameOf } from '../manifest.ts';
import { variables } from '../pods.ts';
import { DATAREPO_SERVICE } from '../workloads.ts';
import { type Addon, deploymentPatch } from './addon.ts';

const SECRET = nameOf('datarepo-tls');
const DIR = '/etc/autocrane/tls';

/** Each component is given only the keys that it needs. */
function withKeys(component: Component, keys: string[], fields: object): ReturnType<typeof deploymentPatch> {
  const containers = [{ name: component, volumeMounts: [{ name: 'tls', mountPath: DIR, readOnly: true }], ...fields }];
  const volumes = [{ name: 'tls', secret: { secretName: SECRET, items: keys.map((key) => ({ key, path: key })) } }];
  return deploymentPatch(component, { template: { spec: { containers, volumes } } });
}

const https = { httpGet: { scheme: 'HTTPS' } };
const ports = [
  { port: 80, $patch: 'delete' },
  { name: 'https', port: 443, targetPort: 'http' },
];

export const tls: Addon = {
  summary: `Serves data over HTTPS, with tls.crt, tls.key and ca.crt of the Secret ${SECRET}.`,
  patches: [
    withKeys('datarepo', ['tls.crt', 'tls.key'], {
      env: variables({ DataRepo__TlsCert: `${DIR}/tls.crt`, DataRepo__TlsKey: `${DIR}/tls.key` }),
      startupProbe: https,
      readinessProbe: https,
      livenessProbe: https,
    }),
    withKeys('orchestrate', ['ca.crt'], {
      env: variables({ DataRepo__Url: `https://${DATAREPO_SERVICE}`, DataRepo__CA: `${DIR}/ca.crt` }),
    }),
    {
      target: { kind: 'Service', name: DATAREPO_SERVICE },
      patch: { apiVersion: 'v1', kind: 'Service', metadata: { name: DATAREPO_SERVICE }, spec: { ports } },
    },
  ],
};
