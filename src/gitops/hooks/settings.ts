import { parseDuration } from '../../api/duration.ts';
import { list, oneOf, type Settings, text } from '../../runtime/settings.ts';

function duration(value: string): number {
  const ms = parseDuration(value);
  if (ms === undefined) throw new Error('a duration such as 30s, 10m or 1h30m');
  return ms;
}

function pins(value: string): Map<string, string> {
  return new Map(
    list(value).map((pair) => {
      const [, name, pin] = /^([a-z0-9.-]+)=(.*)$/.exec(pair) ?? [];
      if (name === undefined || pin === undefined) throw new Error('a comma list of NAME=PIN');
      return [name, pin];
    }),
  );
}

export const hookSettings = {
  namespace: {
    flag: 'namespace',
    short: 'n',
    variable: 'Hook__Namespace',
    help: "The namespace of the DataSources and canaries. Default: the client's namespace.",
    parse: text,
  },
  timeout: {
    flag: 'timeout',
    variable: 'Hook__Timeout',
    help: 'How long to wait for rollouts. Default: 15m for presync, 35m for postsync.',
    parse: duration,
  },
  onTimeout: {
    flag: 'on-timeout',
    variable: 'Hook__OnTimeout',
    help: 'Whether to pass or fail at the timeout. Default: pass for presync, fail for postsync.',
    parse: oneOf('pass', 'fail'),
  },
  incomingPins: {
    flag: 'incoming-pins',
    variable: 'Hook__IncomingPins',
    help: 'presync: the pins that this sync applies, as NAME=PIN. A sync that moves one passes at once.',
    parse: pins,
  },
  canary: {
    flag: 'canary',
    variable: 'Hook__Canary',
    help: 'presync: a label selector. Fail unless the watchdog readiness of these pods holds.',
    parse: text,
  },
  canaryTimeout: {
    flag: 'canary-timeout',
    variable: 'Hook__CanaryTimeout',
    help: 'presync: how long the canaries may take to turn ready, once no step is running.',
    fallback: '1m',
    parse: duration,
  },
  job: {
    flag: 'job',
    variable: 'Hook__Job',
    help: "postsync: the hook's own Job. Without names, only the DataSources of that Job's Application are awaited.",
    parse: text,
  },
} satisfies Settings;
