import { annotationsUnder } from '../../api/pod.ts';
import { WATCHDOG } from '../../api/watchdogs.ts';
import { connect } from '../../kube/client.ts';
import { kubeSettings, podSettings } from '../../kube/connection.ts';
import { readNamedPod } from '../../watchdog/named-pod.ts';
import { defineCommand } from '../command.ts';

export default defineCommand({
  details: 'Prints a line per watchdog: name,level,timestamp/message',
  settings: { ...kubeSettings, ...podSettings },
  async run({ settings, signal }) {
    const pod = await readNamedPod({ kube: await connect(settings), signal }, settings);
    for (const [name, value] of annotationsUnder(pod, WATCHDOG).sort(([a], [b]) => (a < b ? -1 : 1))) {
      // Whoever posted the message must not be able to add a line, or steer the terminal.
      const [level = '', ...rest] = value.replaceAll(/\p{Cc}+/gu, ' ').split('/');
      console.log(`${name},${level.trim().toLowerCase()},${rest.join('/')}`);
    }
  },
});
