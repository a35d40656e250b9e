import { type Component, labelsOf, type Manifest, manifest } from '../manifest.ts';
import { PORT } from '../pods.ts';
import { type Addon, metadataOf } from './addon.ts';

const SCRAPER_LABEL = 'autocrane.io/metrics';

const tcp = (...ports: number[]): object[] => ports.map((port) => ({ protocol: 'TCP', port }));
const podsOf = (component: Component): object => ({ matchLabels: labelsOf(component) });

const fromScrapers = { from: [{ namespaceSelector: { matchLabels: { [SCRAPER_LABEL]: 'true' } } }], ports: tcp(PORT) };
/** By port alone: the addresses of the API server, the resolver and the git hosts differ in every cluster. */
const toDnsApiAndGit = { ports: [{ protocol: 'UDP', port: 53 }, ...tcp(53, 22, 443, 6443)] };

function policy(component: Component, rules: { ingress: object[]; egress?: object[] }): Manifest {
  const policyTypes = rules.egress ? ['Ingress', 'Egress'] : ['Ingress'];
  const spec = { podSelector: podsOf(component), policyTypes, ...rules };
  return manifest('networking.k8s.io/v1', 'NetworkPolicy', metadataOf(component, component), { spec });
}

export const networkPolicy: Addon = {
  summary: `Limits the components' traffic. Label Prometheus's namespace ${SCRAPER_LABEL}=true.`,
  resources: [
    policy('orchestrate', {
      ingress: [fromScrapers],
      egress: [toDnsApiAndGit, { to: [{ podSelector: podsOf('datarepo') }], ports: tcp(PORT) }],
    }),
    policy('datarepo', {
      ingress: [{ from: [{ namespaceSelector: {} }], ports: tcp(PORT) }],
      egress: [toDnsApiAndGit],
    }),
    // A probe may name any port of any pod.
    policy('watchdogprober', { ingress: [fromScrapers] }),
  ],
};
