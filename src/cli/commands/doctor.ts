import { dataRepoClientSettings } from '../../data/protocol/client.ts';
import { allNamespacesSettings, clusterSettings, withCluster } from '../../operate/cluster.ts';
import { checkLines } from '../../operate/doctor/check.ts';
import { examine } from '../../operate/doctor/examine.ts';
import { outputSettings, Terminal } from '../../operate/output/terminal.ts';
import { text } from '../../runtime/settings.ts';
import { defineCommand } from '../command.ts';

const { fallback: _inCluster, ...dataRepoUrl } = dataRepoClientSettings.dataRepoUrl;

export default defineCommand({
  details: [
    "It checks the install, and the namespace's DataSources and pods: without -n and with none there, every namespace's.",
    'It changes nothing, and needs only the API server.',
    'Exit code: 0 no check failed; 1 one did; 2 wrong usage.',
  ].join('\n'),
  settings: {
    installNamespace: {
      flag: 'install-namespace',
      help: 'Where AutoCrane runs. Default: where its orchestrator is found, or autocrane.',
      parse: text,
    },
    dataRepoUrl: { ...dataRepoUrl, help: 'Also call the datarepo, at this address.' },
    dataRepoCa: dataRepoClientSettings.dataRepoCa,
    ...outputSettings,
    ...allNamespacesSettings,
    ...clusterSettings,
  },
  run: ({ settings, signal }) =>
    withCluster({ settings, signal }, async (cluster) => {
      const checks = await examine(cluster, settings);
      if (settings.output === 'json') new Terminal().json({ checks });
      else new Terminal().print(checkLines(checks));
      return checks.some(({ state }) => state === 'failed') ? 1 : 0;
    }),
});
