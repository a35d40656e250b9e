import { reply, type Route } from '../../runtime/http.ts';
import type { Deployer } from './deployer.ts';

export function deployerRoutes(deployer: Deployer): Route[] {
  const route = (path: string, failure: number, problems: () => string[] | Promise<string[]>): Route => ({
    method: 'GET',
    path,
    handle: async ({ response }) => {
      const lines = await problems();
      reply(response, lines.length > 0 ? failure : 200, lines.join('\n') || 'ok');
    },
  });
  return [
    route('/started', 503, () => deployer.startObstacles()),
    route('/watchdog', 500, () => deployer.watchdogErrors()),
  ];
}
