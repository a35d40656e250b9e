import { annotatedPin, conditionOf, type DataSource, labelOf, namesVersion, pinOf } from '../../api/datasource.ts';
import { combine, type Verdict } from './verdict.ts';

export interface PinOutcome {
  /**
   * `held`: it is not known good, and only a person or a first pod can move it on.
   * `superseded`: the pin moved before it had an outcome.
   */
  state: 'knownGood' | 'failed' | 'progressing' | 'held' | 'superseded';
  message: string;
}

/** What has become of `pin`, which is what `pinOf` gave when the wait began. Later candidates are never awaited. */
export function outcomeOfPin(source: DataSource, pin: string | undefined): PinOutcome {
  const { metadata, status = {} } = source;
  const outcome = (state: PinOutcome['state'], text: string): PinOutcome => ({
    state,
    message: `${metadata.name}: ${text}`,
  });
  if (pin !== undefined && pinOf(source) !== pin) {
    const last = status.history?.find((entry) => namesVersion(pin, entry));
    if (last?.outcome === 'Failed' || last?.outcome === 'Inconclusive') {
      return outcome('failed', `${labelOf(last)} was rolled back. ${last.message}`);
    }
    if (status.knownGood && namesVersion(pin, status.knownGood)) return outcome('knownGood', `${pin} is known good.`);
    return outcome('superseded', `The pin moved from ${pin} to ${pinOf(source) ?? 'none'}.`);
  }
  const unseen = outcome('progressing', 'Waiting for the controller to see the change.');
  if (status.observedGeneration !== metadata.generation) return unseen;

  const [ready, stalled] = [conditionOf(source, 'Ready'), conditionOf(source, 'Stalled')];
  // An annotation leaves the generation alone, so the conditions may still be those of the pin before it.
  const annotated = annotatedPin(source);
  const isBehind = annotated !== undefined && status.pin?.ref !== annotated;
  if (stalled?.status === 'True' && (!isBehind || stalled.message.includes(annotated))) {
    return outcome('failed', stalled.message);
  }
  if (isBehind || !ready) return unseen;
  if (ready.status !== 'True') return outcome('progressing', status.message ?? ready.message);
  const { knownGood } = status;
  return knownGood && (pin === undefined || status.pin?.hash === knownGood.hash)
    ? outcome('knownGood', `${labelOf(knownGood)} is known good.`)
    : outcome('held', ready.message);
}

// An open sync blocks the next one, which may be what resumes the rollout or brings its pods. So `held` passes.
const VERDICTS = { knownGood: 'pass', held: 'pass', superseded: 'pass', failed: 'fail', progressing: 'wait' } as const;

/** `pins` holds, by name, the DataSources to await and the pin that each had at the start. */
export function judgePins(sources: DataSource[], pins: Map<string, string | undefined>): Verdict {
  const verdicts = [...pins].map(([name, pin]): Verdict => {
    const source = sources.find(({ metadata }) => metadata.name === name);
    if (!source) return { state: 'fail', message: `There is no DataSource ${name}: check its name and namespace.` };
    const { state, message } = outcomeOfPin(source, pin);
    return { state: VERDICTS[state], message };
  });
  return combine(verdicts, 'There is no DataSource to wait for.');
}
