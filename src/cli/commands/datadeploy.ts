import { Deployer } from '../../data/deployer/deployer.ts';
import { deployerRoutes } from '../../data/deployer/routes.ts';
import { deployerSettings } from '../../data/deployer/settings.ts';
import { runInWorker } from '../../data/deployer/worker.ts';
import { dataRepoClientSettings } from '../../data/protocol/client.ts';
import { podSettings } from '../../kube/connection.ts';
import { serve } from '../../runtime/http.ts';
import { untilAborted } from '../../runtime/time.ts';
import { gateSettings, healthzRoute } from '../../watchdog/gate.ts';
import { defineCommand } from '../command.ts';
import { openService, serviceSettings } from '../service.ts';

export default defineCommand({
  settings: { ...podSettings, ...deployerSettings, ...dataRepoClientSettings, ...gateSettings, ...serviceSettings },
  async run(invocation) {
    const { settings, signal } = invocation;
    const service = await openService('datadeploy', invocation);
    const deployer = new Deployer({ ...service, settings, run: runInWorker });
    await serve({ ...service, settings, routes: [...deployerRoutes(deployer), healthzRoute(deployer.pods, settings)] });
    await untilAborted(signal);
  },
});
