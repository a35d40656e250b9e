// AutoCrane installed on the test cluster, for scenarios of the whole loop.
import { afterAll, beforeEach, onTestFailed, onTestFinished } from 'vitest';
import type { Cluster } from '../../src/sandbox/cluster.ts';
import type { App, AppOptions } from '../../src/sandbox/world/app.ts';
import { report, reportApp } from '../../src/sandbox/world/report.ts';
import { World, type WorldOptions } from '../../src/sandbox/world/world.ts';
import { AUTOCRANE } from './build.ts';
import { type ClusterOptions, startCluster } from './cluster.ts';

export type { App, AppOptions, World };
export type { AppPod } from '../../src/sandbox/world/app-pod.ts';
export { FAIL_FILE } from '../../src/sandbox/world/manifests.ts';

export interface Options extends Omit<WorldOptions, 'command'>, Pick<ClusterOptions, 'controllers'> {
  /** A cluster of your own, which no other world uses. Default: a new one, stopped with the world. */
  cluster?: Cluster;
}

const hasFailed = ({ task }: { task: { result?: { state: string } } }) => task.result?.state === 'fail';

/** One world for a whole test file: `const world = await useWorld()` at its top. A failed test prints its logs. */
export async function useWorld(options: Options = {}): Promise<World> {
  const cluster = options.cluster ?? (await startCluster({ controllers: options.controllers ?? false }));
  const world = await World.create(cluster, { command: [process.execPath, AUTOCRANE], ...options });
  const stop = async () => {
    await world.stop();
    if (!options.cluster) await cluster.stop();
  };
  try {
    await world.install();
  } catch (error) {
    console.error(await report(world));
    await stop();
    throw error;
  }
  afterAll(stop);
  beforeEach(() => onTestFailed(async () => console.error(await report(world))));
  return world;
}

/** An app for the running test alone, with nothing deployed until its `deploy`. */
export async function createApp(world: World, options?: AppOptions): Promise<App> {
  const app = await world.createApp(options);
  onTestFinished(async (context) => {
    if (hasFailed(context)) console.error(await reportApp(app));
    await world.removeApp(app);
  });
  return app;
}

/** An app for the running test alone, with every pod ready on the first version. */
export async function startApp(world: World, options?: AppOptions): Promise<App> {
  const app = await createApp(world, options);
  await app.deploy();
  await app.settled();
  return app;
}
