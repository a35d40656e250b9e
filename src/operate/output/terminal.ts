import { oneOf, type Settings } from '../../runtime/settings.ts';
import { type Line, type Span, type Text, type Tone, UNPRINTABLE, wrap } from './text.ts';

export const outputSettings = {
  output: { flag: 'output', short: 'o', help: 'text or json.', fallback: 'text', parse: oneOf('text', 'json') },
} satisfies Settings;

export interface Stream {
  write(text: string): unknown;
  isTTY?: boolean;
  columns?: number;
  rows?: number;
}

const CSI = '\x1b[';
const COLORS: Record<Tone, number> = { good: 32, bad: 31, warn: 33, busy: 36, dim: 2, bold: 1 };

/** Colours and wraps for a terminal; a pipe or a file gets plain, whole lines. */
export class Terminal {
  readonly isInteractive: boolean;
  private readonly hasColor: boolean;
  private drawnRows = 0;

  constructor(
    private readonly stream: Stream = process.stdout,
    env: NodeJS.ProcessEnv = process.env,
  ) {
    this.isInteractive = stream.isTTY === true && env.TERM !== 'dumb';
    const isForced = env.FORCE_COLOR ? !['0', 'false'].includes(env.FORCE_COLOR) : undefined;
    this.hasColor = !env.NO_COLOR && (isForced ?? this.isInteractive);
  }

  say(text: Text): void {
    this.print([{ text }]);
  }

  print(lines: Line[]): void {
    this.stream.write(this.rows(lines).join(''));
  }

  /** Replaces what the last call drew. It is cut to the screen, since rows that scroll off cannot be erased. */
  redraw(lines: Line[]): void {
    const room = (this.stream.rows || Infinity) - 1;
    const all = this.rows(lines);
    const rows = all.length > room ? [...all.slice(0, room - 1), `… ${all.length - room + 1} more lines\n`] : all;
    const back = this.drawnRows > 0 ? `${CSI}${this.drawnRows}A` : '';
    // With the terminal's own wrapping off, each row takes exactly one line.
    this.stream.write(`${CSI}?7l${back}${rows.map((row) => `\r${CSI}K${row}`).join('')}${CSI}J${CSI}?7h`);
    this.drawnRows = rows.length;
  }

  json(value: unknown, indent: number = 2): void {
    // JSON.stringify leaves the 8-bit controls alone, and some terminals obey them.
    const escape = (char: string): string =>
      char === '\n' ? char : `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`;
    this.stream.write(`${JSON.stringify(value, undefined, indent).replaceAll(UNPRINTABLE, escape)}\n`);
  }

  private rows(lines: Line[]): string[] {
    const width = (this.isInteractive && this.stream.columns) || Infinity;
    return lines.flatMap((line) => wrap(line, width)).map((row) => `${this.paint(row)}\n`);
  }

  private paint(row: Span[]): string {
    const toneAt = (index: number): Tone | undefined => (this.hasColor ? row[index]?.tone : undefined);
    return row
      .map(({ text }, index) => {
        const tone = toneAt(index);
        const open = tone && tone !== toneAt(index - 1) ? `${CSI}${COLORS[tone]}m` : '';
        return open + text + (tone && tone !== toneAt(index + 1) ? `${CSI}0m` : '');
      })
      .join('');
  }
}
