import { type DataSource, pinOf } from '../api/datasource.ts';
import type { SourceVersions } from '../api/reports.ts';
import type { DataRepoClient } from '../data/protocol/client.ts';
import { watchVersions } from '../data/protocol/versions.ts';
import { keyOf } from '../kube/resources.ts';

interface Feed {
  question: string;
  stop: AbortController;
  versions?: SourceVersions;
}

/** One open question to the datarepo for each DataSource. An answer to an earlier spec or pin is never handed out. */
export class VersionFeeds {
  private readonly feeds = new Map<string, Feed>();

  constructor(
    private readonly client: DataRepoClient,
    private readonly onChange: (sourceKey: string) => void,
    signal: AbortSignal,
  ) {
    signal.addEventListener('abort', () => this.feeds.forEach(({ stop }) => stop.abort()));
  }

  latest(source: DataSource): SourceVersions | undefined {
    const { namespace, name, uid, generation = 0 } = source.metadata;
    const key = keyOf(source.metadata);
    const pin = pinOf(source);
    const question = [uid, generation, pin].join(' ');
    const existing = this.feeds.get(key);
    if (existing?.question === question) return existing.versions;

    this.forget(key);
    const feed: Feed = { question, stop: new AbortController() };
    this.feeds.set(key, feed);
    const take = (versions: SourceVersions): void => {
      feed.versions = source.spec.follow ? versions : { ...versions, head: undefined };
      this.onChange(key);
    };
    void watchVersions(this.client, { namespace, name, generation, pin }, take, feed.stop.signal);
    return undefined;
  }

  forget(sourceKey: string): void {
    this.feeds.get(sourceKey)?.stop.abort();
    this.feeds.delete(sourceKey);
  }
}
