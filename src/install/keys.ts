// The key=value arguments of `autocrane yaml`. Their names and defaults are the original's.
import { isDeploymentName } from '../api/deployments.ts';
import { parseStaticSources } from '../data/repository/static-sources.ts';
import { UserError } from '../runtime/errors.ts';
import { boolean, integer, oneOf } from '../runtime/settings.ts';
import { DEFAULTS, type InstallOptions } from './options.ts';

interface Key<T> {
  fallback: string;
  help: string;
  /** Throws an Error that completes the sentence "… must be". */
  parse: (text: string) => T;
}

const key = <T>(fallback: string, parse: (text: string) => T, help: string): Key<T> => ({ fallback, parse, help });

function matching(pattern: RegExp, wanted: string): (text: string) => string {
  return (text) => {
    if (pattern.test(text)) return text;
    throw new Error(wanted);
  };
}

const namespace = matching(/^[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?$/, 'at most 63 lower-case letters, digits and dashes');
const labelValue = matching(
  /^([A-Za-z0-9]([\w.-]{0,61}[A-Za-z0-9])?)?$/,
  'a label value: at most 63 of a-z A-Z 0-9 - _ .',
);
const cpu = matching(/^(\d+m|\d*\.?\d+)$/, 'a CPU quantity such as 10m or 0.5');
const replicas = integer(0, 1000);
export const imageName = matching(/^[A-Za-z0-9][\w./:@-]*$/, 'an image reference, such as example.com/autocrane:1.0');

/** The datarepo's git may need far more than it usually does, so a small request does not lower the limit. */
function memory(request: string): InstallOptions['dataRepo']['memory'] {
  const [, amount, unit = '', binary] = /^(\d+(?:\.\d+)?)(?:(k(?!i)|K(?=i)|[MGT])(i)?)?$/.exec(request) ?? [];
  const bytes = Number(amount) * (binary ? 1024 : 1000) ** ['', 'K', 'M', 'G', 'T'].indexOf(unit.toUpperCase());
  if (!(bytes > 0)) throw new Error('a memory quantity such as 200M or 1.5Gi');
  return { request, limit: bytes > 2 ** 30 ? request : DEFAULTS.dataRepo.memory.limit };
}

const sources = (text: string): { text: string; names: string[] } => ({
  text,
  names: parseStaticSources(text).map(({ name }) => name),
});

export const KEYS = {
  namespace: key(DEFAULTS.namespace, namespace, 'Where AutoCrane runs.'),
  scope: key(DEFAULTS.scope, oneOf('cluster', 'namespace'), 'cluster serves every namespace; namespace only its own.'),
  image: key(DEFAULTS.image, imageName, 'The image of every container.'),
  pull: key('Never', oneOf('Always', 'IfNotPresent', 'Never'), 'Its pull policy.'),
  cpu: key('10m', cpu, "Each container's CPU request."),
  autocrane_replicas: key('2', replicas, 'Orchestrators.'),
  watchdogprober_replicas: key('1', replicas, 'Probers.'),
  datarepo_replicas: key('1', replicas, 'Datarepos.'),
  testworkload_replicas: key('2', replicas, 'Pods of the test workload.'),
  use_watchdogprober: key('1', boolean, '0 leaves the prober out.'),
  use_datarepo: key('1', boolean, '0 leaves the datarepo out.'),
  use_testworkload: key('0', boolean, '1 adds a small app with a watchdog, which takes each of datarepo_sources.'),
  datarepo_memory: key('200M', memory, "The datarepo's memory request. Its limit is that or 1Gi, whichever is more."),
  datarepo_sources: key('', sources, 'The value of DataRepo__Sources.'),
  datarepo_auth: key('token', oneOf('token', 'none'), 'none also serves pods that have no token volume.'),
  autocrane_priority: key(String(DEFAULTS.priority), integer(0, 1e9), "The value of the components' PriorityClass."),
  aadpodidbinding: key('', labelValue, "A label of that name on the datarepo's pods."),
};

type Values = { [K in keyof typeof KEYS]: ReturnType<(typeof KEYS)[K]['parse']> };

/** Every refusal exits 1, as the original's does. Values are not repeated: one may hold a secret. */
function parseKeys(args: string[]): Values {
  const given = new Map<string, string>();
  for (const [index, arg] of args.entries()) {
    const [, name, value = ''] = /^([\w-]+)=(.*)$/s.exec(arg) ?? [];
    if (name === undefined) throw new UserError(`Argument ${index + 1} must be key=value, such as namespace=shop.`);
    if (!Object.hasOwn(KEYS, name.toLowerCase())) {
      throw new UserError(`There is no key "${name}". The keys are ${Object.keys(KEYS).join(', ')}.`);
    }
    given.set(name.toLowerCase(), value.trim());
  }
  const entries = Object.entries(KEYS).map(([name, { fallback, parse }]) => {
    try {
      return [name, parse(given.get(name) || fallback)];
    } catch (error) {
      const { message } = error as Error;
      throw new UserError(error instanceof UserError ? message : `${name} must be ${message}.`);
    }
  });
  return Object.fromEntries(entries) as Values;
}

export function optionsFromKeys(args: string[]): InstallOptions {
  const values = parseKeys(args);
  const { datarepo_sources: sources, datarepo_auth: auth, aadpodidbinding } = values;
  return {
    namespace: values.namespace,
    scope: values.scope,
    image: values.image,
    pullPolicy: values.pull,
    cpu: values.cpu,
    priority: values.autocrane_priority,
    replicas: {
      orchestrate: values.autocrane_replicas,
      ...(values.use_datarepo && { datarepo: values.datarepo_replicas }),
      ...(values.use_watchdogprober && { watchdogprober: values.watchdogprober_replicas }),
      ...(values.use_testworkload && { testworkload: values.testworkload_replicas }),
    },
    dataRepo: {
      memory: values.datarepo_memory,
      env: {
        ...(sources.text && { DataRepo__Sources: sources.text }),
        ...(auth === 'none' && { DataRepo__Auth: auth }),
      },
      podLabels: aadpodidbinding ? { aadpodidbinding } : {},
    },
    testSources: values.use_datarepo ? sources.names.filter(isDeploymentName) : [],
  };
}
