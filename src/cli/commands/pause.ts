import { withCluster } from '../../operate/cluster.ts';
import { planPause } from '../../operate/steer/plans.ts';
import { holdSettings, steerEach } from '../../operate/steer/steer.ts';
import { defineCommand } from '../command.ts';

export default defineCommand({
  arguments: '[names...]',
  details: 'Pods keep the version that they hold. Rollbacks and new pods still work.',
  settings: holdSettings,
  run: ({ settings, args, signal }) =>
    withCluster({ settings, signal }, (cluster) => steerEach(cluster, args, planPause, settings)),
});
