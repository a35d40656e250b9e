/** What a slot's `record.json` says of its tree. */
export interface TreeRecord {
  hash: string;
  /** Nothing is synced to disk, so a tree written under another boot of the node is checked before it is used. */
  boot: string;
  /** Files modified no later than this have been verified. */
  checkedAt: number;
  wasLive?: boolean;
  replacedAt?: number;
  /** The app has yet to acknowledge the swap to it. */
  reloadPending?: boolean;
  modified?: boolean;
  /** Never to be made live. */
  damaged?: boolean;
}

/** Nothing for text that is damaged. The hash becomes part of a path, and the times decide what is deleted. */
export function parseRecord(text: string = ''): TreeRecord | undefined {
  try {
    const record = JSON.parse(text) as TreeRecord;
    const { hash, boot, checkedAt, replacedAt = 0 } = record;
    const isSound =
      typeof hash === 'string' && typeof boot === 'string' && [checkedAt, replacedAt].every(Number.isFinite);
    return isSound && /^([0-9a-f]{40}|[0-9a-f]{64})$/.test(hash) ? record : undefined;
  } catch {
    return undefined;
  }
}
