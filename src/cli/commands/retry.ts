import { withCluster } from '../../operate/cluster.ts';
import { planRetry } from '../../operate/steer/plans.ts';
import { newToken, requestSettings, steer } from '../../operate/steer/steer.ts';
import { defineCommand } from '../command.ts';

export default defineCommand({
  arguments: '<name> [version]',
  details: 'Without a version: the pin and the newest version, where rejected, or else the latest rejection.',
  settings: requestSettings,
  run({ settings, args: [name = '', version], signal }) {
    const token = newToken();
    return withCluster({ settings, signal }, (cluster) =>
      steer(cluster, name, (source) => planRetry(source, token, version), settings),
    );
  },
});
