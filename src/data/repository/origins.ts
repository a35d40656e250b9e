import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { type Origin, originKey } from './mirrors.ts';

interface Ledger {
  current?: Origin;
  /** Each with the commits that were in use when it was left. */
  former: { origin: Origin; commits: string[] }[];
}

const MAX_FORMER = 8;

/**
 * Where one DataSource's versions came from. Status names only a commit, so after `spec.git` has changed this is how
 * the known good version is found. It is kept beside the mirrors, and is lost only with them.
 */
export class Origins {
  private ledger: Ledger = { former: [] };

  constructor(private readonly file: string) {
    try {
      const read = JSON.parse(readFileSync(file, 'utf8')) as Ledger;
      this.ledger = {
        current: read.current,
        former: read.former.filter(({ origin, commits }) => origin.url && commits),
      };
    } catch {
      // Absent or damaged: there is then only the current origin.
    }
  }

  get all(): Origin[] {
    const { current, former } = this.ledger;
    return [...(current ? [current] : []), ...former.map(({ origin }) => origin)];
  }

  /** The former origins that may hold this commit. */
  formerOf(commit: string): Origin[] {
    return this.ledger.former.flatMap(({ origin, commits }) => (commits.includes(commit) ? origin : []));
  }

  update(current: Origin | undefined, inUse: string[]): void {
    const before = this.ledger;
    const isCurrent = (origin: Origin): boolean => current !== undefined && originKey(origin) === originKey(current);
    const former = [...(before.current ? [{ origin: before.current, commits: inUse }] : []), ...before.former]
      .filter(({ origin, commits }) => !isCurrent(origin) && commits.some((commit) => inUse.includes(commit)))
      .slice(0, MAX_FORMER);
    this.ledger = { current, former };
    if (JSON.stringify(this.ledger) === JSON.stringify(before)) return;
    try {
      mkdirSync(dirname(this.file), { recursive: true });
      writeFileSync(this.file, JSON.stringify(this.ledger));
    } catch {
      // A disk that cannot take this fails the fetches too, and they report it.
    }
  }
}
