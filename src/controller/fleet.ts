import { dependenciesOf, deploymentsOf } from '../api/deployments.ts';
import { isRunning, type Pod } from '../api/pod.ts';
import { errorsOf } from '../api/watchdogs.ts';
import type { Informer } from '../kube/informer.ts';
import { keyOf } from '../kube/resources.ts';
import { observePod, type PodState } from '../rollout/pods.ts';
import type { Snapshot } from '../rollout/snapshot.ts';

interface Consumers {
  holders: Map<string, PodState>;
  /** Whether each is in error. */
  dependents: Map<string, boolean>;
}

/** The pod cache, indexed by source. A pod is read once per change, not once per pass. */
export class Fleet {
  private readonly bySource = new Map<string, Consumers>();

  constructor(pods: Informer<Pod>, onChange: (sourceKey: string) => void) {
    pods.subscribe((current, previous) => {
      for (const key of [...(previous ? this.remove(previous) : []), ...(current ? this.add(current) : [])])
        onChange(key);
    });
  }

  of(sourceKey: string): Pick<Snapshot, 'pods' | 'dependents'> {
    const consumers = this.bySource.get(sourceKey);
    const dependents = [...(consumers?.dependents.values() ?? [])];
    return {
      pods: [...(consumers?.holders.values() ?? [])],
      dependents: { total: dependents.length, inError: dependents.filter(Boolean).length },
    };
  }

  stateOf(sourceKey: string, podName: string): PodState | undefined {
    return this.bySource.get(sourceKey)?.holders.get(podName);
  }

  private add(pod: Pod): string[] {
    const { namespace, name } = pod.metadata;
    return sourcesOf(pod).map((source) => {
      const key = keyOf({ namespace, name: source });
      const consumers = this.bySource.get(key) ?? {
        holders: new Map<string, PodState>(),
        dependents: new Map<string, boolean>(),
      };
      const state = observePod(pod, source);
      if (state) consumers.holders.set(name, state);
      if (isRunning(pod) && dependenciesOf(pod).includes(source))
        consumers.dependents.set(name, errorsOf(pod).length > 0);
      if (consumers.holders.size + consumers.dependents.size > 0) this.bySource.set(key, consumers);
      return key;
    });
  }

  private remove(pod: Pod): string[] {
    const { namespace, name } = pod.metadata;
    return sourcesOf(pod).map((source) => {
      const key = keyOf({ namespace, name: source });
      const consumers = this.bySource.get(key);
      consumers?.holders.delete(name);
      consumers?.dependents.delete(name);
      if (consumers?.holders.size === 0 && consumers.dependents.size === 0) this.bySource.delete(key);
      return key;
    });
  }
}

export function sourcesOf(pod: Pod): string[] {
  return [...new Set([...deploymentsOf(pod).map(({ source }) => source), ...dependenciesOf(pod)])];
}
