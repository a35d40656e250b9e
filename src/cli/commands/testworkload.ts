import { readFile } from 'node:fs/promises';
import { listenSettings, reply, type Route, serve } from '../../runtime/http.ts';
import { createLogger, logSettings } from '../../runtime/log.ts';
import { Metrics } from '../../runtime/metrics.ts';
import { text } from '../../runtime/settings.ts';
import { untilAborted } from '../../runtime/time.ts';
import { defineCommand } from '../command.ts';

const FAIL_FOR_MS = 10 * 60_000;

export default defineCommand({
  settings: {
    ...listenSettings,
    ...logSettings,
    failFile: {
      flag: 'fail-file',
      variable: 'TestWorkload__FailFile',
      help: 'Fail the watchdog while this file exists, so that a data version can break the app.',
      parse: text,
    },
  },
  async run({ settings, signal }) {
    let failUntil = 0;
    const fault = async (): Promise<string | undefined> => {
      if (Date.now() < failUntil) return 'asked to fail';
      return settings.failFile && readFile(settings.failFile, 'utf8').catch(() => undefined);
    };
    const routes: Route[] = [
      {
        method: 'GET',
        path: '/watchdog',
        handle: async ({ response }) => {
          const message = await fault();
          reply(response, message === undefined ? 200 : 500, message ?? 'ok');
        },
      },
      {
        method: 'POST',
        path: '/fail',
        handle: ({ response }) => {
          failUntil = Date.now() + FAIL_FOR_MS;
          reply(response, 200, 'ok');
        },
      },
    ];
    const log = createLogger('testworkload', settings.logLevel);
    await serve({ settings, log, metrics: new Metrics(), signal, routes });
    await untilAborted(signal);
  },
});
