import { isDeploymentName } from '../../api/deployments.ts';
import { LEVELS } from '../../api/watchdogs.ts';
import { connect } from '../../kube/client.ts';
import { kubeSettings, podSettings } from '../../kube/connection.ts';
import { UserError } from '../../runtime/errors.ts';
import { oneOf, type Settings } from '../../runtime/settings.ts';
import { readNamedPod } from '../../watchdog/named-pod.ts';
import { reportEdit, updateWatchdogs } from '../../watchdog/status.ts';
import { defineCommand } from '../command.ts';

/** All of a pod's annotations share 256 KiB. */
const MAX_MESSAGE = 4096;

function watchdogName(name: string): string {
  if (isDeploymentName(name)) return name;
  throw new Error('up to 63 letters, digits, "-", "_" or ".", starting and ending with a letter or digit');
}

/** A long message is cut rather than refused: the level must still reach the pod. */
function watchdogMessage(message: string): string {
  return message.length > MAX_MESSAGE ? `${message.slice(0, MAX_MESSAGE - 1)}…` : message;
}

const watchdogSettings = {
  name: { flag: 'name', variable: 'Watchdog__Name', help: "The watchdog's name.", required: true, parse: watchdogName },
  level: {
    flag: 'level',
    variable: 'Watchdog__Level',
    help: 'error, warning or info.',
    required: true,
    parse: oneOf(...LEVELS),
  },
  message: {
    flag: 'message',
    variable: 'Watchdog__Message',
    help: `What was found; cut at ${MAX_MESSAGE} characters.`,
    parse: watchdogMessage,
  },
} satisfies Settings;

export default defineCommand({
  settings: { ...kubeSettings, ...podSettings, ...watchdogSettings },
  async run({ settings, signal }) {
    const { name, level, message = '' } = settings;
    const context = { kube: await connect(settings), signal };
    const known = await readNamedPod(context, settings);
    const written = await updateWatchdogs(context, known, (pod) =>
      reportEdit(pod, name, { level, message }, Date.now()),
    );
    if (!written) throw new UserError(`The pod ${settings.podName} was deleted before the watchdog was written.`);
  },
});
