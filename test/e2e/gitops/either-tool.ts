// What holds alike under Flux and Argo CD.
import { expect, it } from 'vitest';
import { conditionOf, DATASOURCES, STEERING } from '../../../src/api/datasource.ts';
import { runCommand } from '../../support/process.ts';
import { GEOIP, type Shop } from './shop.ts';

export interface Tool {
  /** As AutoCrane's messages name it. */
  owner: string;
  /** What a webhook does after a person's push. AutoCrane's own pushes get no such help. */
  notify(): Promise<unknown>;
  /** Waits until the head of the GitOps repository is applied and healthy. */
  synced(): Promise<void>;
  /** Whether it has stayed healthy since this index of `shop.seen`. */
  stayedHealthy(since: number): boolean;
  /** Stops or resumes syncing, and names the reason that AutoCrane should give. */
  halt(isHalted: boolean): Promise<unknown>;
  haltReason: string;
}

export function itWorksWith(tool: Tool, shop: Shop) {
  const { cluster } = shop.world;
  const autocrane = async (command: string) =>
    expect(
      await runCommand([command, GEOIP.name, '-n', GEOIP.namespace], { KUBECONFIG: cluster.kubeconfig }),
    ).toMatchObject({ code: 0 });

  it('a bad data commit stops at the canary, and neither git nor the owner hears of it', async () => {
    const [head, since] = [await shop.gitops.head(), shop.seen.length];
    const bad = await shop.commitData({ FAIL: 'unreadable' });
    await expect.poll(() => shop.source.status.rejected?.[0]?.hash).toBe(bad.hash);
    await shop.settle();
    expect(await shop.gitops.head()).toBe(head);
    expect(tool.stayedHealthy(since)).toBe(true);
  });

  it('a new canary waits while the owner rolls the workload out', async () => {
    // The new pod cannot start until this test makes its Secret.
    const licence = { name: 'LICENCE', valueFrom: { secretKeyRef: { name: 'licence', key: 'key' } } };
    await shop.edit({ 'shop/canary.yaml': ({ spec }) => (spec.template.spec.containers[0].env = [licence]) });
    await tool.notify();
    await expect.poll(() => shop.pods('canary')).toHaveLength(2);

    const next = await shop.commitData();
    await expect.poll(() => shop.source.status.message).toContain(`${tool.owner} is rolling a workload out`);
    expect(shop.pods().filter((pod) => pod.hash() === next.hash)).toEqual([]);

    await cluster.apply(
      { apiVersion: 'v1', kind: 'Secret', metadata: { name: 'licence' }, stringData: { key: 'k' } },
      GEOIP.namespace,
    );
    await shop.settle(next);
    await tool.synced();
  });

  it('a bump that cannot arrive has its cause named, is pushed once, and arrives when the cause is gone', async () => {
    await tool.halt(true);
    const pushes = shop.pushes.length;
    const before = shop.good;
    const next = await shop.commitData();
    await expect
      .poll(() => conditionOf(shop.source, 'PinSynced'))
      .toMatchObject({ status: 'False', reason: tool.haltReason, message: expect.stringContaining(tool.owner) });
    expect(shop.pods('canary').map((pod) => pod.hash())).toEqual([next.hash]);
    expect(shop.pods('stable').map((pod) => pod.hash())).toEqual(Array(3).fill(before.hash));

    await tool.halt(false);
    await shop.settle(next);
    await tool.synced();
    expect(shop.pushes).toHaveLength(pushes + 1);
  });

  it("`autocrane pause` outlives a sync, causes no drift, and holds no pin's sync open", async () => {
    await autocrane('pause');
    const next = await shop.commitData();
    await shop.edit({ 'shop/geoip.yaml': ({ spec }) => (spec.version = next.commit) });
    await tool.notify();
    await tool.synced();
    expect(shop.source.metadata.annotations[STEERING.paused]).toBe('true');
    expect(shop.source.status).toMatchObject({
      phase: 'Paused',
      pin: { hash: next.hash },
      knownGood: { hash: shop.good.hash },
    });

    await autocrane('resume');
    await shop.settle(next);
  });

  it('a DataSource that leaves git is pruned, even with the controller down, and its pods keep their data', async () => {
    await shop.world.orchestrator.kill();
    await shop.edit({
      'shop/kustomization.yaml': (file) => {
        file.resources = file.resources.filter((name) => name !== 'geoip.yaml');
        delete file.replacements;
      },
    });
    await tool.notify();
    await expect.poll(() => cluster.kube.get(DATASOURCES, GEOIP)).toBeUndefined();
    expect(shop.pods().map((pod) => pod.hash())).toEqual(Array(4).fill(shop.good.hash));
  });
}
