import { install, toYaml } from '../../install/install.ts';
import { KEYS, optionsFromKeys } from '../../install/keys.ts';
import { defineCommand } from '../command.ts';

const describeKeys = (): string[] =>
  Object.entries(KEYS).map(
    ([name, { help, fallback }]) => `  ${name.padEnd(25)}${help}${fallback && ` (${fallback})`}`,
  );

export default defineCommand({
  arguments: '[key=value...]',
  details: ['Keys, with their defaults:', ...describeKeys()].join('\n'),
  settings: {},
  async run({ args }) {
    process.stdout.write(toYaml(install(optionsFromKeys(args))));
  },
});
