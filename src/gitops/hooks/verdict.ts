/** What a hook makes of the cluster as it stands, with a sentence that says why. */
export interface Verdict {
  state: 'pass' | 'fail' | 'wait';
  message: string;
}

/** One failure fails all, and one wait holds all. */
export function combine(verdicts: Verdict[], whenNone: string): Verdict {
  for (const state of ['fail', 'wait', 'pass'] as const) {
    const messages = verdicts.filter((verdict) => verdict.state === state).map(({ message }) => message);
    if (messages.length > 0) return { state, message: messages.join(' ') };
  }
  return { state: 'pass', message: whenNone };
}
