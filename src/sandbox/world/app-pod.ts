import { readFileSync, readlinkSync } from 'node:fs';
import { basename, join } from 'node:path';
import { readiness } from '../../api/pod.ts';
import { unless } from '../../data/deployer/files.ts';
import type { ContainerRun } from '../kubelet/container.ts';
import type { PodRun } from '../kubelet/pod.ts';
import type { FullPod } from '../kubelet/pod-spec.ts';

/** One pod of an app. What it holds is read from its volume, not from what it reports. */
export class AppPod {
  /** The link that the app reads through. */
  readonly live: string;

  constructor(
    readonly run: PodRun,
    source: string,
    readonly isCanary: boolean,
  ) {
    this.live = join(run.volumes.path('data'), source);
  }

  /** As the kubelet's watch last saw it. */
  get object(): FullPod {
    return this.run.pod;
  }

  get name(): string {
    return this.object.metadata.name;
  }

  get isReady(): boolean {
    return readiness(this.object).ready;
  }

  get sidecar(): ContainerRun {
    return this.run.container('datadeploy');
  }

  get app(): ContainerRun {
    return this.run.container('app');
  }

  /** Only on a canary. */
  get gate(): ContainerRun {
    return this.run.container('healthz');
  }

  /** The hash of the live tree, if there is one. */
  hash(): string | undefined {
    return unless(['ENOENT'], () => /[0-9a-f]+$/.exec(basename(readlinkSync(this.live)))?.[0]);
  }

  /** A file of the live tree, if it is there. */
  read(path: string): string | undefined {
    return unless(['ENOENT'], () => readFileSync(join(this.live, path), 'utf8'));
  }
}
