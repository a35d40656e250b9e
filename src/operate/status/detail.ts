// One DataSource in full.
import { labelOf } from '../../api/datasource.ts';
import { formatDuration } from '../../api/duration.ts';
import { age, BLANK, count, headings, indented, type Line, table, type Text, toned } from '../output/text.ts';
import { phaseSpan } from './overview.ts';
import type { PodGroup, StepSummary, Summary } from './summary.ts';

const BAR_WIDTH = 16;
const MAX_LISTED = 5;
const ROLES = { target: 'target', knownGood: 'known good' };

function section(title: string, rows: Text[][], total: number = rows.length): Line[] {
  const more =
    total > rows.length ? [indented(toned('dim', `and ${total - rows.length} more; -o json has all`), 2)] : [];
  return rows.length === 0 ? [] : [BLANK, { text: toned('bold', title) }, ...table(rows, { indent: 2 }), ...more];
}

const aside = (text: string): Text => toned('dim', ` (${text})`);

function versionRows(
  { knownGood, target, pin, head, trialStartedAt }: Summary,
  now: number,
): [string, Text | undefined][] {
  const where = pin?.from === 'annotation' ? 'in the autocrane.io/version annotation' : 'in spec.version';
  return [
    ['Known good', knownGood ? labelOf(knownGood) : toned('dim', 'none yet')],
    ['Target', target && [labelOf(target), trialStartedAt ? aside(`on trial for ${age(trialStartedAt, now)}`) : '']],
    [
      'Pin',
      pin
        ? [pin.version ? labelOf(pin.version) : [pin.value, toned('warn', ', unresolved')], aside(where)]
        : toned('dim', 'none'),
    ],
    ['Newest', head && labelOf(head)],
  ];
}

function gitRows({ git, follow, bump, owner, write, conditions = [] }: Summary): [string, Text | undefined][] {
  const [available, synced] = ['SourceAvailable', 'PinSynced'].map((name) =>
    conditions.find(({ type }) => type === name),
  );
  const followed = follow?.semver
    ? `tags in ${follow.semver}`
    : follow?.branch
      ? `branch ${follow.branch}`
      : 'the default branch';
  const place = `${bump.file ?? ''} on ${bump.branch ?? 'the default branch'} of ${bump.url ?? ''}`;
  return [
    ['Data', git ? [git.url, git.path ? aside(`folder ${git.path}`) : ''] : 'from DataRepo__Sources'],
    ['Follows', follow ? followed : toned('dim', 'nothing: only people move the pin')],
    [
      'Fetch',
      available &&
        (available.status === 'True'
          ? toned('good', 'ok')
          : [toned('bad', available.reason), `: ${available.message}`]),
    ],
    ['Bumps', bump.mode === 'Annotation' ? 'Annotation' : [bump.mode ?? '', aside(place)]],
    ['Synced by', owner && `${owner.kind} ${owner.namespace}/${owner.name}`],
    [
      'Sync',
      synced ? [toned('warn', synced.reason), `: ${synced.message}`] : toned('dim', 'no move of the pin is pending'),
    ],
    ['Link', write?.link],
  ];
}

function stateOf({ state, endsAt = '', bakeSeconds }: StepSummary, now: number): [mark: Text, words: Text] {
  const leftMs = Math.max(0, Date.parse(endsAt) - now);
  const left = formatDuration(Math.ceil(leftMs / 1000) * 1000);
  const [running, waiting] = [toned('busy', '▸'), toned('warn', '▸')];
  switch (state) {
    case 'Passed':
      return [toned('good', '✓'), toned('good', 'passed')];
    case 'Baking': {
      const filled = Math.floor(BAR_WIDTH * Math.max(0, 1 - leftMs / Math.max(1, bakeSeconds * 1000)));
      return [
        running,
        [toned('busy', '█'.repeat(filled)), toned('dim', '░'.repeat(BAR_WIDTH - filled)), ` ${left} left`],
      ];
    }
    case 'Deploying':
      return [running, ['waiting for its pods', aside(`deadline in ${left}`)]];
    case 'CheckingProbes':
      return [running, ['waiting for the prober', aside(`deadline in ${left}`)]];
    case 'AwaitingApproval':
      return [waiting, toned('warn', 'waiting for approval')];
    case 'Held':
      return [waiting, toned('warn', 'held')];
    default:
      return [toned('dim', '·'), ''];
  }
}

function stepRow(step: StepSummary, index: number, now: number): Text[] {
  const { pods, size, bakeSeconds, approval, state = 'Pending' } = step;
  const [mark, words] = stateOf(step, now);
  const amount = typeof pods === 'number' ? count(pods, 'pod') : pods;
  return [
    [mark, ` ${index + 1}`],
    [amount, !size || size === pods ? '' : aside(`now ${count(size, 'pod')}`)],
    `bake ${formatDuration(bakeSeconds * 1000)}`,
    state === 'Pending' && approval ? toned('dim', 'needs approval') : words,
  ];
}

function podRow({ version, role, pods, ready, inError }: PodGroup): Text[] {
  return [
    version ? [labelOf(version), role ? aside(ROLES[role]) : ''] : toned('warn', 'no data yet'),
    String(pods),
    toned(ready < pods ? 'warn' : undefined, String(ready)),
    toned(inError > 0 ? 'bad' : undefined, String(inError)),
  ];
}

function podRows({ pods }: Summary): Text[][] {
  if (!pods) return [[toned('dim', 'You may not list pods in this namespace.')]];
  if (pods.every((group) => group.pods === 0)) return [[toned('dim', 'No pod asks for this source.')]];
  return [headings('VERSION', 'PODS', 'READY', 'IN ERROR'), ...pods.map(podRow)];
}

export function detailLines(summary: Summary, now: number): Line[] {
  const { namespace, name, message, steps, troubledPods = [], rejected = [] } = summary;
  const facts = (rows: [string, Text | undefined][]): Text[][] =>
    rows.flatMap(([label, value]) => (value === undefined ? [] : [[toned('dim', label.padEnd(10)), value]]));
  const troubles = troubledPods.slice(0, MAX_LISTED).map((pod) => [pod.name, pod.trouble]);
  const rejections = rejected
    .slice(0, MAX_LISTED)
    .map((entry) => [
      labelOf(entry),
      toned(entry.kind === 'Failed' ? 'bad' : 'warn', entry.kind),
      toned('dim', `${age(entry.at, now)} ago`),
      entry.reason,
    ]);
  return [
    { text: [toned('bold', `${namespace}/${name}`), '  ', phaseSpan(summary)] },
    { text: message },
    ...section('Versions', facts(versionRows(summary, now))),
    ...section(
      'Steps',
      steps.map((step, index) => stepRow(step, index, now)),
    ),
    ...section('Pods', podRows(summary)),
    ...section('Pods in trouble', troubles, troubledPods.length),
    ...section('Git', facts(gitRows(summary))),
    ...section('Rejected', rejections, rejected.length),
  ];
}
