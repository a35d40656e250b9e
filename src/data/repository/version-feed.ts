import type { Version } from '../../api/datasource.ts';
import { formatDuration } from '../../api/duration.ts';
import type { Resolution, SourceVersions } from '../../api/reports.ts';
import type { Question } from './question.ts';
import type { Resolver } from './resolver.ts';
import type { Source } from './source.ts';

export interface FeedOptions {
  pin?: string;
  /** This replica gave the caller its last answer, so it cannot be behind that answer. */
  isResumed: boolean;
  /** How long to wait for git before answering from the cache. */
  patienceMs: number;
  send: (versions: SourceVersions) => void;
}

/**
 * Sends a source's versions, and then each change, until the returned function is called. Replicas fetch at different
 * times, and an older head would look like a new candidate; so the first answer waits for a fetch.
 */
export function feedVersions(source: Source, resolver: Resolver, options: FeedOptions): () => void {
  const { mirror, head } = resolver;
  const { pin, isResumed, patienceMs, send } = options;
  const held = pin === undefined ? undefined : resolver.hold(pin);
  // A tag may have moved since the last poll.
  const resumedSince = held && !held.question.isFixed ? held.question.askedAt : 0;
  const since = isResumed ? resumedSince : performance.now();
  const state = { hasFetched: false, isFresh: false, isImpatient: false, isStopped: false, last: '' };

  /** Until this replica is known to be current, it only repeats what status already says. */
  const answerOf = ({ answer, isFixed }: Question, recorded: Version | undefined, why: string): Resolution => {
    const differs = answer && recorded && 'version' in answer && answer.version.commit !== recorded.commit;
    return !answer || (differs && !isFixed && !state.isFresh) ? { state: 'unavailable', message: why } : answer;
  };

  const report = (): void => {
    if (state.isStopped || !(state.hasFetched || state.isImpatient)) return;
    const slow = `Fetching ${mirror.url} has taken more than ${formatDuration(patienceMs)} so far.`;
    const fetchError = mirror.fetchError ?? (state.hasFetched ? undefined : slow);
    const why = fetchError ?? slow;
    const { status } = source.object;
    const recordedPin = status?.pin?.ref === pin ? status?.pin : undefined;
    const versions: SourceVersions = {
      pin: held && answerOf(held.question, recordedPin, why),
      head: head && answerOf(head, status?.head, why),
      branch: resolver.branch,
      fetchError,
    };
    const text = JSON.stringify(versions);
    if (text !== state.last) send(versions);
    state.last = text;
  };

  let isCatchingUp = false;
  const catchUp = async (): Promise<void> => {
    isCatchingUp = true;
    await mirror.fetchedSince(since);
    const worked = mirror.fetchError === undefined;
    // A large new head that is still arriving must not hold up a changed pin.
    await Promise.all([isResumed && head?.answer ? undefined : head?.update(), held?.question.update()]);
    [state.hasFetched, state.isFresh, isCatchingUp] = [true, worked, false];
    report();
  };
  const onChange = (): void => {
    if (isCatchingUp || state.isFresh || mirror.fetchError) report();
    else void catchUp();
  };

  const timer = setTimeout(() => {
    state.isImpatient = true;
    report();
  }, patienceMs);
  resolver.on('change', onChange);
  void catchUp();
  return () => {
    state.isStopped = true;
    clearTimeout(timer);
    resolver.off('change', onChange);
    held?.release();
  };
}
