// What each steering command would write on a DataSource, or why it would do nothing.
import {
  bumpMode,
  type DataSource,
  knownGoodHistory,
  labelOf,
  namesVersion,
  pinOf,
  type Status,
  STEERING,
  type Version,
} from '../../api/datasource.ts';
import { UserError } from '../../runtime/errors.ts';
import { some } from '../output/text.ts';

export interface Plan {
  /** Null removes one. Absent when the DataSource is already as asked. */
  annotations?: Record<string, string | null>;
  /** The annotation is there, but kubectl owns it, so Flux would remove it. */
  takesOver?: boolean;
  /** Completes a sentence that starts with the DataSource's name. */
  done: string;
  /** Whether the orchestrator has acted on the request. Absent when there is nothing for it to answer. */
  isHandled?: (source: DataSource) => boolean;
}

function refuse({ metadata }: DataSource, why: string): never {
  throw new UserError(`${metadata.name} ${why}`);
}

const distinct = (versions: Version[]): Version[] =>
  versions.filter(({ hash }, index) => versions.findIndex((each) => each.hash === hash) === index);

const labels = (versions: Version[]): string => some(distinct(versions).map(labelOf), 5);

/** The one version among these that a person's text names. */
function named(source: DataSource, text: string, versions: Version[]): Version | undefined {
  const exact = versions.filter(({ ref }) => ref === text);
  const matches = distinct(exact.length > 0 ? exact : versions.filter((each) => namesVersion(text, each)));
  if (matches.length > 1) refuse(source, `has several versions named ${text}: ${labels(matches)}. Give a commit.`);
  return matches[0];
}

export function planPause({ metadata, spec }: DataSource): Plan {
  const annotations = { [STEERING.paused]: 'true' };
  if (metadata.annotations?.[STEERING.paused] === 'true') {
    const { managedFields = [] } = metadata as { managedFields?: { manager?: string }[] };
    const owners = managedFields.filter((entry) => JSON.stringify(entry).includes(`"f:${STEERING.paused}"`));
    const takesOver = owners.length > 0 && owners.every(({ manager }) => manager?.startsWith('kubectl'));
    return { done: 'is already paused.', ...(takesOver && { annotations, takesOver }) };
  }
  const note = spec.suspend ? ', and stays so when spec.suspend is lifted' : '';
  return { annotations, done: `is paused${note}. Rollbacks and new pods still work.` };
}

export function planResume(source: DataSource): Plan {
  if (source.spec.suspend) {
    refuse(source, 'is held by spec.suspend, which this command never writes. Set it to false in its manifest.');
  }
  if (source.metadata.annotations?.[STEERING.paused] === undefined) return { done: 'is not paused.' };
  return { annotations: { [STEERING.paused]: null }, done: 'is resumed.' };
}

export function planPromote(source: DataSource): Plan {
  const { trial, target, message } = source.status ?? {};
  if (!trial?.approval || !target)
    refuse(source, `has no step waiting for approval${message ? `. Its status: ${message}` : ''}.`);
  const { approval } = trial;
  return {
    annotations: { [STEERING.promote]: approval },
    done: `may take ${labelOf(target)} to step ${trial.step + 1}.`,
    // While paused, the approval is kept for later.
    isHandled: ({ status }) => status?.trial?.approval !== approval || status.phase === 'Paused',
  };
}

/** What is rejected, or is waiting out an inconclusive trial. */
function retriable({ rejected = [], backoff = [], history = [], pin, head }: Status): Version[] {
  const seen = [...(pin ? [pin] : []), ...(head ? [head] : []), ...history];
  return [...rejected, ...seen.filter(({ hash }) => backoff.some((each) => each.hash === hash))];
}

export function planRetry(source: DataSource, token: string, text?: string): Plan {
  const { status = {} } = source;
  const versions = retriable(status);
  if (versions.length === 0) refuse(source, 'has no rejected or inconclusive version to retry.');
  const isOffered = ({ hash }: Version): boolean => hash === status.pin?.hash || hash === status.head?.hash;
  const chosen = text === undefined ? undefined : named(source, text, versions);
  if (text !== undefined && !chosen) refuse(source, `has not rejected ${text}. It can retry ${labels(versions)}.`);
  const offered = (chosen ? [chosen] : versions).filter(isOffered);
  const request = chosen ? `${token}/${chosen.hash}` : token;
  return {
    annotations: { [STEERING.retry]: request },
    done:
      offered.length > 0
        ? `will try ${labels(offered)} again.`
        : `no longer rejects ${labels([chosen ?? versions].flat().slice(0, 1))}. It is neither the pin nor the newest version, so it is tried only once it is pinned.`,
    isHandled: (current) => current.status?.lastHandledRetry === request,
  };
}

/** Whether the pin is under trial, rejected or unresolved. */
function isPinAhead(source: DataSource, knownGood: Version): boolean {
  const { pin } = source.status ?? {};
  return pinOf(source) !== undefined && (pin?.ref !== pinOf(source) || pin?.hash !== knownGood.hash);
}

/** Versions that were left by going back are skipped, so that a second rollback goes further back. */
function previousKnownGood(status: Status, current: Version): Version | undefined {
  const history = knownGoodHistory(status);
  const arrival = history.findIndex(({ hash, outcome }) => hash === current.hash && outcome !== 'WentBack');
  return history
    .slice(arrival + 1)
    .find(({ hash }) => hash !== current.hash && !status.rejected?.some((each) => each.hash === hash));
}

const ROUTES = {
  Annotation: '',
  Commit: ', by a commit to the GitOps repository',
  PullRequest: ', by a pull request, which someone must merge',
};

export function planRollback(source: DataSource, token: string, text?: string): Plan {
  const { status = {} } = source;
  const { knownGood } = status;
  if (!knownGood) refuse(source, 'has no known good version yet, so there is nothing to go back to.');
  const versions = [knownGood, ...knownGoodHistory(status)];
  const isAhead = isPinAhead(source, knownGood);
  // What is under trial is the latest change, and undoing that moves the fewest pods.
  const fallback = isAhead || status.target ? knownGood : previousKnownGood(status, knownGood);
  const version = text === undefined ? fallback : named(source, text, versions);
  if (!version && text === undefined) refuse(source, `has no known good version before ${labelOf(knownGood)}.`);
  if (!version) {
    refuse(
      source,
      `has no record of ${text} being known good; it can go back to ${labels(versions)}. To ship another version through the canary, pin it.`,
    );
  }
  if (version.hash === knownGood.hash && !isAhead && !status.target) {
    refuse(source, `is already on ${labelOf(version)}, and nothing is under trial.`);
  }
  if (status.write?.kind === 'Rollback' && status.write.to.hash === version.hash) {
    refuse(source, `is already going back to ${labelOf(version)}. ${status.message ?? ''}`.trim());
  }
  const request = `${token}/${version.hash}`;
  const movesPin = isAhead || version.hash !== knownGood.hash;
  const move = movesPin
    ? `goes back to ${labelOf(version)}${ROUTES[bumpMode(source.spec)]}`
    : `stays on ${labelOf(version)}`;
  return {
    annotations: { [STEERING.rollback]: request },
    done: `${status.target ? `ends the trial of ${labelOf(status.target)}, and ` : ''}${move}.`,
    isHandled: (current) => current.status?.lastHandledRollback === request,
  };
}
