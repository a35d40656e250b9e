// Every annotation and label of AutoCrane's. A test fails when the code has one that is not here.
import { STEERING } from '../../src/api/datasource.ts';
import * as data from '../../src/api/deployments.ts';
import { CANARY_LABEL } from '../../src/api/pod.ts';
import { HEALTH_LABEL, PROBE, PROBED, WATCHDOG } from '../../src/api/watchdogs.ts';
import { ERROR_SINCE } from '../../src/watchdog/eviction/patient.ts';

/** A key that ends in a slash is followed by a name. */
export type KeyRow = [key: string, writer: string, meaning: string];

export const POD_ANNOTATIONS: KeyRow[] = [
  [data.STORE_LOCATION, 'you', 'The folder that data goes to, such as `/data`.'],
  [data.DATA, 'you', 'A DataSource of this namespace. It appears at `<location>/NAME`.'],
  [data.STORE_DATA, 'you', 'A comma list of DataSources, each under its own name.'],
  [data.STORE_DEPS, 'you', 'A comma list of DataSources that this pod reads from a volume that another pod fills.'],
  [PROBE, 'you', '`POD_IP:port/path`: the URL of the watchdog `NAME`. 2xx is healthy.'],
  [data.VALIDATE, 'you', '`POD_IP:port/path`: POSTed the staged folder before the swap. 4xx refuses the version.'],
  [data.RELOAD, 'you', '`POD_IP:port/path`: POSTed after the swap, and retried.'],
  [data.REQUEST, 'orchestrate', '`<hash>/<commit>/<path on the datarepo>`: the version that the pod is to hold.'],
  [data.KEEP, 'orchestrate', 'The known good hash during a trial. The sidecar keeps that tree on disk.'],
  [
    data.TRIAL,
    'orchestrate',
    "The pod's restarts, readiness and errors on joining a trial, which do not count against it.",
  ],
  [ERROR_SINCE, 'orchestrate', 'Since when the error of the watchdog `NAME` counts toward eviction.'],
  [data.APPLIED, 'datadeploy', '`<hash>/<commit>/<timestamp>`: the version that is live.'],
  [data.FAILED, 'datadeploy', '`<hash>/<invalid or unavailable>/<message>`. Removed on success.'],
  [WATCHDOG, 'watchdogprober, postwatchdog', '`<error, warning or info>/<timestamp>/<message>`.'],
  [PROBED, 'watchdogprober', "Confirms that the pod's probes ran throughout a bake."],
];

export const POD_LABELS: KeyRow[] = [
  [CANARY_LABEL, 'you', '`"true"` makes the pod a canary.'],
  [HEALTH_LABEL, 'watchdogprober, postwatchdog', "The worst level among the pod's watchdogs; `Unknown` with none."],
];

export const SOURCE_ANNOTATIONS: KeyRow[] = [
  [STEERING.version, 'orchestrate', 'The pin in Annotation mode.'],
  [STEERING.versionBase, 'orchestrate', 'The `spec.version` that this pin overrides. Once that changes, both go.'],
  [STEERING.paused, '`autocrane pause`', '`"true"` acts as `spec.suspend`, without a commit.'],
  [STEERING.promote, '`autocrane promote`', 'The value of `status.trial.approval`: releases the waiting step.'],
  [STEERING.retry, '`autocrane retry`', '`<any new token>[/<commit or hash>]`: tries a rejected version again.'],
  [STEERING.rollback, '`autocrane rollback`', '`<any new token>/<commit or hash>`: goes back to a known good version.'],
  [STEERING.ignoreHolds, 'you', '`"true"` waits neither for a workload rollout nor for dependent pods to recover.'],
];
