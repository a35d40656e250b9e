import { dataRepoClientSettings } from '../data/protocol/client.ts';
import { gitSettings } from '../git/allowed-hosts.ts';
import { operatorConditionSettings } from '../install/operator-condition.ts';
import { namespacesSettings } from '../kube/connection.ts';
import { integer, positiveSeconds, type Settings } from '../runtime/settings.ts';
import { evictionSettings } from '../watchdog/eviction/evictor.ts';

export const controllerSettings = {
  ...namespacesSettings,
  ...dataRepoClientSettings,
  ...gitSettings,
  ...evictionSettings,
  ...operatorConditionSettings,
  leaseSeconds: {
    flag: 'lease-seconds',
    variable: 'AutoCrane__LeaseSeconds',
    help: 'How long a standby waits for a silent leader.',
    fallback: '15',
    parse: integer(1, 3600),
  },
  bumpPollSeconds: {
    flag: 'bump-poll-seconds',
    variable: 'AutoCrane__BumpPollSeconds',
    help: 'How often to check on an open pull request, or on a bump that has yet to be synced.',
    fallback: '30',
    parse: positiveSeconds,
  },
} satisfies Settings;
