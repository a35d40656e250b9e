import { injectFiles } from '../../operate/inject/files.ts';
import { injectSettings } from '../../operate/inject/settings.ts';
import { interruptible } from '../../operate/interrupt.ts';
import { Terminal } from '../../operate/output/terminal.ts';
import { defineCommand } from '../command.ts';

export default defineCommand({
  arguments: '<files...>',
  details: [
    'A file of - is standard input. Comments, formatting and other documents stay as they are.',
    'Example: autocrane inject -i --data geoip --probe app=POD_IP:8080/healthz deployment.yaml',
  ].join('\n'),
  settings: injectSettings,
  run({ settings, args, signal }) {
    const work = injectFiles(args, settings, new Terminal(process.stderr));
    return settings.inPlace ? work : interruptible(work, signal);
  },
});
