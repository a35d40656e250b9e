import { serve } from '../../runtime/http.ts';
import { untilAborted } from '../../runtime/time.ts';
import { startProber } from '../../watchdog/prober/prober.ts';
import { proberSettings } from '../../watchdog/prober/settings.ts';
import { defineCommand } from '../command.ts';
import { openService, serviceSettings } from '../service.ts';

export default defineCommand({
  settings: { ...serviceSettings, ...proberSettings },
  async run({ settings, signal }) {
    const service = await openService('watchdogprober', { settings, signal });
    await serve({ ...service, settings });
    startProber({ ...service, settings });
    await untilAborted(signal);
  },
});
