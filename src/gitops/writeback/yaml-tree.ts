// YAML as a tree that knows where each node is in the text, for edits that leave every other byte alone.
import { COLLECTION_STYLE, EVENT_ID, getScalarValue, parseEvents, SCALAR_STYLE, type ScalarEvent } from 'js-yaml';

interface Placed {
  /** An index into the text. An anchor or a tag comes before it. */
  start: number;
  anchor?: string;
  /** As written, such as `!!str`. */
  tag?: string;
}

/** `start` and `end` take in the quotes. A block scalar spans its lines without the header. */
export interface YamlScalar extends Placed {
  kind: 'scalar';
  /** `absent` is the nothing after `key:`. It is empty, and placed at the end of what came before it. */
  style: 'plain' | 'single' | 'double' | 'block' | 'absent';
  value: string;
  end: number;
}

/** `start` is its `{`, or its first key. Duplicate keys are kept. */
export interface YamlMapping extends Placed {
  kind: 'mapping';
  flow: boolean;
  entries: { key: YamlNode; value: YamlNode }[];
}

/** `start` is its `[`, or its first dash. */
export interface YamlSequence extends Placed {
  kind: 'sequence';
  flow: boolean;
  items: YamlNode[];
}

/** It is never expanded, so no number of aliases can make the tree larger than the text. */
export interface YamlAlias extends Placed {
  kind: 'alias';
  name: string;
  /** The latest node with that anchor. It may be one that contains this alias. */
  target?: YamlNode;
}

export type YamlNode = YamlScalar | YamlMapping | YamlSequence | YamlAlias;

function scalarOf(text: string, event: ScalarEvent, previousEnd: number): YamlScalar {
  const { valueStart, valueEnd, style: id } = event;
  if (valueStart < 0) return { kind: 'scalar', style: 'absent', value: '', start: previousEnd, end: previousEnd };
  const quoted = id === SCALAR_STYLE.SINGLE_QUOTED ? 'single' : id === SCALAR_STYLE.DOUBLE_QUOTED && 'double';
  const style = quoted || (id === SCALAR_STYLE.PLAIN ? 'plain' : 'block');
  const quote = quoted ? 1 : 0;
  return {
    kind: 'scalar',
    style,
    value: getScalarValue(text, event),
    start: valueStart - quote,
    end: valueEnd + quote,
  };
}

/** The root of each document. Throws js-yaml's YAMLException for bad syntax, and for nesting over 100 deep. */
export function parseYamlTree(text: string): YamlNode[] {
  const events = parseEvents(text, {});
  const anchors = new Map<string, YamlNode>();
  let index = 0;
  let previousEnd = 0;

  const readUntilPop = (): YamlNode[] => {
    const nodes: YamlNode[] = [];
    for (let node = readNode(); node; node = readNode()) nodes.push(node);
    return nodes;
  };
  const readNode = (): YamlNode | undefined => {
    const event = events[index++];
    if (!event || event.type === EVENT_ID.POP) return undefined;
    if (event.type === EVENT_ID.DOCUMENT) {
      anchors.clear();
      return readUntilPop()[0] ?? readNode();
    }
    const anchor = event.anchorStart < 0 ? undefined : text.slice(event.anchorStart, event.anchorEnd);
    previousEnd = Math.max(previousEnd, event.anchorEnd);
    if (event.type === EVENT_ID.ALIAS) {
      return { kind: 'alias', name: anchor ?? '', start: event.anchorStart - 1, target: anchors.get(anchor ?? '') };
    }
    previousEnd = Math.max(previousEnd, event.tagEnd);
    const flow = event.type !== EVENT_ID.SCALAR && event.style === COLLECTION_STYLE.FLOW;
    const node: YamlNode =
      event.type === EVENT_ID.SCALAR
        ? scalarOf(text, event, previousEnd)
        : event.type === EVENT_ID.MAPPING
          ? { kind: 'mapping', flow, start: event.start, entries: [] }
          : { kind: 'sequence', flow, start: event.start, items: [] };
    previousEnd = node.kind === 'scalar' ? node.end : node.start;
    if (event.tagStart >= 0) node.tag = text.slice(event.tagStart, event.tagEnd);
    if (anchor !== undefined) anchors.set(anchor, Object.assign(node, { anchor }));
    if (node.kind === 'sequence') node.items = readUntilPop();
    if (node.kind === 'mapping') {
      for (let key = readNode(); key; key = readNode()) node.entries.push({ key, value: readNode() ?? key });
    }
    return node;
  };
  return readUntilPop();
}

/** The entries with this key. More than one is a duplicate. */
export function entriesNamed(node: YamlNode | undefined, name: string): YamlMapping['entries'] {
  if (node?.kind !== 'mapping') return [];
  return node.entries.filter(({ key }) => key.kind === 'scalar' && key.value === name);
}

/** The text of the scalar under these keys, through aliases. */
export function textAt(root: YamlNode | undefined, ...keys: string[]): string | undefined {
  const follow = (node: YamlNode | undefined): YamlNode | undefined => (node?.kind === 'alias' ? node.target : node);
  const node = keys.reduce((parent, key) => follow(entriesNamed(parent, key)[0]?.value), follow(root));
  return node?.kind === 'scalar' ? node.value : undefined;
}

/** Counted from 1. */
export function lineAt(text: string, index: number): number {
  return text.slice(0, index).split(/\r\n?|\n/).length;
}
