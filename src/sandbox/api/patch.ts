import { isJson, type Json } from './objects.ts';

/** RFC 7386. The target is left as it is. */
export function mergePatch(target: unknown, patch: unknown): unknown {
  if (!isJson(patch)) return patch;
  const merged = new Map(Object.entries(isJson(target) ? target : {}));
  for (const [key, value] of Object.entries(patch)) {
    if (value === null) merged.delete(key);
    else merged.set(key, mergePatch(merged.get(key), value));
  }
  return Object.fromEntries(merged);
}

/** Server-side apply as a merge patch: what a manager applied last time, and now leaves out, is removed. */
export function appliedChange(last: Json, applied: Json): Json {
  const patch = { ...applied };
  for (const [key, before] of Object.entries(last)) {
    const now = applied[key];
    const isShared = now === undefined && (key === 'labels' || key === 'annotations');
    if (isJson(before) && (isJson(now) || isShared)) patch[key] = appliedChange(before, isJson(now) ? now : {});
    else if (now === undefined) patch[key] = null;
  }
  return patch;
}
