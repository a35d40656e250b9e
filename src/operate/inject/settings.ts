import { isDeploymentName } from '../../api/deployments.ts';
import { dataRepoClientSettings } from '../../data/protocol/client.ts';
import { boolean, integer, list, seconds, type Settings, text, type Values } from '../../runtime/settings.ts';

/** `NAME=VALUE` items. A bare name is its own value where `mayBeBare`. */
function pairs(shape: string, mayBeBare: boolean): (value: string) => [string, string][] {
  return (value) =>
    list(value).map((item) => {
      const [, name = '', given = mayBeBare ? name : ''] = /^([^=]*)(?:=(.*))?$/.exec(item) ?? [];
      if (!isDeploymentName(name) || given === '') throw new Error(`a comma list of ${shape}`);
      return [name, given];
    });
}

function folder(value: string): string {
  if (!/^(\/[^/:]+)+\/?$/.test(value)) throw new Error('an absolute path below /, such as /data');
  return value;
}

const isSwitch = { isSwitch: true, parse: boolean };
const repeatable = { repeatable: true };

export const injectSettings = {
  data: {
    flag: 'data',
    help: 'The sources to deliver, as SOURCE or NAME=SOURCE. Default: those that the pod is annotated with.',
    parse: pairs('SOURCE or NAME=SOURCE', true),
    ...repeatable,
  },
  location: {
    flag: 'location',
    help: "Where the data appears. Default: the pod's annotation, or /data.",
    parse: folder,
  },
  probes: {
    flag: 'probe',
    help: 'Watchdogs to probe, as NAME=POD_IP:port/path.',
    parse: pairs('NAME=POD_IP:port/path', false),
    ...repeatable,
  },
  readinessGate: {
    flag: 'readiness-gate',
    help: "Turn the pod's watchdogs into its readiness. Such pods are canaries.",
    ...isSwitch,
  },
  minReadySeconds: {
    flag: 'min-ready-seconds',
    help: 'With the gate: how long the pod must be free of errors.',
    parse: seconds,
  },
  initOnly: { flag: 'init-only', help: 'Fetch the data once, in an init container, and add no sidecar.', ...isSwitch },
  workloads: { flag: 'workload', help: 'Only the workloads of these names.', parse: list, ...repeatable },
  containers: { flag: 'container', help: 'Mount the data only in these containers.', parse: list, ...repeatable },
  volume: { flag: 'volume', help: "One of the pod's volumes to hold the data. Default: an emptyDir.", parse: text },
  image: { flag: 'image', help: "AutoCrane's image. Default: autocrane.", parse: text },
  dataRepoUrl: {
    flag: 'datarepo-url',
    help: 'Where pods reach the datarepo. Default: http://datarepo.autocrane.',
    parse: dataRepoClientSettings.dataRepoUrl.parse,
  },
  port: {
    flag: 'port',
    help: "The sidecar's port. Default: 18470, or the next that the pod does not mention.",
    parse: integer(1024, 65535),
  },
  inPlace: { flag: 'in-place', short: 'i', help: 'Rewrite the files instead of printing the result.', ...isSwitch },
} satisfies Settings;

export type InjectOptions = Partial<Values<typeof injectSettings>>;
