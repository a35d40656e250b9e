import { formatDuration } from '../../api/duration.ts';
import { clusterSettings, getSource, withCluster } from '../../operate/cluster.ts';
import { Terminal } from '../../operate/output/terminal.ts';
import { toned } from '../../operate/output/text.ts';
import { awaitPin, awaitVersion } from '../../operate/wait.ts';
import { timeoutSetting, watchSource } from '../../operate/watch.ts';
import { UserError } from '../../runtime/errors.ts';
import { defineCommand } from '../command.ts';

const TIMED_OUT = 3;

export default defineCommand({
  arguments: '<name> [version]',
  details: [
    'With a version (a data commit or a tag) it waits for that one instead of the pin.',
    'Exit code: 0 known good; 1 rejected, stalled or superseded; 3 timed out.',
  ].join('\n'),
  settings: { timeout: timeoutSetting('How long to wait; 0 checks once.', '35m'), ...clusterSettings },
  run: ({ settings, args: [name = '', version], signal }) =>
    withCluster({ settings, signal }, async (cluster) => {
      const { state, message } = await watchSource(cluster, await getSource(cluster, name), {
        judge: version === undefined ? awaitPin() : awaitVersion(version),
        timeoutMs: settings.timeout,
        onWait: (progress) => new Terminal(process.stderr).say(toned('dim', progress)),
      });
      if (state === 'fail') throw new UserError(message);
      if (state === 'wait')
        throw new UserError(`Timed out after ${formatDuration(settings.timeout)}. ${message}`, TIMED_OUT);
      new Terminal().say(message);
    }),
});
