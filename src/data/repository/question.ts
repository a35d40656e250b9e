import type { Version } from '../../api/datasource.ts';
import type { Resolution } from '../../api/reports.ts';
import { OBJECT_ID } from '../../git/names.ts';
import { backoffMs } from '../../runtime/time.ts';
import { asDataError } from '../protocol/errors.ts';
import { locate } from './locate.ts';
import type { Mirror } from './mirror.ts';
import type { ObjectReader } from './objects.ts';
import type { Lookup } from './refs.ts';
import { coalesced } from './sharing.ts';
import type { Trees } from './trees.ts';

export interface QuestionOptions {
  mirror: Mirror;
  trees: Trees;
  path: string;
  /** The pin, if that is what is asked. */
  pin?: string;
  find: (objects: ObjectReader) => Promise<Lookup>;
  onChange: () => void;
}

/** What one pin, or one `follow`, stands for. A version is `resolved` only once all of it is in the cache. */
export class Question {
  readonly askedAt = performance.now();
  /** Absent until it is first known. */
  answer?: Resolution;
  /** Brings `answer` up to the mirror's present refs. It never throws. */
  readonly update = coalesced(() => this.recompute());
  /** A full commit id, which no fetch can make mean anything else. */
  readonly isFixed: boolean;
  private answeredFor?: Mirror['refs'];
  private failures = 0;
  private retry?: NodeJS.Timeout;
  private isClosed = false;

  constructor(private readonly options: QuestionOptions) {
    this.isFixed = OBJECT_ID.test(options.pin?.toLowerCase() ?? '');
  }

  close(): void {
    this.isClosed = true;
    clearTimeout(this.retry);
  }

  private async recompute(): Promise<void> {
    const { mirror, onChange } = this.options;
    const { refs } = mirror;
    if (this.isClosed || (this.answer?.state === 'resolved' && (this.isFixed || this.answeredFor === refs))) return;
    clearTimeout(this.retry);
    const answer = await this.resolveOrFetch().catch((error: unknown): Resolution => {
      return { state: 'unavailable', message: asDataError(error).message };
    });
    this.answeredFor = refs;
    // A failed fetch is retried by the mirror. A failed LFS or submodule server must not wait for the next poll.
    this.failures = answer.state === 'unavailable' && !mirror.fetchError ? this.failures + 1 : 0;
    if (this.failures > 0 && !this.isClosed && !mirror.signal.aborted) {
      this.retry = setTimeout(() => void this.update(), backoffMs(this.failures, 1000, 60_000));
    }
    if (JSON.stringify(answer) === JSON.stringify(this.answer)) return;
    this.answer = answer;
    onChange();
  }

  /** Only git can say that something does not exist, and only if it was asked after we were. */
  private async resolveOrFetch(): Promise<Resolution> {
    const { mirror, pin = '' } = this.options;
    let answer = await this.resolve();
    if (answer.state !== 'missing') return answer;
    await mirror.fetchedSince(this.askedAt);
    answer = await this.resolve();
    if (answer.state !== 'missing') return answer;
    if (mirror.fetchError) return { state: 'unavailable', message: mirror.fetchError };
    const commit = pin.toLowerCase();
    if (!this.isFixed || (await mirror.read((objects) => objects.commitOf(commit)))) return answer;
    // It may be on no branch, like the head of a pull request.
    await mirror.fetchCommit(commit);
    return this.resolve();
  }

  private resolve(): Promise<Resolution> {
    const { mirror, trees, path, find } = this.options;
    return mirror.read(async (objects): Promise<Resolution> => {
      const found = await find(objects);
      if ('missing' in found) return { state: 'missing', message: found.missing };
      const location = await locate(mirror, objects, found.commit, path);
      if (!location) {
        return { state: 'missing', message: `The commit ${found.commit.slice(0, 7)} has no folder ${path}.` };
      }
      const version: Version = { ...found, hash: location.hash };
      try {
        await (await trees.inspect({ mirror, objects }, { commit: found.commit, path }, location)).complete();
        return { state: 'resolved', version };
      } catch (error) {
        const { kind, message } = asDataError(error);
        if (kind === 'invalid') return { state: 'refused', version, message };
        throw error;
      }
    });
  }
}
