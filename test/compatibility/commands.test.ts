// The original's modes, settings and endpoints.
import { afterEach, describe, expect, it, vi } from 'vitest';
import { loadCommand } from '../../src/cli/catalog.ts';
import { parseInvocation } from '../../src/cli/parse.ts';
import { useCluster } from '../support/cluster.ts';
import { runCommand, startService } from '../support/process.ts';
import { useFleet } from '../watchdog/fleet.ts';

const cluster = await useCluster();

const POD = { Pod__Name: ['web', 'web'], Pod__Namespace: ['shop', 'shop'] };
const NAMESPACES = { AutoCrane__Namespaces: ['shop, ads', ['shop', 'ads']] };
const PORT = { LISTEN_PORT: ['8081', 8081, 8080] };

/** By mode and variable: what a user types, what it means, and the original's default. */
const SETTINGS = {
  orchestrate: { ...NAMESPACES, AutoCrane__EvictionDeleteGracePeriodSeconds: ['30', 30, 120] },
  watchdogprober: { ...NAMESPACES, AutoCrane__WatchdogProbeTimeoutSeconds: ['9', 9, 5] },
  watchdoghealthz: {
    ...POD,
    ...PORT,
    Watchdogs__MinReadySeconds: ['60', 60, 0],
    Watchdogs__AlwaysHealthyAfterSeconds: ['600', 600],
  },
  datarepo: {
    ...PORT,
    DataRepo__Sources: [
      'a:git@https://example.com/a.git;b:adogit@env:T@https://example.com/b',
      [{ name: 'a' }, { name: 'b', authorizationVariable: 'T' }],
    ],
    DataRepo__SourcePath: ['/data/source', '/data/source'],
    DataRepo__ArchivePath: ['/data/archives', '/data/archives'],
  },
  datadeployinit: POD,
  datadeploy: { ...POD, ...PORT },
  postwatchdog: {
    ...POD,
    Watchdog__Name: ['disk', 'disk'],
    Watchdog__Level: ['Warning', 'warning'],
    Watchdog__Message: ['--a=b: c/d', '--a=b: c/d'],
  },
  getwatchdog: POD,
  testworkload: PORT,
};

describe.each(Object.entries(SETTINGS))('the settings of %s', (mode, settings) => {
  afterEach(() => vi.unstubAllEnvs());

  const parse = (command, args, env = {}) => {
    vi.unstubAllEnvs();
    for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value);
    return parseInvocation(mode, '', command, args).settings;
  };

  it.each(Object.entries(settings))('take %s in every spelling', async (variable, [text, value, fallback]) => {
    const command = await loadCommand(mode);
    const entries = Object.entries(command.settings);
    const [key, { flag }] = entries.find(([, setting]) => setting.variable === variable);
    const others = entries.filter(([other, { required }]) => required && other !== key);
    const needed = others.map(([, setting]) => `--${setting.flag}=${settings[setting.variable][0]}`);
    const colon = variable.replace('__', ':');
    for (const [args, env] of [
      [[`--${flag}=${text}`]],
      [[`--${colon}=${text}`]],
      [[`--${colon.toUpperCase()}`, text]],
      [[], { [variable]: text }],
      [[], { [variable.toLowerCase()]: text }],
    ]) {
      expect(parse(command, [...needed, ...args], env)).toMatchObject({ [key]: value });
    }
    if (fallback !== undefined) expect(parse(command, needed)[key]).toBe(fallback);
  });
});

describe('the built command', () => {
  it.each(['Orchestrate', 'WATCHDOGPROBER', 'WatchdogHealthz', 'DataRepo', 'datadeploy', 'TestWorkload'])(
    'runs %s from AUTOCRANE_ARGS, and answers /ping and /metrics',
    async (mode) => {
      // One list serves every mode: each takes the settings that it has.
      const AUTOCRANE_ARGS = `${mode} --pod:name=web --DataRepo:SourcePath=${cluster.dir}/cache`;
      const { url } = await startService(['ignored'], { KUBECONFIG: cluster.kubeconfig, AUTOCRANE_ARGS });
      expect(await (await fetch(`${url}/ping`)).text()).toBe('ok');
      expect(await (await fetch(`${url}/metrics`)).text()).toMatch(/^# TYPE process_cpu_seconds_total counter$/m);
    },
  );

  it('keeps /healthz at 200 past AlwaysHealthyAfterSeconds, with a watchdog in error', async () => {
    const fleet = await useFleet(cluster, [{ apiGroups: [''], resources: ['pods'], verbs: ['list', 'watch'] }]);
    await fleet.add('web', { 'status.autocrane.io/app': 'error/down' });
    const env = { ...fleet.account.env, Pod__Name: 'web', Watchdogs__AlwaysHealthyAfterSeconds: '1' };
    const { url } = await startService(['watchdoghealthz'], env);
    await expect.poll(async () => (await fetch(`${url}/healthz`)).status).toBe(200);
  });

  it.each([
    [['SecretWriter'], {}],
    ...['azmi:vault', 'azkv:vault/name', 'adocc:id'].map((credential) => [
      ['datarepo'],
      { DataRepo__Sources: `geo:adogit@${credential}@http://127.0.0.1:1/geo.git` },
    ]),
  ])('points from what it does not carry over to secretRef: %j %j', async (args, env) => {
    expect(await runCommand(args, env)).toMatchObject({ code: 2, stderr: expect.stringContaining('secretRef') });
  });
});
