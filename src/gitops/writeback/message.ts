// What a pin write says in git.
import { labelOf, type PinWrite } from '../../api/datasource.ts';
import type { PinAddress } from './pin-place.ts';

/** Text from pods and from other people's commits must not start a line of its own. */
export function oneLine(text: string): string {
  return text.replace(/[\s\p{Cc}]+/gu, ' ').trim();
}

export function writeTrailer({ id }: PinWrite): string {
  return `AutoCrane-Write: ${oneLine(id)}`;
}

export function sourceTrailer({ namespace, name }: PinAddress): string {
  return `AutoCrane-DataSource: ${namespace}/${name}`;
}

export function subjectOf({ namespace, name }: PinAddress, { kind, from, to }: PinWrite): string {
  const [source, left, label] = [`${namespace}/${name}`, labelOf(from), labelOf(to)];
  const subjects: Record<PinWrite['kind'], string> = {
    Bump: `Bump ${source} to ${label}`,
    Revert: `Revert ${source} to ${label}`,
    Withdraw: `Withdraw the bump of ${source} to ${left}`,
    Rollback: `Roll ${source} back to ${label}`,
  };
  return oneLine(subjects[kind]);
}

export function whyHeading({ kind }: PinWrite): string {
  return kind === 'Bump' ? 'Canary evidence' : 'Why';
}

/** `skipCi` is for direct pushes alone: on a pull request it would leave the required checks pending for ever. */
export function commitMessage(address: PinAddress, write: PinWrite, skipCi: boolean): string {
  // Forges act on "[skip ci]" and "fixes #1" anywhere in a message.
  const why = oneLine(write.why)
    .replace(/\[([^\]]*\b(?:skip|ci)\b[^\]]*)\]/gi, '($1)')
    .replace(/#(?=\d)/g, '# ');
  const paragraphs = [
    subjectOf(address, write),
    `${whyHeading(write)}: ${why}`,
    `From data commit ${write.from.commit}\nto data commit ${write.to.commit}.`,
    ...(skipCi ? ['[skip ci]'] : []),
    `${sourceTrailer(address)}\n${writeTrailer(write)}`,
  ];
  return `${paragraphs.join('\n\n')}\n`;
}
