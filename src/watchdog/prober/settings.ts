import { namespacesSettings } from '../../kube/connection.ts';
import { integer, positiveSeconds, type Settings } from '../../runtime/settings.ts';

export const proberSettings = {
  ...namespacesSettings,
  probeIntervalSeconds: {
    flag: 'probe-interval-seconds',
    variable: 'AutoCrane__ProbeIntervalSeconds',
    help: 'How often each probe runs.',
    fallback: '5',
    parse: positiveSeconds,
  },
  probeTimeoutSeconds: {
    flag: 'probe-timeout-seconds',
    variable: 'AutoCrane__WatchdogProbeTimeoutSeconds',
    help: 'How long a probe may take, from connecting to the end of the answer.',
    fallback: '5',
    parse: positiveSeconds,
  },
  probeConcurrency: {
    flag: 'probe-concurrency',
    variable: 'AutoCrane__ProbeConcurrency',
    help: 'The most probes in flight. Probes that last timed out have as many places again, apart from the others.',
    fallback: '2000',
    parse: integer(1),
  },
} satisfies Settings;
