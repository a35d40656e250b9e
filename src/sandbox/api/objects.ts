import type { KubeObject, ObjectMeta } from '../../kube/resources.ts';

export type Json = Record<string, unknown>;

/** An object of any kind. Once stored it is never changed, so versions share their unchanged parts. */
export interface Stored extends KubeObject, Json {
  metadata: ObjectMeta & { generateName?: string; finalizers?: string[]; deletionGracePeriodSeconds?: number };
}

export function isJson(value: unknown): value is Json {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

export function valueAt(object: unknown, path: string): unknown {
  return path.split('.').reduce((value, key) => (isJson(value) ? value[key] : undefined), object);
}

/** As the API writes times: to the second. */
export function timestamp(ms: number = Date.now()): string {
  return `${new Date(ms).toISOString().slice(0, 19)}Z`;
}

/** A refusal, sent as a Status object. */
export class Refusal extends Error {
  constructor(
    readonly code: number,
    readonly reason: string,
    message: string,
    readonly details?: Json,
  ) {
    super(message);
  }

  toJSON(): Json {
    const { code, reason, message, details } = this;
    return { kind: 'Status', apiVersion: 'v1', metadata: {}, status: 'Failure', message, reason, details, code };
  }
}

export const badRequest = (message: string): Refusal => new Refusal(400, 'BadRequest', message);

export function notFound(resource: string, name: string): Refusal {
  return new Refusal(404, 'NotFound', `${resource} "${name}" not found`, { name });
}

export function conflict(resource: string, name: string, why: string): Refusal {
  return new Refusal(409, 'Conflict', `Operation cannot be fulfilled on ${resource} "${name}": ${why}`, { name });
}

export function success(code: number, details?: Json): Json {
  return { kind: 'Status', apiVersion: 'v1', metadata: {}, status: 'Success', details, code };
}
