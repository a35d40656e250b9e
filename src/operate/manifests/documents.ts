// A manifest's objects as the API server would receive them, each able to say where its fields are in the text.
import { YAMLException } from 'js-yaml';
import {
  entriesNamed,
  lineAt,
  parseYamlTree,
  type YamlMapping,
  type YamlNode,
} from '../../gitops/writeback/yaml-tree.ts';
import { ManifestError } from './files.ts';
import { isRecord, type Path } from './findings.ts';
import { scalarValue } from './scalars.ts';

/** Values that aliases may add to one file. A few nested ones could otherwise expand to billions. */
const MAX_ALIASED_VALUES = 200_000;
const MAX_DEPTH = 200;
const JSON_COMMENT = /^\s*\/(\/|\* )/;
const NO_JSON_COMMENTS = 'kubectl reads no // or /* comment. Remove it.';

export interface Manifest {
  node: YamlNode;
  /** Keys without a value are left out, as the server drops them. */
  value: Record<string, unknown>;
}

type Entry = YamlMapping['entries'][number];

const follow = (node: YamlNode | undefined): YamlNode | undefined => (node?.kind === 'alias' ? node.target : node);

const isMerge = ({ key }: Entry): boolean => key.kind === 'scalar' && key.style === 'plain' && key.value === '<<';

/** The mappings that `<<` brings in; the first to hold a key wins. */
function mergedInto(mapping: YamlMapping): YamlNode[] {
  return mapping.entries.filter(isMerge).flatMap(({ value }) => (value.kind === 'sequence' ? value.items : value));
}

class Reader {
  private aliased = 0;

  constructor(private readonly text: string) {}

  read(node: YamlNode, depth: number = 0, alias?: YamlNode): unknown {
    if (alias && (++this.aliased > MAX_ALIASED_VALUES || depth > MAX_DEPTH)) {
      this.fail(
        alias,
        `Aliases expand past the limit of ${MAX_ALIASED_VALUES} values or ${MAX_DEPTH} levels, or contain themselves. Use fewer.`,
      );
    }
    if (node.kind === 'scalar') return scalarValue(node);
    if (node.kind === 'sequence') return node.items.map((item) => this.read(item, depth + 1, alias));
    if (node.kind === 'mapping') return this.readMapping(node, depth + 1, alias);
    if (!node.target) this.fail(node, `The alias *${node.name} has no anchor before it. If it is text, quote it.`);
    return this.read(node.target, depth + 1, alias ?? node);
  }

  private readMapping(node: YamlMapping, depth: number, alias: YamlNode | undefined): Record<string, unknown> {
    const own = new Map<string, unknown>();
    for (const entry of node.entries.filter((each) => !isMerge(each))) {
      const key = follow(entry.key);
      if (key?.kind !== 'scalar')
        this.fail(entry.key, hintAt(this.text, lineAt(this.text, entry.key.start)) ?? 'A key must be text.');
      // YAML would take the comment, and the key after it, for one key.
      if (node.flow && key.style === 'plain' && JSON_COMMENT.test(key.value)) this.fail(key, NO_JSON_COMMENTS);
      if (own.has(key.value)) {
        this.fail(entry.key, `The key ${key.value} is given twice. Remove one, or put --- between two objects.`);
      }
      own.set(key.value, this.read(entry.value, depth, alias));
    }
    const merged = mergedInto(node)
      .toReversed()
      .flatMap((each) => {
        const value = this.read(each, depth, alias);
        return isRecord(value) ? Object.entries(value) : this.fail(each, '<< takes a mapping, or a list of them.');
      });
    return Object.fromEntries([...new Map([...merged, ...own])].filter(([, value]) => value !== null));
  }

  private fail(node: YamlNode, message: string): never {
    throw new ManifestError(message, lineAt(this.text, node.start));
  }
}

/** The usual causes of a syntax error, which the parser's own words do not name. */
function hintAt(text: string, line: number): string | undefined {
  const near = text
    .split(/\r\n?|\n/)
    .slice(Math.max(0, line - 2), line)
    .join('\n');
  if (near.includes('{{'))
    return 'This looks like a template. Render it first, as in `helm template . | autocrane validate -`.';
  if (/^(<{7}|={7}|>{7})/m.test(text)) return 'The file has merge conflict markers. Resolve the conflict.';
  if (/^\ufeff?\s*```/.test(text)) return 'The file starts with a Markdown code fence. Remove the ``` lines.';
  if ([text, ...near.split('\n')].some((part) => JSON_COMMENT.test(part))) return NO_JSON_COMMENTS;
  if (/^ *\t/m.test(near)) return 'Indent with spaces, not tabs.';
  if (/[\u00a0\u2000-\u200b\u3000]/.test(near))
    return 'There is a no-break or other special space here. Type a plain one.';
  return undefined;
}

function parse(text: string): YamlNode[] {
  try {
    return parseYamlTree(text);
  } catch (error) {
    if (!(error instanceof YAMLException)) throw error;
    const line = (error.mark?.line ?? 0) + 1;
    throw new ManifestError(
      `Not valid YAML: ${error.reason}. ${hintAt(text, line) ?? 'Check the indentation and quotes here.'}`,
      line,
    );
  }
}

function objectsOf(node: YamlNode | undefined, value: unknown): Manifest[] {
  if (!node || !isRecord(value)) return [];
  const { kind, items } = value;
  if (typeof kind !== 'string' || !kind.endsWith('List') || !Array.isArray(items)) return [{ node, value }];
  return items.flatMap((item, index) => objectsOf(locate(node, ['items', index]).node, item));
}

/** Every document that is a mapping, with the items of a `List` in its place. Throws a ManifestError. */
export function readManifests(text: string): Manifest[] {
  const reader = new Reader(text);
  return parse(text).flatMap((node) => objectsOf(node, reader.read(node)));
}

function entryOf(node: YamlNode | undefined, key: string): Entry | undefined {
  if (node?.kind !== 'mapping') return undefined;
  return (
    entriesNamed(node, key)[0] ??
    mergedInto(node)
      .map((each) => entryOf(follow(each), key))
      .find(Boolean)
  );
}

/** The value's node, and where its key starts. For a field that is absent: where its nearest parent does. */
export function locate(root: YamlNode, path: Path): { node?: YamlNode; start: number } {
  let [node, start] = [follow(root), root.start];
  for (const key of path) {
    const item = typeof key === 'number' && node?.kind === 'sequence' ? node.items[key] : undefined;
    const entry = item ? { key: item, value: item } : entryOf(node, String(key));
    if (!entry) return { start };
    [node, start] = [follow(entry.value), entry.key.start];
  }
  return { node, start };
}

export function typedAt(root: YamlNode, path: Path): string | undefined {
  const { node } = locate(root, path);
  return node?.kind === 'scalar' ? node.value : undefined;
}

/** The keys that have no value. */
export function blanksOf(node: YamlNode, path: Path = []): Path[] {
  if (node.kind === 'sequence') return node.items.flatMap((item, index) => blanksOf(item, [...path, index]));
  if (node.kind !== 'mapping') return [];
  return node.entries.flatMap(({ key, value }) => {
    const child = [...path, key.kind === 'scalar' ? key.value : ''];
    return value.kind === 'scalar' && scalarValue(value) === null ? [child] : blanksOf(value, child);
  });
}
