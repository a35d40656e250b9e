// What a pull request says, and how it is known again after a restart.
import type { PinWrite, Version } from '../../api/datasource.ts';
import type { DataCommits } from './data-commits.ts';
import { oneLine, whyHeading, writeTrailer } from './message.ts';
import type { PinAddress } from './pin-place.ts';
import type { Pull } from './pulls.ts';

const CLOSED_BY_US = '<!-- AutoCrane-Closed -->';

/** Inside a code span, another's text mentions nobody, closes no issue and renders no HTML. */
function code(text: string): string {
  return `\`${oneLine(text).replaceAll('`', "'") || ' '}\``;
}

function markerOf(write: PinWrite): string {
  return `<!-- ${writeTrailer(write)} -->`;
}

/** One that we closed ourselves is nobody's, so that it is never taken for a person's refusal. */
export function isPullOf({ body, url }: Pull, write: PinWrite): boolean {
  const lines = body.split(/\r?\n/);
  return !lines.includes(CLOSED_BY_US) && (lines.includes(markerOf(write)) || url === write.link);
}

export function closingBody({ body }: Pull, why: string): string {
  return `**Closed by AutoCrane:** ${code(why)}\n\n${body}\n${CLOSED_BY_US}\n`;
}

export function pullBody(address: PinAddress, write: PinWrite, data: DataCommits): string {
  const { namespace, name, file } = address;
  const { kind, from, to, why } = write;
  const link = (text: string, commit: string): string =>
    data.webUrl ? `[${code(text)}](${data.webUrl}/commit/${commit})` : code(text);
  const named = ({ commit, ref }: Version): string =>
    link(commit, commit) + (ref && !commit.startsWith(ref) ? ` (${code(ref)})` : '');
  const commits = data.commits.map(({ commit, subject }) => `- ${link(commit.slice(0, 7), commit)} ${code(subject)}`);
  const paragraphs = [
    `Moves the pin of DataSource ${code(`${namespace}/${name}`)} in ${code(file)}.`,
    [...(data.url ? [`- Data: ${code(data.url)}`] : []), `- From: ${named(from)}`, `- To: ${named(to)}`].join('\n'),
    `### ${whyHeading(write)}`,
    code(why),
    ...(commits.length > 0 ? [kind === 'Bump' ? '### Data commits' : '### Data commits taken back'] : []),
    [...commits, ...(data.hasMore ? ['- and earlier ones'] : [])].join('\n'),
    kind === 'Bump'
      ? '**Merge** to ship it to the remaining pods. **Close** it to reject this version, until `autocrane retry`.'
      : '**Merge** to record it in git. **Close** it to leave the pin as it is.',
    markerOf(write),
  ];
  return `${paragraphs.filter(Boolean).join('\n\n')}\n`;
}
