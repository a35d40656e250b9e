// Finds the pin in a file, or says why it cannot be moved there.
import { describeError } from '../../runtime/errors.ts';
import { Refusal } from './refusal.ts';
import {
  entriesNamed,
  lineAt,
  parseYamlTree,
  textAt,
  type YamlMapping,
  type YamlNode,
  type YamlScalar,
} from './yaml-tree.ts';

export interface PinAddress {
  file: string;
  /** A dotted key. Without it, the pin is `spec.version` of the DataSource's own document. */
  field?: string;
  namespace: string;
  name: string;
}

/** `value` is '' for no pin. Without a `scalar`, `version` has yet to be added to `spec`. */
export type PinPlace = { value: string } & (
  { key?: YamlNode; scalar: YamlScalar } | { key: YamlNode; spec: YamlMapping }
);

/** Helm and Jinja, Flux and envsubst, Kustomize vars, and the Argo CD Vault plugin. */
const TEMPLATE = /\{\{|\$[{(]|^\$\w+$|^<.*>$/;
const USE_FIELD = 'Point bump.file and bump.field at the value that fills it in.';

/** `a.b`, `list.0.b` or `list[0].b`; `\.` is a dot inside a key. */
export function fieldKeys(field: string): string[] {
  return field
    .replace(/\[(\d+)\]/g, '.$1')
    .replace(/^\./, '')
    .split(/(?<!\\)\./)
    .map((key) => key.replaceAll('\\.', '.'));
}

function childrenNamed(node: YamlNode | undefined, name: string): { key?: YamlNode; value: YamlNode }[] {
  const parent = node?.kind === 'alias' ? node.target : node;
  if (parent?.kind !== 'sequence') return entriesNamed(parent, name);
  const item = /^\d+$/.test(name) ? parent.items[Number(name)] : undefined;
  return item ? [{ value: item }] : [];
}

function nodeAt(root: YamlNode, keys: string[]): YamlNode | undefined {
  return keys.reduce<YamlNode | undefined>((node, key) => childrenNamed(node, key)[0]?.value, root);
}

function parse(text: string, file: string): YamlNode[] {
  try {
    return parseYamlTree(text);
  } catch (error) {
    if (text.includes('{{')) throw new Refusal('PinTemplated', `${file} is a template, not YAML. ${USE_FIELD}`);
    // The rest of the message quotes the file.
    throw new Refusal('InvalidYaml', `${file} is not valid YAML: ${describeError(error).split('\n')[0]}.`);
  }
}

function ownDocuments(documents: YamlNode[], { namespace, name }: PinAddress): YamlNode[] {
  const named = documents
    .flatMap((root) => {
      const items = textAt(root, 'kind') === 'List' ? nodeAt(root, ['items']) : undefined;
      return items?.kind === 'sequence' ? items.items : [root];
    })
    .filter((root) => textAt(root, 'kind') === 'DataSource' && textAt(root, 'metadata', 'name') === name)
    .filter((root) => textAt(root, 'apiVersion')?.startsWith('autocrane.io/'));
  const namespaceOf = (root: YamlNode): string => textAt(root, 'metadata', 'namespace') ?? '';
  const exact = named.filter((root) => namespaceOf(root) === namespace);
  return exact.length > 0 ? exact : named.filter((root) => !namespaceOf(root) || TEMPLATE.test(namespaceOf(root)));
}

function chooseDocument(text: string, address: PinAddress): YamlNode {
  const { file, field, namespace, name } = address;
  const documents = parse(text, file);
  const [chosen, ...others] = field
    ? documents.filter((root) => nodeAt(root, fieldKeys(field)))
    : ownDocuments(documents, address);
  const wanted = field ? `the key ${field}` : `DataSource ${namespace}/${name}`;
  if (chosen && others.length === 0) return chosen;
  if (chosen) {
    const lines = [chosen, ...others.slice(0, 4)].map(({ start }) => lineAt(text, start)).join(', ');
    throw new Refusal('DocumentAmbiguous', `${file} has ${wanted} in the documents at lines ${lines}: keep one.`);
  }
  if (field) throw new Refusal('FieldNotFound', `${file} lacks ${wanted}: add it, as "" if there is no pin yet.`);
  if (/name: *["']?[\w-]*(\{\{|\$\{)/.test(text)) {
    throw new Refusal('PinTemplated', `${file} is a template, and does not name ${wanted}. ${USE_FIELD}`);
  }
  throw new Refusal(
    'DocumentNotFound',
    `${file} has no ${wanted}: correct bump.file, or set bump.field to spec.version if an overlay renames it.`,
  );
}

/** Throws a Refusal unless there is exactly one pin, and changing it changes nothing else. */
export function findPin(text: string, address: PinAddress): PinPlace {
  const { file, field } = address;
  const path = field ?? 'spec.version';
  const at = ({ start }: YamlNode): string => `${path} at ${file}:${lineAt(text, start)}`;
  const anchored = (node: YamlNode): Refusal =>
    new Refusal('PinAnchored', `${at(node)} is shared through a YAML anchor or alias: write it out on its own.`);

  let entry: { key?: YamlNode; value: YamlNode } = { value: chooseDocument(text, address) };
  if (textAt(entry.value, 'sops', 'mac') !== undefined) {
    throw new Refusal('PinEncrypted', `${file} is sealed by SOPS, which an edit would break: move the pin out of it.`);
  }
  for (const name of fieldKeys(path)) {
    const { key, value: parent } = entry;
    const [child, twin] = childrenNamed(parent, name);
    const isMerged = !child && entriesNamed(parent, '<<').length > 0;
    if (parent.kind === 'alias' || parent.anchor !== undefined || isMerged) throw anchored(parent);
    if (twin) throw new Refusal('DocumentAmbiguous', `${at(twin.key ?? parent)} repeats the key ${name}: keep one.`);
    if (!child && key && parent.kind === 'mapping') return { value: '', key, spec: parent };
    if (!child) throw new Refusal('FieldNotFound', `${at(parent)} has no spec to hold it.`);
    entry = child;
  }

  const { key, value: node } = entry;
  if (node.kind === 'alias' || node.anchor !== undefined) throw anchored(node);
  const written = node.kind === 'scalar' ? node.value : text.slice(node.start, node.start + 2);
  if (TEMPLATE.test(written) || (node.tag ?? '!!str') !== '!!str') {
    throw new Refusal('PinTemplated', `${at(node)} is a template. ${USE_FIELD}`);
  }
  if (node.kind !== 'scalar') throw new Refusal('PinNotEditable', `${at(node)} is a ${node.kind}, not a version.`);
  const isNull = node.style === 'plain' && !node.tag && /^(~|null|Null|NULL)$/.test(node.value);
  return { value: isNull ? '' : node.value, key, scalar: node };
}
