import { afterAll } from 'vitest';
import { Cluster, startSandbox } from '../../src/sandbox/cluster.ts';
import { startControlPlane } from './control-plane.ts';

export { type Cluster, startSandbox };

const isRealCluster = () => process.env.TEST_CLUSTER === 'real';

export interface ClusterOptions {
  /** Whether the DataSource CRD is installed. Default: true. */
  crd?: boolean;
  /** Whether the real control plane has its controller manager. Default: true. */
  controllers?: boolean;
}

/** The sandbox, or with TEST_CLUSTER=real the real control plane. */
export async function startCluster({ crd = true, controllers }: ClusterOptions = {}): Promise<Cluster> {
  if (!isRealCluster()) return startSandbox({ crd });
  const cluster = new Cluster(await startControlPlane({ controllers }));
  if (crd) await cluster.installDataSources();
  return cluster;
}

/** One cluster for a whole test file: `const cluster = await useCluster()` at its top. */
export async function useCluster(options?: ClusterOptions): Promise<Cluster> {
  const cluster = await startCluster(options);
  afterAll(() => cluster.stop());
  return cluster;
}
