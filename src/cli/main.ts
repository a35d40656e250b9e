#!/usr/bin/env node
import { setMaxListeners } from 'node:events';
import { CommanderError } from 'commander';
import manifest from '../../package.json' with { type: 'json' };
import { errorCode, UserError } from '../runtime/errors.ts';
import { CATALOG, loadCommand, SUMMARIES } from './catalog.ts';
import { parseInvocation } from './parse.ts';

/** Under the 30 s that Kubernetes gives a pod by default. */
const STOP_TIMEOUT_MS = 20_000;

function usage(): string {
  const groups = Object.entries(CATALOG).map(([title, commands]) =>
    [`${title}:`, ...Object.entries(commands).map(([name, summary]) => `  ${name.padEnd(17)}${summary}`)].join('\n'),
  );
  return ['Usage: autocrane <command> [flags]', ...groups, '`autocrane <command> --help` lists its flags.'].join(
    '\n\n',
  );
}

function unknownCommand(name: string): UserError {
  if (name === 'secretwriter') {
    return new UserError(
      "secretwriter is not part of this AutoCrane. Put git credentials in a Secret, and name it in the DataSource's spec.git.secretRef.",
      2,
    );
  }
  return new UserError(`There is no command "${name}". \`autocrane --help\` lists them.`, 2);
}

function stopOnSignals(): AbortController {
  const stop = new AbortController();
  setMaxListeners(0, stop.signal);
  for (const name of ['SIGTERM', 'SIGINT'] as const) {
    process.on(name, () => {
      stop.abort();
      setTimeout(() => process.exit(1), STOP_TIMEOUT_MS).unref();
    });
  }
  return stop;
}

async function main([first, ...rest]: string[]): Promise<number> {
  const name = first?.toLowerCase();
  if (name === 'help' && rest[0]) return main([rest[0], '--help']);
  if (name === undefined || ['help', '--help', '-h'].includes(name)) {
    (name ? console.log : console.error)(usage());
    return name ? 0 : 2;
  }
  if (name === 'version' || name === '--version') {
    console.log(manifest.version);
    return 0;
  }
  // kubectl users put flags first, as in `kubectl autocrane -n shop status`.
  const commandAt = name.startsWith('-') ? rest.findIndex((arg) => SUMMARIES.has(arg)) : -1;
  if (commandAt >= 0) return main([...rest.splice(commandAt, 1), first ?? '', ...rest]);

  const summary = SUMMARIES.get(name);
  if (!summary) throw unknownCommand(name);
  const command = await loadCommand(name);
  const { settings, args, ignored } = parseInvocation(name, summary, command, rest);
  for (const setting of ignored) console.error(`autocrane: ${name} has no setting ${setting}; ignoring it.`);
  const stop = stopOnSignals();
  try {
    return (await command.run({ settings, args, signal: stop.signal })) ?? 0;
  } finally {
    stop.abort();
  }
}

function report(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2;
  console.error(error instanceof UserError ? `autocrane: ${error.message}` : error);
  return error instanceof UserError ? error.exitCode : 1;
}

// A closed pipe, as in `autocrane status | head`, is the reader's choice and no fault.
process.stdout.on('error', (error) => process.exit(errorCode(error) === 'EPIPE' ? 0 : 1));

const fromVariable = process.env.AUTOCRANE_ARGS?.split(' ').filter(Boolean);
const code = await main(fromVariable?.length ? fromVariable : process.argv.slice(2)).catch(report);
// Exit once the output is flushed: a kept-alive socket must not hold the process.
process.stdout.write('', () => process.stderr.write('', () => process.exit(code)));
