import { Deployer } from '../../data/deployer/deployer.ts';
import { runHere } from '../../data/deployer/jobs.ts';
import { deployerSettings } from '../../data/deployer/settings.ts';
import { dataRepoClientSettings } from '../../data/protocol/client.ts';
import { podSettings } from '../../kube/connection.ts';
import { UserError } from '../../runtime/errors.ts';
import { sleep } from '../../runtime/time.ts';
import { defineCommand } from '../command.ts';
import { openService, serviceSettings } from '../service.ts';

const CHECK_EVERY_MS = 50;
const REMIND_EVERY_MS = 10_000;

export default defineCommand({
  settings: { ...podSettings, ...deployerSettings, ...dataRepoClientSettings, ...serviceSettings },
  async run(invocation) {
    const { settings, signal } = invocation;
    const service = await openService('datadeployinit', invocation);
    const deployer = new Deployer({ ...service, settings, run: runHere, isInit: true });
    let remindAt = performance.now() + REMIND_EVERY_MS;
    for (;;) {
      const obstacles = await deployer.startObstacles();
      if (obstacles.length === 0 && deployer.hasReported) return deployer.tidy();
      if (signal.aborted) throw new UserError(`Stopped before the data was in place. ${obstacles.join(' ')}`);
      if (performance.now() > remindAt) {
        service.log.info({ obstacles }, 'waiting for data');
        remindAt = performance.now() + REMIND_EVERY_MS;
      }
      await sleep(CHECK_EVERY_MS, signal);
    }
  },
});
