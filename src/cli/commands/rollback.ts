import { withCluster } from '../../operate/cluster.ts';
import { planRollback } from '../../operate/steer/plans.ts';
import { newToken, requestSettings, steer } from '../../operate/steer/steer.ts';
import { defineCommand } from '../command.ts';

export default defineCommand({
  arguments: '<name> [version]',
  details: [
    'Without a version: the known good version while another is under trial or pinned, and otherwise the known good',
    'version before the current one. The pin moves by spec.bump.mode, and the pods skip all bakes.',
  ].join('\n'),
  settings: requestSettings,
  run({ settings, args: [name = '', version], signal }) {
    const token = newToken();
    return withCluster({ settings, signal }, (cluster) =>
      steer(cluster, name, (source) => planRollback(source, token, version), settings),
    );
  },
});
