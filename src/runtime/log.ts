import { type Logger, pino } from 'pino';
import { oneOf, type Settings } from './settings.ts';

export type { Logger };

export const logSettings = {
  logLevel: {
    flag: 'log-level',
    variable: 'Log__Level',
    help: 'The least severe level that is logged.',
    fallback: 'info',
    parse: oneOf('debug', 'info', 'warn', 'error', 'silent'),
  },
} satisfies Settings;

/** JSON lines on standard output, written at once so that a crash loses none. */
export function createLogger(mode: string, level: string): Logger {
  return pino({
    level,
    base: { mode },
    timestamp: pino.stdTimeFunctions.isoTime,
    formatters: { level: (label) => ({ level: label }) },
  });
}
