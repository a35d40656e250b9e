// kubectl reads unquoted scalars by YAML 1.1's rules, less base 60 and timestamps. No js-yaml schema does the same.
import type { YamlScalar } from '../../gitops/writeback/yaml-tree.ts';

const NULL = /^(~|null|Null|NULL|)$/;
const TRUE = /^(y|Y|yes|Yes|YES|true|True|TRUE|on|On|ON)$/;
const FALSE = /^(n|N|no|No|NO|false|False|FALSE|off|Off|OFF)$/;
const RADIX = /^[-+]?0(x[0-9a-f]+|o?[0-7]+|b[01]+)$/i;
const DECIMAL = /^[-+]?(\.\d+|\d+(\.\d*)?)(e[-+]?\d+)?$/i;

function numberOf(text: string): number | undefined {
  const digits = /^[-+\d]/.test(text) ? text.replaceAll('_', '') : text;
  if (RADIX.test(digits)) {
    const size = Number(digits.replace(/^[-+]/, '').replace(/^0(?=\d)/, '0o'));
    if (size < 2 ** 64) return digits.startsWith('-') ? -size : size;
  }
  // Too large for a float, as the commit 1234e567 is, it stays text.
  return DECIMAL.test(digits) && Number.isFinite(Number(digits)) ? Number(digits) : undefined;
}

export function plainValue(text: string): string | number | boolean | null {
  if (NULL.test(text)) return null;
  if (TRUE.test(text) || FALSE.test(text)) return TRUE.test(text);
  return numberOf(text) ?? text;
}

export function scalarValue({ style, tag, value }: YamlScalar): ReturnType<typeof plainValue> {
  const isTyped = tag === undefined ? style === 'plain' || style === 'absent' : /^!!(int|float|bool|null)$/.test(tag);
  return isTyped ? plainValue(value) : value;
}
