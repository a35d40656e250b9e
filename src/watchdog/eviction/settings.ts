import { boolean, integer, seconds, type Settings } from '../../runtime/settings.ts';

export const evictionSettings = {
  evictAfterSeconds: {
    flag: 'evict-after-seconds',
    variable: 'AutoCrane__EvictAfterSeconds',
    help: 'For how long a watchdog must stay in error before its pod is evicted.',
    fallback: '180',
    parse: seconds,
  },
  evictionGraceSeconds: {
    flag: 'eviction-grace-period-seconds',
    variable: 'AutoCrane__EvictionDeleteGracePeriodSeconds',
    help: 'How long an evicted pod has to shut down.',
    fallback: '120',
    parse: integer(0),
  },
  evictionDryRun: {
    flag: 'eviction-dry-run',
    variable: 'AutoCrane__EvictionDryRun',
    help: 'Record an Event for each pod that is due for eviction, and evict none.',
    fallback: 'false',
    isSwitch: true,
    parse: boolean,
  },
} satisfies Settings;
