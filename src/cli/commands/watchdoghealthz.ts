import { PODS, slimPod } from '../../api/pod.ts';
import { podSettings } from '../../kube/connection.ts';
import { Informer } from '../../kube/informer.ts';
import { serve } from '../../runtime/http.ts';
import { untilAborted } from '../../runtime/time.ts';
import { gateSettings, healthzRoute } from '../../watchdog/gate.ts';
import { defineCommand } from '../command.ts';
import { openService, serviceSettings } from '../service.ts';

export default defineCommand({
  details: "Point the container's readinessProbe at GET /healthz.",
  settings: { ...serviceSettings, ...podSettings, ...gateSettings },
  async run({ settings, signal }) {
    const service = await openService('watchdoghealthz', { settings, signal });
    const pod = new Informer({
      ...service,
      resource: PODS,
      namespaces: [settings.podNamespace ?? service.kube.namespace],
      fieldSelector: `metadata.name=${settings.podName}`,
      slim: slimPod,
    });
    await serve({ ...service, settings, routes: [healthzRoute(pod, settings)] });
    await untilAborted(signal);
  },
});
