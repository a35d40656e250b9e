import { type Stream, Terminal } from '../../operate/output/terminal.ts';
import { BLANK, type Line, spansOf, type Text, toned } from '../../operate/output/text.ts';
import { sleep } from '../../runtime/time.ts';
import { census, type Moment, panel } from './panel.ts';

const FRAME_MS = 100;
const GUTTER = 8;
const PANEL_ROWS = 18;

/** The story scrolls by. On a terminal a live panel stays below it; elsewhere each change of the pods is a line. */
export class Screen {
  private readonly terminal: Terminal;
  private readonly began = performance.now();
  private panel: Line[] = [];
  private shown = '';
  private reservedRows = 4;

  constructor(private readonly stream: Stream) {
    this.terminal = new Terminal(stream);
  }

  get seconds(): number {
    return Math.floor((performance.now() - this.began) / 1000);
  }

  print(...lines: Line[]): void {
    if (this.panel.length > 0) this.terminal.redraw([]);
    this.terminal.print(lines);
    if (this.panel.length > 0) this.terminal.redraw(this.panel);
  }

  /** From now on the panel leaves this many rows to the text above it, by shrinking if it must. */
  reserve(rows: number): void {
    this.reservedRows = rows;
    this.clear();
  }

  heading(title: string): void {
    this.print(BLANK, { text: toned('bold', title) });
  }

  /** Something that happened, with its time. */
  tell(text: Text): void {
    const clock = `${Math.floor(this.seconds / 60)}:${String(this.seconds % 60).padStart(2, '0')}`;
    this.print(marked(toned('dim', clock.padStart(GUTTER - 2)), text));
  }

  verdict(holds: boolean, claim: Text): void {
    this.print(marked(holds ? toned('good', '     ✓') : toned('bad', '     ✗'), claim));
  }

  /** Shows each moment until the signal aborts, and then takes the panel away. */
  async follow(read: () => Promise<Moment>, signal: AbortSignal): Promise<void> {
    for (; !signal.aborted; await sleep(FRAME_MS, signal)) this.show(await read());
    this.clear();
  }

  private clear(): void {
    if (this.panel.length === 0) return;
    this.terminal.redraw((this.panel = []));
    this.shown = '';
  }

  private show(moment: Moment): void {
    const { isInteractive } = this.terminal;
    const { columns, rows } = this.stream;
    const lines = isInteractive
      ? panel(moment, columns || Infinity, (rows || Infinity) < this.reservedRows + PANEL_ROWS)
      : [];
    const pods = census(moment.pods);
    const frame = JSON.stringify(isInteractive ? lines : spansOf(pods ?? ''));
    if (frame === this.shown) return;
    this.shown = frame;
    if (isInteractive) this.terminal.redraw((this.panel = lines));
    else if (pods) this.tell(['Pods: ', pods]);
  }
}

function marked(mark: Text, text: Text): Line {
  return { text: [mark, '  ', text], hang: GUTTER };
}
