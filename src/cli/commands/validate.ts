import { interruptible } from '../../operate/interrupt.ts';
import { outputSettings, Terminal } from '../../operate/output/terminal.ts';
import { checkPaths, reportLines } from '../../operate/validate/report.ts';
import { UserError } from '../../runtime/errors.ts';
import { boolean } from '../../runtime/settings.ts';
import { defineCommand } from '../command.ts';

async function validate(
  paths: string[],
  options: { output: string; strict?: boolean; allowEmpty?: boolean },
): Promise<number> {
  const report = await checkPaths(paths);
  if (options.output === 'json') new Terminal().json(report);
  else new Terminal().print(reportLines(report));
  // A wrong path, or a renderer that failed earlier in the pipe, must not pass for a clean result.
  if (report.problems.length + report.objects === 0 && !options.allowEmpty) {
    throw new UserError('The input is empty: it holds no Kubernetes object. If that is expected, pass --allow-empty.');
  }
  return report.problems.some(({ severity }) => severity === 'error' || options.strict) ? 1 : 0;
}

export default defineCommand({
  arguments: '<paths...>',
  details: [
    'A path is a file, a folder, or - for standard input. No cluster is needed.',
    'Exit code: 0 no errors; 1 errors, or nothing to check; 2 wrong usage.',
  ].join('\n'),
  settings: {
    strict: { flag: 'strict', help: 'Fail on warnings too.', isSwitch: true, parse: boolean },
    allowEmpty: {
      flag: 'allow-empty',
      help: 'Pass when the input holds no Kubernetes object.',
      isSwitch: true,
      parse: boolean,
    },
    ...outputSettings,
  },
  run: ({ settings, args, signal }) => interruptible(validate(args, settings), signal),
});
