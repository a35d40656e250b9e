// Layout. Output is built from spans and coloured last, so no text from a cluster or a file can carry an escape.

export type Tone = 'good' | 'bad' | 'warn' | 'busy' | 'dim' | 'bold';

export interface Span {
  text: string;
  tone?: Tone;
}

export type Text = string | Span | Text[];

export interface Line {
  text: Text;
  /** The column at which it continues when it is wider than the terminal. */
  hang?: number;
  /** Never broken, so that it can be pasted as a command. */
  isVerbatim?: boolean;
}

/** Controls, line separators, and the marks that reorder text. */
export const UNPRINTABLE = /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu;

/** Narrower than this, wrapped text is harder to read than the terminal's own overflow. */
const MIN_WRAP_WIDTH = 24;

export function printable(text: string): string {
  return text
    .replaceAll(/[\t\r\n]+/g, ' ')
    .replaceAll(UNPRINTABLE, (char) => `\\x${char.charCodeAt(0).toString(16).padStart(2, '0')}`);
}

export function toned(tone: Tone | undefined, text: string): Span {
  return { text, tone };
}

export function spansOf(text: Text): Span[] {
  if (Array.isArray(text)) return text.flatMap(spansOf);
  return [typeof text === 'string' ? { text: printable(text) } : { ...text, text: printable(text.text) }];
}

function widthOf(text: Text): number {
  return spansOf(text).reduce((sum, span) => sum + span.text.length, 0);
}

export function indented(text: Text, columns: number): Line {
  return { text: [' '.repeat(columns), text], hang: columns };
}

export const BLANK: Line = { text: '' };

/** Aligns the columns; the last one wraps under itself. */
export function table(rows: Text[][], { indent = 0, gap = 3 }: { indent?: number; gap?: number } = {}): Line[] {
  const widths = (rows[0] ?? [])
    .slice(0, -1)
    .map((_, column) => rows.reduce((widest, row) => Math.max(widest, widthOf(row[column] ?? '')), 0) + gap);
  const hang = widths.reduce((sum, width) => sum + width, indent);
  const pad = (cell: Text, column: number): Text => [
    cell,
    ' '.repeat(Math.max(0, (widths[column] ?? 0) - widthOf(cell))),
  ];
  return rows.map((row) => ({ text: [' '.repeat(indent), row.map(pad)], hang }));
}

export function headings(...titles: string[]): Text[] {
  return titles.map((title) => toned('dim', title));
}

/** Breaks a line at spaces. A word wider than the room, such as a URL, stays whole so that it can be copied. */
export function wrap({ text, hang = 0, isVerbatim }: Line, width: number): Span[][] {
  const indent = width - hang < MIN_WRAP_WIDTH ? 4 : hang;
  const words = spansOf(text).flatMap(({ text: run, tone }) =>
    (run.match(/ +|[^ ]+/g) ?? []).map((word) => toned(tone, word)),
  );
  const rows: Span[][] = [[]];
  let column = 0;
  for (const word of words) {
    if (!isVerbatim && word.text.trim() && column > indent && column + word.text.length > width) {
      rows.push([{ text: ' '.repeat(indent) }]);
      column = indent;
    }
    rows.at(-1)?.push(word);
    column += word.text.length;
  }
  return rows.map((row) => row.slice(0, row.findLastIndex((word) => word.text.trim()) + 1));
}

export function count(amount: number, noun: string): string {
  return `${amount} ${noun}${amount === 1 ? '' : 's'}`;
}

/** `a, b, c and 4 more`. */
export function some(names: string[], most: number = 3): string {
  const more = names.length > most ? ` and ${names.length - most} more` : '';
  return names.slice(0, most).join(', ') + more;
}

/** The time since, in its largest fitting unit: `45s`, `12m`, `5h`, `3d`. */
export function age(time: string, now: number): string {
  const seconds = Math.max(0, (now - Date.parse(time)) / 1000);
  if (seconds < 120) return `${Math.floor(seconds)}s`;
  if (seconds < 7200) return `${Math.floor(seconds / 60)}m`;
  return seconds < 172_800 ? `${Math.floor(seconds / 3600)}h` : `${Math.floor(seconds / 86_400)}d`;
}
