import { withCluster } from '../../operate/cluster.ts';
import { planPromote } from '../../operate/steer/plans.ts';
import { requestSettings, steer } from '../../operate/steer/steer.ts';
import { defineCommand } from '../command.ts';

export default defineCommand({
  arguments: '<name>',
  details: 'It approves one step of one trial, and skips no bake.',
  settings: requestSettings,
  run: ({ settings, args: [name = ''], signal }) =>
    withCluster({ settings, signal }, (cluster) => steer(cluster, name, planPromote, settings)),
});
