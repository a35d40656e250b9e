import { hasStatus } from '../../kube/client.ts';
import { BLANK, count, type Line, spansOf, table, type Text, toned } from '../output/text.ts';

export interface Check {
  area: string;
  /** `unknown`: the caller may not look. */
  state: 'ok' | 'warning' | 'failed' | 'unknown';
  message: string;
  fix?: string;
}

export type Result = Omit<Check, 'area'>;

export const INSTALL_FIX = 'Apply the install: `kubectl apply -k deploy/kustomize`.';

export const ok = (message: string): Result => ({ state: 'ok', message });
export const warned = (message: string, fix?: string): Result => ({ state: 'warning', message, fix });
export const failed = (message: string, fix?: string): Result => ({ state: 'failed', message, fix });

function inBrief(refusal: string): string {
  const [, verb, resource] = /cannot (\w+) resource "([^"]+)"/.exec(refusal) ?? [];
  const namespace = /in the namespace "([^"]+)"/.exec(refusal)?.[1];
  return verb ? `you may not ${verb} ${resource}${namespace ? ` in ${namespace}` : ''}.` : refusal;
}

/** Someone who may see only their own namespace still gets every other check. */
export async function inArea(area: string, run: () => Promise<Result[]> | Result[]): Promise<Check[]> {
  try {
    return (await run()).map((result) => ({ area, ...result }));
  } catch (error) {
    if (!hasStatus(error, 403)) throw error;
    return [{ area, state: 'unknown', message: `Not checked: ${inBrief(error.message)}` }];
  }
}

// Words as well as marks and colours, so that a log can be searched.
const MARKS: Record<Check['state'], Text> = {
  ok: toned('good', '✓ ok'),
  warning: toned('warn', '! warn'),
  failed: toned('bad', '✗ FAIL'),
  unknown: toned('dim', '? skip'),
};

export function checkLines(checks: Check[]): Line[] {
  const rows = checks.flatMap(({ area, state, message, fix }) => [
    [MARKS[state], toned('bold', area), state === 'unknown' ? toned('dim', message) : message],
    ...(fix ? [['', '', toned('busy', fix)]] : []),
  ]);
  const total = (state: Check['state']): number => checks.filter((check) => check.state === state).length;
  const verdict = total('failed') > 0 ? toned('bad', count(total('failed'), 'problem')) : toned('good', 'No problems');
  const asides = [
    total('warning') && count(total('warning'), 'warning'),
    total('unknown') && `${count(total('unknown'), 'check')} that you may not run`,
  ];
  const lines = table(rows, { gap: 2 }).map((line, index) => ({ ...line, isVerbatim: isCommand(rows[index]) }));
  return [...lines, BLANK, { text: [verdict, asides.map((aside) => (aside ? `, ${aside}` : '')), '.'] }];
}

function isCommand(row: Text[] | undefined): boolean {
  return spansOf(row?.at(-1) ?? '')[0]?.text.startsWith('kubectl ') === true;
}
