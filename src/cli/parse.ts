import { Command as Parser, Option } from 'commander';
import { resolveSettings, type Setting, type Settings, translateArguments, type Values } from '../runtime/settings.ts';
import type { Command } from './command.ts';

export interface Parsed {
  settings: Values<Settings>;
  args: string[];
  /** `--Section:Key` names that the command does not have. */
  ignored: string[];
}

function toOption({ flag, short, variable, help, fallback, isSwitch, repeatable }: Setting<unknown>): Option {
  const notes = [variable, fallback && !isSwitch && `default: ${fallback}`].filter(Boolean).join('; ');
  const names = `${short ? `-${short}, ` : ''}--${flag}${isSwitch ? '' : ' <value>'}`;
  const option = new Option(names, notes ? `${help} (${notes})` : help);
  return repeatable ? option.argParser((value, earlier?: string) => (earlier ? `${earlier},${value}` : value)) : option;
}

/** Throws commander's own error, already printed, for `--help` and for a usage fault. */
export function parseInvocation(name: string, summary: string, command: Command, argv: string[]): Parsed {
  const parser = new Parser(`autocrane ${name}`).description(summary).exitOverride();
  if (command.arguments) parser.arguments(command.arguments);
  if (command.details) parser.addHelpText('after', `\n${command.details}`);
  const options = Object.values(command.settings).map((setting) => [setting, toOption(setting)] as const);
  for (const [, option] of options) parser.addOption(option);

  const { args, ignored } = translateArguments(argv, command.settings);
  const flags: Record<string, string | undefined> = {};
  // commander has no `--switch=false`, which kubectl and the `--Section:Key` form both allow.
  const rest = args.filter((arg) => {
    const [setting] = options.find(([{ isSwitch, flag }]) => isSwitch && arg.startsWith(`--${flag}=`)) ?? [];
    if (setting) flags[setting.flag] = arg.slice(arg.indexOf('=') + 1);
    return !setting;
  });
  parser.parse(rest, { from: 'user' });
  for (const [{ flag }, option] of options) {
    flags[flag] ??= (parser.getOptionValue(option.attributeName()) as string | boolean | undefined)?.toString();
  }
  return { settings: resolveSettings(command.settings, flags, process.env), args: parser.args, ignored };
}
