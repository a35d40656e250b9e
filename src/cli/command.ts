import type { Settings, Values } from '../runtime/settings.ts';

export interface Invocation<S extends Settings> {
  settings: Values<S>;
  /** The positional arguments. */
  args: string[];
  /** Aborts on SIGTERM or SIGINT, and once `run` has ended. */
  signal: AbortSignal;
}

export interface Command<S extends Settings = Settings> {
  /** Positional arguments in commander's notation, such as `<name> [version]`. */
  arguments?: string;
  /** Shown at the end of `--help`. */
  details?: string;
  settings: S;
  /** Resolves to the exit code, or to nothing for 0. A server resolves once `signal` has aborted. */
  run(invocation: Invocation<S>): Promise<number | void>;
}

export function defineCommand<const S extends Settings>(command: Command<S>): Command<S> {
  return command;
}
