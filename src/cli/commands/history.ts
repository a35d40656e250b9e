import { clusterSettings, getSource, withCluster } from '../../operate/cluster.ts';
import { historyLines } from '../../operate/history.ts';
import { outputSettings, Terminal } from '../../operate/output/terminal.ts';
import { defineCommand } from '../command.ts';

export default defineCommand({
  arguments: '<name>',
  details: 'Newest first. A star marks the known good version.',
  settings: { ...outputSettings, ...clusterSettings },
  run: ({ settings, args: [name = ''], signal }) =>
    withCluster({ settings, signal }, async (cluster) => {
      const source = await getSource(cluster, name);
      const items = source.status?.history ?? [];
      if (settings.output === 'json') new Terminal().json({ items });
      else if (items.length > 0) new Terminal().print(historyLines(source, Date.now()));
      else new Terminal(process.stderr).say(`${source.metadata.name} has no history yet.`);
    }),
});
