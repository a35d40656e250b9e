import { setFlagsFromString } from 'node:v8';
import type { Command } from './command.ts';

/** Every command, by group. Each is the default export of `commands/<name>.ts`. */
export const CATALOG: Record<string, Record<string, string>> = {
  'Try it': {
    demo: 'Run the whole loop on an embedded sandbox',
  },
  'Steer a rollout': {
    status: 'Show where each rollout stands and what it waits for',
    history: 'List past versions and their outcomes',
    wait: 'Wait until a rollout has made its version known good',
    pause: 'Hold rollouts where they are',
    resume: 'Continue paused rollouts',
    promote: 'Approve the step that is waiting',
    retry: 'Give a rejected version another trial',
    rollback: 'Move the pin back to an earlier known good version',
  },
  'Set up': {
    inject: 'Add the sidecar to a workload manifest',
    validate: 'Check DataSources and pod annotations offline',
    doctor: 'Check an install',
    yaml: 'Print install manifests',
  },
  'Run in the cluster': {
    orchestrate: 'Decide which version each pod holds, and evict sick pods',
    datarepo: 'Find versions in git and serve them',
    datadeploy: "Sidecar: keep a pod's data current",
    datadeployinit: "Init container: fetch a pod's data, then exit",
    watchdogprober: "Probe pods' watchdog URLs and record the results",
    watchdoghealthz: "Turn a pod's watchdogs into its readiness",
    postwatchdog: 'Write one watchdog on a pod',
    getwatchdog: "Print a pod's watchdogs",
    hook: 'Argo CD hooks: presync and postsync',
    testworkload: 'A small app whose watchdog fails on request',
  },
};

export const SUMMARIES = new Map(Object.values(CATALOG).flatMap((group) => Object.entries(group)));

/** Set before a mode's modules load. */
const V8_FLAGS: Record<string, string | undefined> = {
  // These idle in every pod, where the optimising compiler would cost about 3.5 MiB each.
  datadeploy: '--no-opt',
  watchdoghealthz: '--no-opt',
  // Left alone, V8 lets garbage grow to several times the pod cache.
  orchestrate: '--heap-growing-percent=50',
};

export async function loadCommand(name: string): Promise<Command> {
  if (V8_FLAGS[name]) setFlagsFromString(V8_FLAGS[name]);
  const module = (await import(`./commands/${name}.ts`)) as { default: Command };
  return module.default;
}
