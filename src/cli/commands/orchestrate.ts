import { lead } from '../../controller/controller.ts';
import { RolloutMetrics } from '../../controller/metrics.ts';
import { controllerSettings } from '../../controller/settings.ts';
import { Election } from '../../kube/lease.ts';
import { reply, type Route, serve } from '../../runtime/http.ts';
import { defineCommand } from '../command.ts';
import { openService, serviceSettings } from '../service.ts';

export default defineCommand({
  settings: { ...serviceSettings, ...controllerSettings },
  async run({ settings, signal }) {
    const service = await openService('orchestrate', { settings, signal });
    const election = new Election({
      ...service,
      kube: service.kube.apart(),
      name: 'autocrane-orchestrate',
      durationSeconds: settings.leaseSeconds,
    });
    service.metrics.gauge('leader', '1 on the orchestrator that leads.', [], (gauge) =>
      gauge.set(Number(election.isLeader)),
    );
    const healthz: Route = {
      method: 'GET',
      path: '/healthz',
      handle: ({ response }) =>
        election.isAlive ? reply(response, 200, 'ok') : reply(response, 500, 'The election loop has stalled.'),
    };
    await serve({ ...service, settings, routes: [healthz] });
    const rolloutMetrics = new RolloutMetrics(service.metrics);
    await election.run((term) => lead({ ...service, rolloutMetrics, settings }, term));
  },
});
