import type { Version } from '../../api/datasource.ts';
import { describeError } from '../../runtime/errors.ts';
import { sleep } from '../../runtime/time.ts';
import { DataError } from '../protocol/errors.ts';
import { inspect, type Location } from './inspect.ts';
import { locate, search } from './locate.ts';
import type { Mirror } from './mirror.ts';
import type { ObjectReader } from './objects.ts';
import type { Context } from './settings.ts';
import { Memo } from './sharing.ts';
import { lostCommit, Snapshot } from './snapshot.ts';
import { MissingPart } from './submodules.ts';

export interface Whereabouts {
  /** The current one first. */
  mirrors: Mirror[];
  path: string;
  /** Status names this version, so it is served from wherever in its commit it lies. */
  isOnRecord: boolean;
}

const KEPT_SNAPSHOTS = 8;
const LOOKUPS = 16;
/** For this long after a version was seen in the cache, it is served without another look. */
const TRUST_MS = 30_000;
/** Requests for commits that do not exist cause a fetch at most this often. */
const MISS_PAUSE_MS = 2000;

const keyOf = (mirror: Mirror, path: string, { commit, hash }: Version): string =>
  [mirror.key, commit, hash, path].join('/');

const isLasting = (error: unknown): boolean =>
  error instanceof DataError && error.kind === 'invalid' && !(error instanceof MissingPart);

/** One source's versions. A tree is served only if it is, or was, that source's own folder. */
export class Trees {
  private readonly inspected = new Memo<Snapshot>(KEPT_SNAPSHOTS, {
    value: () => Infinity,
    error: (error) => (isLasting(error) ? Infinity : 0),
  });
  /** A fleet that asks at once shares one look-up. */
  private readonly requested = new Memo<Snapshot>(LOOKUPS, { value: () => 1000, error: () => 0 });
  private readonly found = new Memo<Snapshot | undefined>(LOOKUPS, { value: () => 1000, error: () => 0 });
  private latest?: Snapshot;
  private missedAt = -Infinity;

  constructor(
    private readonly limits: Context['settings'],
    private readonly whereabouts: (version: Version) => Whereabouts,
  ) {}

  /** For a location that was just found at `path` in the commit. */
  async inspect(
    { mirror, objects }: { mirror: Mirror; objects: ObjectReader },
    { commit, path }: { commit: string; path: string },
    location: Location,
  ): Promise<Snapshot> {
    const snapshot = await this.inspected.get(keyOf(mirror, path, { commit, hash: location.hash }), async () => {
      const previous = this.latest?.mirror === mirror ? this.latest.root : undefined;
      const root = await inspect({ mirror, objects, limits: this.limits }, location, previous);
      return (this.latest = new Snapshot(mirror, location.checkout, root));
    });
    snapshot.seenAt = performance.now();
    return snapshot;
  }

  /** The version, fetched if need be. */
  async obtain(version: Version): Promise<Snapshot> {
    const known = await this.recall(version);
    if (known && performance.now() - known.seenAt < TRUST_MS) return known;
    const key = `${version.commit}/${version.hash}`;
    return this.requested.get(key, async () => (await this.search(version)) ?? this.fetch(version));
  }

  /** The version's structure, if memory or the cache has it. */
  async find(version: Version): Promise<Snapshot | undefined> {
    const key = `${version.commit}/${version.hash}`;
    return (await this.recall(version)) ?? this.found.get(key, () => this.search(version).catch(() => undefined));
  }

  private async recall(version: Version): Promise<Snapshot | undefined> {
    const { mirrors, path } = this.whereabouts(version);
    return mirrors[0] && this.inspected.peek(keyOf(mirrors[0], path, version))?.catch(() => undefined);
  }

  private async search(version: Version): Promise<Snapshot | undefined> {
    const { commit, hash } = version;
    const { mirrors, path, isOnRecord } = this.whereabouts(version);
    for (const mirror of mirrors) {
      const snapshot = await mirror.read(async (objects) => {
        if ((await objects.commitOf(commit)) !== commit) return undefined;
        let location = await locate(mirror, objects, commit, path);
        if (location?.hash !== hash) location = isOnRecord ? await search(mirror, objects, commit, hash) : undefined;
        if (location) return this.inspect({ mirror, objects }, { commit, path }, location);
        throw new DataError(
          'unavailable',
          `The commit ${commit} does not have the tree ${hash} at this source's path.`,
        );
      });
      if (snapshot) return snapshot;
    }
    return undefined;
  }

  private async fetch(version: Version): Promise<Snapshot> {
    const { mirrors } = this.whereabouts(version);
    const askedAt = performance.now();
    let fault: string | undefined;
    await sleep(this.missedAt + MISS_PAUSE_MS - askedAt);
    for (const mirror of mirrors) {
      // The fetch that is running, as after a restart, probably brings it.
      for (const step of [() => mirror.fetchedSince(0), () => mirror.fetchedSince(askedAt)]) {
        await step();
        const snapshot = await this.search(version);
        if (snapshot) return snapshot;
      }
      fault ??= mirror.fetchError ?? (await mirror.fetchCommit(version.commit).then(() => undefined, describeError));
      const snapshot = await this.search(version);
      if (snapshot) return snapshot;
    }
    this.missedAt = performance.now();
    throw lostCommit({ url: mirrors[0]?.url ?? '', commit: version.commit }, fault);
  }
}
