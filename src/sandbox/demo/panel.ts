// The live view, as a pure function of one moment.
import type { Phase } from '../../api/datasource.ts';
import {
  BLANK,
  headings,
  indented,
  type Line,
  some,
  table,
  type Text,
  type Tone,
  toned,
} from '../../operate/output/text.ts';
import type { NumberedVersion } from './witness.ts';

export interface PodRow {
  name: string;
  /** What its files are on disk. */
  version?: NumberedVersion;
  state: 'starting' | 'ready' | 'unready' | 'deleted';
  watchdog?: { isError: boolean; message: string };
}

export interface Moment {
  /** The stations that a version passes, in order, with the version at each. */
  route: [station: string, version: NumberedVersion | undefined][];
  phase?: Phase;
  message: Text;
  /** How much of the running bake is over, from 0 to 1. */
  baked?: number;
  pods: PodRow[];
}

const VERSION_TONES: Tone[] = ['busy', 'good', 'warn'];
/** Versions differ in shape too, for a terminal without colour. */
const VERSION_FILLS = ['░', '█', '▒'];
const PHASE_TONES: Partial<Record<Phase, Tone>> = { Steady: 'good', RolledBack: 'bad', Paused: 'warn' };
const STATE_TONES: Record<PodRow['state'], Tone> = { starting: 'dim', ready: 'good', unready: 'bad', deleted: 'dim' };
const BAR_WIDTH = 20;
const PANEL_WIDTH = 78;

const cycled = <T>(choices: T[], { number }: NumberedVersion): T | undefined => choices[(number - 1) % choices.length];

/** `v2`, in that version's colour. */
export function tag(version: NumberedVersion | undefined): Text {
  return version ? toned(cycled(VERSION_TONES, version), `v${version.number}`) : toned('dim', '--');
}

/** `v2 (3f9c2ab)`. */
export function fullTag(version: NumberedVersion): Text {
  return [tag(version), ' ', toned('dim', `(${version.commit.slice(0, 7)})`)];
}

function filesCell(version: NumberedVersion | undefined): Text {
  if (!version) return toned('dim', 'none'.padEnd(19));
  const block = toned(cycled(VERSION_TONES, version), cycled(VERSION_FILLS, version)?.repeat(8) ?? '');
  return [block, ' ', tag(version), ' ', toned('dim', version.commit.slice(0, 7))];
}

function podCells({ name, version, state, watchdog }: PodRow): Text[] {
  const verdict = watchdog?.isError ? toned('bad', `error: ${watchdog.message}`.slice(0, 28)) : toned('dim', 'ok');
  return [
    name,
    filesCell(version),
    toned(STATE_TONES[state], state.padEnd(8)),
    watchdog && state !== 'deleted' ? verdict : '',
  ];
}

function bakeBar(baked: number): Text {
  const done = Math.round(Math.min(1, Math.max(0, baked)) * BAR_WIDTH);
  return [toned('busy', '━'.repeat(done)), toned('dim', '·'.repeat(BAR_WIDTH - done))];
}

/** A compact panel has all the pods in one line. */
export function panel({ route, phase, message, baked, pods }: Moment, columns: number, isCompact: boolean): Line[] {
  const stations = route.map(([station, version], index) => [
    index > 0 ? toned('dim', '  →  ') : '',
    station,
    ' ',
    tag(version),
  ]);
  const heading = toned(phase ? (PHASE_TONES[phase] ?? 'bold') : 'dim', (phase ?? 'Starting').padEnd(14));
  const rows = [headings('POD', 'FILES ON DISK', 'STATE', 'WATCHDOG'), ...pods.map(podCells)];
  return [
    BLANK,
    { text: toned('dim', '─'.repeat(Math.min(columns, PANEL_WIDTH))) },
    indented(stations, 2),
    ...(isCompact
      ? [indented(['pods: ', census(pods) ?? 'starting'], 2)]
      : [BLANK, ...table(rows, { indent: 2 }), BLANK]),
    indented([heading, baked === undefined ? '' : [toned('dim', 'bake '), bakeBar(baked)]], 2),
    indented(message, 2),
  ];
}

/** The pods in one line. Nothing until each has files. */
export function census(pods: PodRow[]): Text[] | undefined {
  const present = pods.filter(({ state }) => state !== 'deleted');
  if (present.length === 0 || present.some(({ version }) => !version)) return undefined;
  const versions = new Map(present.map(({ version }) => [version?.number, version]));
  const newestFirst = [...versions].toSorted(([a = 0], [b = 0]) => b - a);
  return newestFirst.map(([number, version], index) => {
    const names = present.filter((pod) => pod.version?.number === number).map(({ name }) => name);
    const where = versions.size === 1 ? `all ${names.length}` : some(names, 8);
    return [index > 0 ? '; ' : '', tag(version), ` on ${where}`];
  });
}
