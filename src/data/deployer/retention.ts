/** However fast versions come, no more trees than this stay for their grace period alone. */
export const MOST_IN_GRACE = 4;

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
  const others = trees.filter((tree) => tree !== live).sort((a, b) => (b.replacedAt ?? 0) - (a.replacedAt ?? 0));
  const previous = others.find(({ replacedAt, damaged }) => replacedAt !== undefined && !damaged);
  const isNeeded = (tree: T): boolean =>
    (keepPrevious && tree === previous) || (wanted.includes(tree.hash) && !tree.damaged);
  const unneeded = others.filter((tree) => !isNeeded(tree));
  const expiry = ({ replacedAt }: T): number => (replacedAt === undefined ? 0 : replacedAt + graceMs);
  const inGrace = unneeded.filter((tree) => expiry(tree) > now).slice(0, MOST_IN_GRACE);
  const oldest = inGrace.at(-1);
  return { remove: unneeded.filter((tree) => !inGrace.includes(tree)), nextAt: oldest && expiry(oldest) };
}
