import { allNamespacesSettings, clusterSettings, withCluster } from '../../operate/cluster.ts';
import { outputSettings, Terminal } from '../../operate/output/terminal.ts';
import { showStatus, watchStatus } from '../../operate/status/show.ts';
import { boolean } from '../../runtime/settings.ts';
import { defineCommand } from '../command.ts';

export default defineCommand({
  arguments: '[name]',
  details: 'Without a name it lists every DataSource. With one it shows steps, pods per version, and git state.',
  settings: {
    watch: { flag: 'watch', short: 'w', help: 'Keep showing changes.', isSwitch: true, parse: boolean },
    ...outputSettings,
    ...allNamespacesSettings,
    ...clusterSettings,
  },
  run: ({ settings, args: [name], signal }) =>
    withCluster({ settings, signal }, (cluster) =>
      (settings.watch ? watchStatus : showStatus)(cluster, { name, output: settings.output, terminal: new Terminal() }),
    ),
});
