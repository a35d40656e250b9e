import { EventEmitter } from 'node:events';
import { bumpMode, followIntervalMs, type Spec } from '../../api/datasource.ts';
import { checkPath } from '../../git/names.ts';
import { normalizeGitUrl } from '../../git/url.ts';
import type { Mirror } from './mirror.ts';
import type { ObjectReader } from './objects.ts';
import { Question, type QuestionOptions } from './question.ts';
import { findHead, findPin, type Lookup, skipBumps } from './refs.ts';
import type { Trees } from './trees.ts';

/** Keeps one source's head and pins resolved, for as long as its spec names the same things. */
export class Resolver extends EventEmitter<{ change: [] }> {
  readonly head?: Question;
  private readonly pins = new Map<string, { question: Question; holders: number }>();
  private readonly unfollow: () => void;

  constructor(
    readonly mirror: Mirror,
    private readonly trees: Trees,
    readonly path: string,
    private readonly spec: Spec,
  ) {
    super();
    this.setMaxListeners(0);
    const onFetch = (): void => {
      for (const question of this.questions) void question.update();
      this.emit('change');
    };
    this.unfollow = mirror.follow({
      intervalMs: followIntervalMs(spec),
      bumpFile: bumpFileIn(mirror.url, spec),
      onFetch,
    });
    if (spec.follow) this.head = this.ask({ find: (objects) => this.findHead(objects) });
  }

  get questions(): Question[] {
    return [...(this.head ? [this.head] : []), ...[...this.pins.values()].map(({ question }) => question)];
  }

  /** The branch that is followed, if one is. */
  get branch(): string | undefined {
    const { follow } = this.spec;
    return follow && follow.semver === undefined ? (follow.branch ?? this.mirror.defaultBranch) : undefined;
  }

  /** Keeps this pin resolved until it is released. */
  hold(pin: string): { question: Question; release: () => void } {
    const find = (objects: ObjectReader): Promise<Lookup> => findPin(this.mirror, objects, pin);
    const held = this.pins.get(pin) ?? { question: this.ask({ pin, find }), holders: 0 };
    this.pins.set(pin, held);
    held.holders++;
    const release = (): void => {
      if (--held.holders > 0) return;
      held.question.close();
      this.pins.delete(pin);
    };
    return { question: held.question, release };
  }

  close(): void {
    this.unfollow();
    for (const question of this.questions) question.close();
  }

  private ask(about: Pick<QuestionOptions, 'pin' | 'find'>): Question {
    const { mirror, trees, path } = this;
    const question = new Question({ mirror, trees, path, ...about, onChange: () => this.emit('change') });
    void question.update();
    return question;
  }

  private async findHead(objects: ObjectReader): Promise<Lookup> {
    const found = await findHead(this.mirror, objects, this.spec.follow ?? {});
    if ('missing' in found || found.ref !== undefined) return found;
    return { commit: await skipBumps(this.mirror, found.commit, this.path) };
  }
}

function bumpFileIn(url: string, spec: Spec): string | undefined {
  const { url: bumpUrl, file } = spec.bump ?? {};
  if (bumpMode(spec) === 'Annotation' || !bumpUrl || !file) return undefined;
  try {
    return normalizeGitUrl(bumpUrl) === normalizeGitUrl(url) ? checkPath(file) : undefined;
  } catch {
    // No bump can be written to such a file, and the write-back says so.
    return undefined;
  }
}
