import { COMPONENTS, labelsOf, manifest } from '../manifest.ts';
import { PORT } from '../pods.ts';
import { type Addon, metadataOf } from './addon.ts';
import { ALERTS } from './alerts.ts';

const API = 'monitoring.coreos.com/v1';

const services = COMPONENTS.map((component) =>
  manifest('v1', 'Service', metadataOf(`${component}-metrics`, component), {
    spec: {
      clusterIP: 'None',
      selector: labelsOf(component),
      ports: [{ name: 'metrics', port: PORT, targetPort: 'http' }],
    },
  }),
);

export const monitoring: Addon = {
  summary: 'Scraping and alerts. It needs the CRDs of the Prometheus Operator.',
  resources: [
    ...services,
    manifest(API, 'ServiceMonitor', metadataOf('components'), {
      // With honorLabels, `namespace` stays the DataSource's and does not become the scraped pod's.
      spec: { selector: { matchLabels: labelsOf() }, endpoints: [{ port: 'metrics', honorLabels: true }] },
    }),
    manifest(API, 'PrometheusRule', metadataOf('alerts'), { spec: { groups: [{ name: 'autocrane', rules: ALERTS }] } }),
  ],
};
