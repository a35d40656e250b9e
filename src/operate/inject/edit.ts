// Turns "this object should read so" into the fewest insertions in its text. It never removes a key or an item.
import { isDeepStrictEqual } from 'node:util';
import { entriesNamed, type YamlMapping, type YamlNode, type YamlSequence } from '../../gitops/writeback/yaml-tree.ts';
import { isRecord, valueAt } from '../manifests/findings.ts';
import { block, columnAt, inline, isFilled, nested, shifted, type Style, styleOf } from './render.ts';

export interface Splice {
  start: number;
  end: number;
  text: string;
}

type Collection = YamlMapping | YamlSequence;

const insertion = (at: number, text: string): Splice => ({ start: at, end: at, text });

const childrenOf = (node: Collection): YamlNode[] =>
  node.kind === 'sequence' ? node.items : node.entries.flatMap(({ key, value }) => [key, value]);

class Editor {
  private readonly eol: string;
  private readonly style: Style;

  constructor(
    private readonly text: string,
    root: YamlNode,
  ) {
    this.eol = /\r\n?|\n/.exec(text)?.[0] ?? '\n';
    this.style = styleOf(text, root);
  }

  /** Inner splices come first, which is their order in the text when several fall on one spot. */
  splices(node: YamlNode, before: unknown, after: unknown, blockKey?: YamlNode): Splice[] {
    // An alias changes with its anchor or not at all. The caller reads the result back to see which.
    if (node.kind === 'alias' || isDeepStrictEqual(before, after)) return [];
    if (node.kind === 'scalar' || childrenOf(node).length === 0) return this.replace(node, after, blockKey);
    if (node.kind === 'mapping') return isRecord(after) ? this.editMapping(node, before, after) : [];
    return Array.isArray(before) && Array.isArray(after) ? this.editList(node, before, after, blockKey) : [];
  }

  private editMapping(node: YamlMapping, before: unknown, after: Record<string, unknown>): Splice[] {
    const changed = Object.entries(after).filter(([key, value]) => !isDeepStrictEqual(valueAt(before, [key]), value));
    const inner = changed.flatMap(([name, wanted]) =>
      entriesNamed(node, name).flatMap(({ key, value }) =>
        this.splices(value, valueAt(before, [name]), wanted, node.flow ? undefined : key),
      ),
    );
    const added = changed.filter(([name]) => entriesNamed(node, name).length === 0);
    return added.length > 0 ? [...inner, this.append(node, Object.fromEntries(added))] : inner;
  }

  private editList(node: YamlSequence, before: unknown[], after: unknown[], blockKey: YamlNode | undefined): Splice[] {
    const offset = Math.max(
      0,
      after.findIndex((item) => valueAt(item, ['name']) === valueAt(before[0], ['name'])),
    );
    const [head, tail] = [after.slice(0, offset), after.slice(offset + before.length)];
    return [
      ...(head.length > 0 ? [this.prepend(node, head, blockKey)] : []),
      ...node.items.flatMap((item, index) => this.splices(item, before[index], after[offset + index])),
      ...(tail.length > 0 ? [this.append(node, tail)] : []),
    ];
  }

  private replace(node: YamlNode, value: unknown, blockKey: YamlNode | undefined): Splice[] {
    const end = this.endOf(node);
    const isAbsent = node.kind === 'scalar' && node.style === 'absent';
    if (blockKey && isFilled(value)) {
      const start = isAbsent ? end : this.text.slice(0, node.start).search(/(?<! ) *$/);
      const lines = shifted(nested(value, this.style), columnAt(this.text, blockKey.start));
      return [{ start, end, text: '' }, this.linesAt(this.lineEnd(end), lines)];
    }
    const text = blockKey ? inline(value) : JSON.stringify(value);
    return [isAbsent ? insertion(this.text.indexOf(':', end) + 1, ` ${text}`) : { start: node.start, end, text }];
  }

  /** Right under the key, so that a comment above the first item stays with it. */
  private prepend(node: YamlSequence, items: unknown[], blockKey: YamlNode | undefined): Splice {
    if (!node.flow && blockKey) return this.linesAt(this.lineEnd(blockKey.start), this.blockIn(node, items));
    const { members, separator } = this.flowIn(node, items);
    return insertion(node.items[0]?.start ?? node.start + 1, members + separator);
  }

  private append(node: Collection, value: object): Splice {
    const end = this.endOf(childrenOf(node).at(-1) ?? node);
    if (node.flow) {
      const { members, separator } = this.flowIn(node, value);
      return insertion(end, separator + members);
    }
    // Comments that are set in further belong to the last member.
    const comments = new RegExp(`(?:(?:\\r\\n?|\\n) {${columnAt(this.text, node.start) + 1},}#.*)*`, 'y');
    return this.linesAt(this.skip(comments, this.lineEnd(end)), this.blockIn(node, value));
  }

  private blockIn(node: Collection, value: object): string[] {
    return shifted(block(value, this.style), columnAt(this.text, node.start));
  }

  /** As JSON, which is also YAML: on the one line, or a member a line where the collection has it so. */
  private flowIn(node: Collection, value: object): { members: string; separator: string } {
    const first = childrenOf(node)[0]?.start ?? node.start;
    if (first <= this.lineEnd(node.start)) return { members: JSON.stringify(value).slice(1, -1), separator: ', ' };
    const margin = this.eol + this.text.slice(first - columnAt(this.text, first), first).replaceAll(/\S/g, ' ');
    const lines = JSON.stringify(value, undefined, 2).split('\n').slice(1, -1);
    return { members: lines.map((line) => line.slice(2)).join(margin), separator: `,${margin}` };
  }

  private linesAt(lineEnd: number, lines: string[]): Splice {
    return insertion(lineEnd, lines.map((line) => this.eol + line).join(''));
  }

  private lineEnd(index: number): number {
    return this.skip(/[^\r\n]*/y, index);
  }

  private skip(sticky: RegExp, index: number): number {
    sticky.lastIndex = index;
    return index + (sticky.exec(this.text)?.[0].length ?? 0);
  }

  private endOf(node: YamlNode): number {
    if (node.kind === 'alias') return node.start + 1 + node.name.length;
    if (node.kind === 'scalar') {
      const lastBreak =
        node.style === 'block' ? /(\r\n?|\n)$/.exec(this.text.slice(node.start - 2, node.end))?.[0] : '';
      return node.end - (lastBreak?.length ?? 0);
    }
    const last = childrenOf(node).at(-1);
    const inner = last ? this.endOf(last) : node.start + 1;
    return node.flow ? this.skip(/(?:[\s,:]|#.*)*[\]}]/y, inner) : inner;
  }
}

export function splicesFor(text: string, root: YamlNode, before: unknown, after: unknown): Splice[] {
  return new Editor(text, root).splices(root, before, after);
}

export function applySplices(text: string, splices: Splice[]): string {
  let cursor = 0;
  const parts = splices
    .toSorted((a, b) => a.start - b.start)
    .map((splice) => {
      const kept = text.slice(cursor, splice.start);
      cursor = splice.end;
      return kept + splice.text;
    });
  return parts.join('') + text.slice(cursor);
}
