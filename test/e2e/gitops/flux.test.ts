// examples/flux under Flux's real controllers. Each test starts where the one before it ended.
import { expect, it } from 'vitest';
import { conditionOf, DATASOURCES, STEERING } from '../../../src/api/datasource.ts';
import { GIT_REPOSITORIES, KUSTOMIZATIONS, REQUESTED_AT } from '../../../src/gitops/owners/flux.ts';
import { useCluster } from '../../support/cluster.ts';
import { useWorld } from '../../support/world.ts';
import { useFlux } from './controllers.ts';
import { itWorksWith } from './either-tool.ts';
import { GEOIP, Shop } from './shop.ts';

const cluster = await useCluster();
const flux = await useFlux(cluster);
const shop = new Shop(await useWorld({ cluster }), 'flux', flux);

const address = (name) => ({ namespace: 'flux-system', name });
const kustomization = (name) => shop.states('Kustomization', name).at(-1);
const ready = (name) => conditionOf(kustomization(name) ?? {}, 'Ready');
const applied = (name) => kustomization(name)?.status.lastAppliedRevision;
const head = async () => `main@sha1:${await shop.gitops.head()}`;

function request(resource, name) {
  const annotations = { [REQUESTED_AT]: `by a person at ${performance.now()}` };
  return cluster.kube.patch(resource, address(name), { metadata: { annotations } });
}

async function synced() {
  const revision = await head();
  for (const name of ['shop', 'storefront']) {
    await expect.poll(() => [ready(name)?.status, applied(name)], { timeout: 120_000 }).toEqual(['True', revision]);
  }
}

it('the example installs, and AutoCrane finds its Kustomization', async () => {
  await shop.install(KUSTOMIZATIONS, GIT_REPOSITORIES);
  await shop.settle();
  await synced();
  await expect.poll(() => shop.source.status.owner).toEqual({ kind: 'Kustomization', ...address('shop') });
  expect(shop.states('GitRepository', 'gitops').at(-1).spec.interval).toMatch(/^1h/);
});

it('a bump lands without the poll, and a dependent Kustomization waits for the rollout', async () => {
  const [manifest, before, since] = [await shop.read('shop/geoip.yaml'), await head(), shop.seen.length];
  const { sidecar } = shop.pods('stable')[0]!;
  sidecar.freeze();
  const next = await shop.commitData();
  await shop.arrival('the bump', next.commit, since);
  expect(await shop.read('shop/geoip.yaml')).toBe(manifest.replace('v1.0.0', next.commit));

  await expect.poll(() => shop.pods().filter((pod) => pod.hash() === next.hash)).toHaveLength(3);
  await expect.poll(() => ready('storefront')?.reason).toBe('DependencyNotReady');
  await expect.poll(() => conditionOf(kustomization('shop'), 'Healthy')?.status).toBe('Unknown');
  expect([applied('shop'), applied('storefront')]).toEqual([before, before]);

  sidecar.thaw();
  await shop.settle(next);
  await synced();
  const requests = shop
    .states('GitRepository', 'gitops', since)
    .flatMap(({ metadata }) => metadata.annotations?.[REQUESTED_AT] ?? []);
  expect([new Set(requests).size, shop.pushes.length]).toEqual([1, 1]);
});

it('a bad pin fails the Kustomization, is reverted, and it turns Ready again unaided', async () => {
  const [bad, since] = [await shop.commitBadData(), shop.seen.length];
  const commit = await shop.edit({ 'shop/geoip.yaml': ({ spec }) => (spec.version = bad.commit) });
  await request(GIT_REPOSITORIES, 'gitops');
  await expect
    .poll(() => shop.states('Kustomization', 'shop', since).map((each) => conditionOf(each, 'Ready')))
    .toContainEqual(
      expect.objectContaining({
        status: 'False',
        reason: 'HealthCheckFailed',
        message: expect.stringMatching(/stalled.*DataSource\/shop\/geoip/),
      }),
    );

  const stalled = shop.seen.findLastIndex(({ object }) => object.spec?.version === bad.commit);
  await shop.arrival('the revert', shop.good.commit, stalled);
  await shop.settle();
  await synced();
  const [revert, reverted] = await shop.gitops.log();
  expect([revert!.subject, reverted!.commit]).toEqual([expect.stringMatching(/^Revert shop\/geoip/), commit]);
  const dependent = shop.states('Kustomization', 'storefront', since);
  expect(dependent.map(({ status }) => status.lastAppliedRevision)).not.toContain(`main@sha1:${commit}`);
});

it("Flux removes kubectl's annotations, but not those under the field manager that the manual names", async () => {
  const annotate = (key, fieldManager) =>
    cluster.kube.patch(
      DATASOURCES,
      GEOIP,
      { metadata: { annotations: { [key]: 'false' } } },
      { query: { fieldManager } },
    );
  await annotate(STEERING.ignoreHolds, 'flux-client-side-apply');
  await annotate(STEERING.paused, 'kubectl-annotate');
  await expect.poll(() => shop.source.metadata.annotations).toHaveProperty([STEERING.paused]);
  await request(KUSTOMIZATIONS, 'shop');
  await expect.poll(() => shop.source.metadata.annotations).toEqual({ [STEERING.ignoreHolds]: 'false' });
  await synced();
});

itWorksWith(
  {
    owner: 'Kustomization flux-system/shop',
    notify: () => request(GIT_REPOSITORIES, 'gitops'),
    synced,
    stayedHealthy: (since) =>
      shop.states('DataSource', GEOIP.name, since).every((each) => conditionOf(each, 'Ready')?.status === 'True') &&
      ready('shop')?.status === 'True',
    halt: (suspend) => cluster.kube.patch(KUSTOMIZATIONS, address('shop'), { spec: { suspend } }),
    haltReason: 'Suspended',
  },
  shop,
);
