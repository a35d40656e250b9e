import { runDataRepo } from '../../data/repository/datarepo.ts';
import { dataRepoSettings } from '../../data/repository/settings.ts';
import { defineCommand } from '../command.ts';
import { openService, serviceSettings } from '../service.ts';

export default defineCommand({
  settings: { ...serviceSettings, ...dataRepoSettings },
  async run({ settings, signal }) {
    await runDataRepo({ ...(await openService('datarepo', { settings, signal })), settings }, process.env);
  },
});
