import { startDataRepo } from '../../data/repository/datarepo.ts';
import { dataRepoSettings } from '../../data/repository/settings.ts';
import { untilAborted } from '../../runtime/time.ts';
import { defineCommand } from '../command.ts';
import { openService, serviceSettings } from '../service.ts';

export default defineCommand({
  settings: { ...serviceSettings, ...dataRepoSettings },
  async run({ settings, signal }) {
    await startDataRepo({ ...(await openService('datarepo', { settings, signal })), settings }, process.env);
    await untilAborted(signal);
  },
});
