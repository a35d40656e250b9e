import { basename } from 'node:path';
import { UserError } from '../../runtime/errors.ts';
import { boolean, text } from '../../runtime/settings.ts';
import { runDemo } from '../../sandbox/demo/demo.ts';
import { defineCommand } from '../command.ts';

const aSwitch = { isSwitch: true, fallback: 'false', parse: boolean } as const;

export default defineCommand({
  details: [
    'A good commit goes through the canaries, a bump commit and the fleet; a bad one is taken back.',
    'It needs only Node and git, takes about a minute, and exits non-zero if anything that it shows is not so.',
  ].join('\n'),
  settings: {
    repo: {
      flag: 'repo',
      help: 'Ship the HEAD of your own git repository, a path or a URL. It is only read.',
      parse: text,
    },
    path: { flag: 'path', help: 'With --repo: the folder to ship. Default: all of it.', parse: text },
    keep: { ...aSwitch, flag: 'keep', help: 'Stay up afterwards, and print a kubeconfig for autocrane and kubectl.' },
    quick: { ...aSwitch, flag: 'quick', help: 'Shorten the bakes and pauses that let a person follow it.' },
  },
  async run({ settings, signal }) {
    if (settings.path && !settings.repo) throw new UserError('--path names a folder of --repo: give that too.', 2);
    const [, script = ''] = process.argv;
    const { npm_lifecycle_event: npmScript, INIT_CWD: calledFrom } = process.env;
    return runDemo({
      ...settings,
      command: [process.execPath, script],
      // Under npx or an npm script, the command is on no other terminal's PATH.
      typed: npmScript || basename(script) !== 'autocrane' ? [script] : ['autocrane'],
      // npm runs a script in the package's folder, wherever it was typed.
      cwd: (npmScript === 'start' && calledFrom) || process.cwd(),
      stream: process.stdout,
      signal,
    });
  },
});
