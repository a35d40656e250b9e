import { UserError } from './errors.ts';

export interface Setting<T> {
  /** The kebab-case flag, without its dashes. */
  flag: string;
  short?: string;
  /** The variable, as `Section__Key`. It also gives the `--Section:Key` form. */
  variable?: string;
  help: string;
  /** The default, as a user would type it. */
  fallback?: string;
  /** Without a fallback: whether leaving it out is an error. */
  required?: boolean;
  /** A flag that takes no value. */
  isSwitch?: boolean;
  /** Repeats of the flag are joined with commas. Any other flag keeps its last value. */
  repeatable?: boolean;
  /** Throws an Error that completes the sentence "… must be". */
  parse: (text: string) => T;
}

export type Settings = Record<string, Setting<unknown>>;

export type Values<S extends Settings> = {
  [K in keyof S]: S[K] extends { fallback: string } | { required: true }
    ? ReturnType<S[K]['parse']>
    : ReturnType<S[K]['parse']> | undefined;
};

export const text = (value: string): string => value;

export const list = (value: string): string[] => value.split(/[\s,]+/).filter(Boolean);

export function boolean(value: string): boolean {
  if (/^(true|1|yes)$/i.test(value)) return true;
  if (/^(false|0|no)$/i.test(value)) return false;
  throw new Error('true or false');
}

export function seconds(value: string): number {
  if (!/^\d{1,9}(\.\d+)?$/.test(value)) throw new Error('a number of seconds, such as 5 or 0.5');
  return Number(value);
}

export function positiveSeconds(value: string): number {
  if (seconds(value) === 0) throw new Error('more than 0 seconds');
  return Number(value);
}

export function integer(min: number, max: number = Number.MAX_SAFE_INTEGER): (value: string) => number {
  return (value) => {
    if (/^\d+$/.test(value) && Number(value) >= min && Number(value) <= max) return Number(value);
    throw new Error(`a whole number from ${min}${max === Number.MAX_SAFE_INTEGER ? ' up' : ` to ${max}`}`);
  };
}

export function oneOf<const T extends string>(...choices: T[]): (value: string) => T {
  return (value) => {
    const choice = choices.find((each) => each.toLowerCase() === value.toLowerCase());
    if (choice === undefined) throw new Error(`one of ${choices.join(', ')}`);
    return choice;
  };
}

/** Variables match in any letter case, with `:` or `__` between section and key. */
const fold = (name: string): string => name.replaceAll(':', '__').toLowerCase();

/** Gives a flag and its value as one `--flag=value`, so that no value is later mistaken for a flag. */
function joinValue(arg: string, settings: Settings, next: () => string | undefined): string {
  const [, name, inline] = /^(--?[\w-]+)(?:=(.*))?$/s.exec(arg) ?? [];
  const setting = Object.values(settings).find(({ flag, short }) => name === `--${flag}` || name === `-${short}`);
  const value = setting && (inline ?? (setting.isSwitch ? undefined : next()));
  return value === undefined ? arg : `--${setting?.flag}=${value}`;
}

/**
 * Rewrites `--Section:Key=value` and `--Section:Key value` as kebab-case flags. Those that this command does not
 * have are set aside rather than refused: pod specs written for the original pass one list to every mode.
 */
export function translateArguments(args: string[], settings: Settings): { args: string[]; ignored: string[] } {
  const translated: string[] = [];
  const ignored: string[] = [];
  for (let index = 0; index < args.length; index++) {
    const arg = args[index] ?? '';
    const [, name, inline] = /^--(\w+(?::|__)[\w:]+|[A-Za-z]+_\w+)(?:=(.*))?$/s.exec(arg) ?? [];
    if (name === undefined) {
      translated.push(joinValue(arg, settings, () => args[++index]));
      continue;
    }
    const value = inline ?? args[++index] ?? '';
    const setting = Object.values(settings).find((each) => each.variable && fold(each.variable) === fold(name));
    if (setting) translated.push(`--${setting.flag}=${value}`);
    else ignored.push(name);
  }
  return { args: translated, ignored };
}

/** A flag beats a variable, which beats the default. An empty value counts as absent. */
export function resolveSettings<S extends Settings>(
  settings: S,
  flags: Record<string, string | undefined>,
  env: NodeJS.ProcessEnv,
): Values<S> {
  const variables = new Map(Object.entries(env).map(([name, value]) => [fold(name), value]));
  const resolve = (setting: Setting<unknown>): unknown => {
    const { flag, variable } = setting;
    const name = variable ? `--${flag} (${variable})` : `--${flag}`;
    const given = flags[flag] || (variable && (env[variable] ?? variables.get(fold(variable)))?.trim());
    const value = given || setting.fallback;
    if (value === undefined && setting.required) throw new UserError(`${name} is required: ${setting.help}`, 2);
    try {
      return value === undefined ? undefined : setting.parse(value);
    } catch (error) {
      // The value is left out: a setting may hold a secret.
      throw error instanceof UserError ? error : new UserError(`${name} must be ${(error as Error).message}.`, 2);
    }
  };
  return Object.fromEntries(Object.entries(settings).map(([key, setting]) => [key, resolve(setting)])) as Values<S>;
}
