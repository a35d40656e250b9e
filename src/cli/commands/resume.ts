import { withCluster } from '../../operate/cluster.ts';
import { planResume } from '../../operate/steer/plans.ts';
import { holdSettings, steerEach } from '../../operate/steer/steer.ts';
import { defineCommand } from '../command.ts';

export default defineCommand({
  arguments: '[names...]',
  details: 'An interrupted bake starts again. spec.suspend is lifted in the manifest, not here.',
  settings: holdSettings,
  run: ({ settings, args, signal }) =>
    withCluster({ settings, signal }, (cluster) => steerEach(cluster, args, planResume, settings)),
});
