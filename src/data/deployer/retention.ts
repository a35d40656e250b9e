/** What retention needs to know of a complete tree on disk. */
export interface Retained {
  hash: string;
  /** When the link last left it. Absent for a tree that is live, or never was. */
  replacedAt?: number;
  damaged?: boolean;
}

export interface RetentionPolicy<T> {
  live?: T;
  /** The requested and the known good hash. */
  wanted: (string | undefined)[];
  /** Off when the disk is full: the next swap would displace that tree anyway. */
  keepPrevious: boolean;
  graceMs: number;
}

/** The trees to delete now, and when the next one's grace period ends. */
export function planSweep<T extends Retained>(
  trees: T[],
  { live, wanted, keepPrevious, graceMs }: RetentionPolicy<T>,
  now: number,
): { remove: T[]; nextAt?: number } {
  const others = trees.filter((tree) => tree !== live);
  const [previous] = others
    .filter(({ replacedAt, damaged }) => replacedAt !== undefined && !damaged)
    .toSorted((a, b) => (b.replacedAt ?? 0) - (a.replacedAt ?? 0));
  const isNeeded = (tree: T): boolean =>
    (keepPrevious && tree === previous) || (wanted.includes(tree.hash) && !tree.damaged);
  const unneeded = others.filter((tree) => !isNeeded(tree));
  const expiry = ({ replacedAt }: T): number => (replacedAt === undefined ? 0 : replacedAt + graceMs);
  const waits = unneeded.map(expiry).filter((at) => at > now);
  return {
    remove: unneeded.filter((tree) => expiry(tree) <= now),
    nextAt: waits.length > 0 ? Math.min(...waits) : undefined,
  };
}
