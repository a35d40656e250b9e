import { outputSettings, Terminal } from '../../operate/output/terminal.ts';
import { checkPaths, reportLines } from '../../operate/validate/report.ts';
import { UserError } from '../../runtime/errors.ts';
import { boolean } from '../../runtime/settings.ts';
import { defineCommand } from '../command.ts';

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
      help: 'Pass when nothing in the input uses AutoCrane.',
      isSwitch: true,
      parse: boolean,
    },
    ...outputSettings,
  },
  async run({ settings, args }) {
    const report = await checkPaths(args);
    const { problems, dataSources, workloads } = report;
    if (settings.output === 'json') new Terminal().json(report);
    else new Terminal().print(reportLines(report));
    // A wrong path, or a renderer that failed earlier in the pipe, must not pass for a clean result.
    if (problems.length + dataSources + workloads === 0 && !settings.allowEmpty) {
      throw new UserError(
        'Found no DataSource and no pod that uses AutoCrane. If that is expected, pass --allow-empty.',
      );
    }
    return problems.some(({ severity }) => severity === 'error' || settings.strict) ? 1 : 0;
  },
});
