import { withCluster } from '../../operate/cluster.ts';
import { planRollback } from '../../operate/steer/plans.ts';
import { newToken, requestSettings, steer } from '../../operate/steer/steer.ts';
import { defineCommand } from '../command.ts';

export default defineCommand({
  arguments: '<name> [version]',
  details:
    'Without a version: the known good version when the pin is under trial or rejected, and otherwise\nthe known good version before the current one. To stop a canary, name the known good version.',
  settings: requestSettings,
  run({ settings, args: [name = '', version], signal }) {
    const token = newToken();
    return withCluster({ settings, signal }, (cluster) =>
      steer(cluster, name, (source) => planRollback(source, token, version), settings),
    );
  },
});
