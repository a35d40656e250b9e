import { formatDuration } from '../../api/duration.ts';
import { clusterSettings, getSource, withCluster } from '../../operate/cluster.ts';
import { Terminal } from '../../operate/output/terminal.ts';
import { toned } from '../../operate/output/text.ts';
import { awaitPin, awaitRollout, awaitVersion } from '../../operate/wait.ts';
import { timeoutSetting, watchSource } from '../../operate/watch.ts';
import { UserError } from '../../runtime/errors.ts';
import { boolean } from '../../runtime/settings.ts';
import { defineCommand } from '../command.ts';

const TIMED_OUT = 3;

export default defineCommand({
  arguments: '<name> [version]',
  details: [
    'It waits for the rollout that is under way, or else for the pin. After pushing data, name the commit or tag:',
    'AutoCrane may not have seen it yet.',
    'Exit code: 0 known good; 1 rejected, stalled or superseded; 3 timed out.',
  ].join('\n'),
  settings: {
    pin: { flag: 'pin', help: 'Wait for the pin alone, whatever is under trial.', isSwitch: true, parse: boolean },
    timeout: timeoutSetting('How long to wait; 0 checks once.', '35m'),
    ...clusterSettings,
  },
  run: ({ settings, args: [name = '', version], signal }) =>
    withCluster({ settings, signal }, async (cluster) => {
      if (settings.pin && version !== undefined) throw new UserError('Give a version or --pin, not both.', 2);
      const { state, message } = await watchSource(cluster, await getSource(cluster, name), {
        judge: version === undefined ? (settings.pin ? awaitPin : awaitRollout)() : awaitVersion(version),
        timeoutMs: settings.timeout,
        onWait: (progress) => new Terminal(process.stderr).say(toned('dim', progress)),
      });
      if (state === 'fail') throw new UserError(message);
      if (state === 'wait')
        throw new UserError(`Timed out after ${formatDuration(settings.timeout)}. ${message}`, TIMED_OUT);
      new Terminal().say(message);
    }),
});
