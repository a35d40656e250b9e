// Changes the pin's bytes, and no others.
import { dump } from 'js-yaml';
import { findPin, type PinAddress, type PinPlace } from './pin-place.ts';
import { Refusal } from './refusal.ts';
import type { YamlMapping, YamlNode, YamlScalar } from './yaml-tree.ts';

interface Splice {
  start: number;
  end: number;
  text: string;
}

/** Whether every YAML reader takes it for a string. Some commit ids look like numbers, such as 1234e567. */
function canStayPlain(value: string): boolean {
  return (
    /^\w[\w./+-]*$/.test(value) &&
    !/^[\d_.]+(e[+-]?\d*)?$|^0[box][\da-f_]+$|^[yn]$/i.test(value) &&
    dump(value) === `${value}\n`
  );
}

function replacement(text: string, key: YamlNode | undefined, scalar: YamlScalar, value: string): Splice {
  const { start, end, style } = scalar;
  const quoted = JSON.stringify(value);
  switch (style) {
    case 'double':
      return { start, end, text: quoted };
    case 'single':
      return { start, end, text: `'${value.replaceAll("'", "''")}'` };
    case 'plain':
      return { start, end, text: canStayPlain(value) ? value : quoted };
    case 'block': {
      const offset = start + text.slice(start, end).indexOf(scalar.value);
      return { start: offset, end: offset + scalar.value.length, text: value };
    }
    case 'absent': {
      const colon = key && !scalar.tag ? text.indexOf(':', start) + 1 : start;
      return { start: colon, end: colon, text: ` ${quoted}` };
    }
  }
}

/** On the line after `spec:`, so that every comment stays above the key that it describes. */
function addition(text: string, key: YamlNode, spec: YamlMapping, value: string): Splice {
  const quoted = JSON.stringify(value);
  if (spec.flow) {
    const first = spec.entries[0]?.key;
    const name = first?.kind === 'scalar' && first.style === 'plain' ? 'version' : '"version"';
    const gap = first ? (/^\s*\n[ \t]*/.exec(text.slice(spec.start + 1, first.start))?.[0] ?? '') : '';
    const after = first ? (gap ? ',' : ', ') : '';
    return { start: spec.start + 1, end: spec.start + 1, text: `${gap}${name}: ${quoted}${after}` };
  }
  const lead = text.slice(key.start, spec.start);
  const { 0: lineBreak = '\n', index = 0 } = /\r\n?|\n/.exec(lead) ?? {};
  const indent = /[\r\n]( *)[^\r\n]*$/.exec(lead)?.[1] ?? '';
  return { start: key.start + index, end: key.start + index, text: `${lineBreak}${indent}version: ${quoted}` };
}

function readsBack(text: string, address: PinAddress, value: string): boolean {
  try {
    return findPin(text, address).value === value;
  } catch {
    return false;
  }
}

/** The text with `value` at `place`, which `findPin` found in it. */
export function withPin(text: string, address: PinAddress, place: PinPlace, value: string): string {
  const splice =
    'scalar' in place
      ? replacement(text, place.key, place.scalar, value)
      : addition(text, place.key, place.spec, value);
  const edited = text.slice(0, splice.start) + splice.text + text.slice(splice.end);
  if (readsBack(edited, address, value)) return edited;
  throw new Refusal('PinNotEditable', `The pin in ${address.file} cannot be edited in place: make it a quoted string.`);
}
