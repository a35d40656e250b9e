import { runDataRepo } from '../../data/repository/datarepo.ts';
import { dataRepoSettings } from '../../data/repository/settings.ts';
import { connect } from '../../kube/client.ts';
import { describeError } from '../../runtime/errors.ts';
import { createLogger } from '../../runtime/log.ts';
import { Metrics } from '../../runtime/metrics.ts';
import { defineCommand } from '../command.ts';
import { serviceSettings } from '../service.ts';

export default defineCommand({
  settings: { ...serviceSettings, ...dataRepoSettings },
  async run({ settings, signal }) {
    const log = createLogger('datarepo', settings.logLevel);
    const kube = await connect(settings).catch((error: unknown) => {
      // The original ran without a cluster.
      if (!settings.sources?.length || settings.kubeconfig || settings.context) throw error;
      log.warn({ error: describeError(error) }, 'there is no cluster, so only DataRepo__Sources is followed');
      return undefined;
    });
    await runDataRepo({ settings, kube, log, metrics: new Metrics(), signal }, process.env);
  },
});
