// What keeps a rollout from moving forward. Nothing here ever holds a rollback.
import { isPaused, STEERING } from '../api/datasource.ts';
import type { Context } from './snapshot.ts';

const DEPENDENTS_IN_ERROR_LIMIT = 0.25;

function ignoresHolds({ source }: Context): boolean {
  return source.metadata.annotations?.[STEERING.ignoreHolds] === 'true';
}

/** A pin that cannot be resolved may be about to pre-empt whatever runs. */
export function isPinUnresolved({ pin }: Context): boolean {
  return pin !== undefined && !('version' in pin);
}

export function isFrozen(context: Context): boolean {
  return isPaused(context.source) || isPinUnresolved(context);
}

export function dependentsHold(context: Context): string | undefined {
  const { total, inError } = context.dependents;
  if (ignoresHolds(context) || inError <= total * DEPENDENTS_IN_ERROR_LIMIT) return undefined;
  return `${inError} of ${total} pods that depend on this source are in error`;
}

export function ownerHold(context: Context): string | undefined {
  return ignoresHolds(context) ? undefined : context.owner.busy;
}
