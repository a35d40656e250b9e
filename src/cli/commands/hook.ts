import { postsync, presync } from '../../gitops/hooks/run.ts';
import { hookSettings } from '../../gitops/hooks/settings.ts';
import { connect } from '../../kube/client.ts';
import { kubeSettings } from '../../kube/connection.ts';
import { UserError } from '../../runtime/errors.ts';
import { createLogger, logSettings } from '../../runtime/log.ts';
import { defineCommand } from '../command.ts';

const HOOKS = new Map(Object.entries({ presync, postsync }));

export default defineCommand({
  arguments: '<phase> [names...]',
  details: [
    'presync   Holds a sync while a data rollout is in the middle of a step.',
    'postsync  Waits for each pin to become known good, and fails on a rollback.',
    '',
    'The names are DataSources; without any, those of the namespace. Exits 0 to let the sync go on, and 1 to fail it.',
  ].join('\n'),
  settings: { ...hookSettings, ...kubeSettings, ...logSettings },
  async run({ settings, args: [phase = '', ...names], signal }) {
    const hook = HOOKS.get(phase.toLowerCase());
    if (!hook) throw new UserError(`There is no hook "${phase}". Use presync or postsync.`, 2);
    if (hook === postsync && settings.canary) throw new UserError('--canary is a gate of presync; move it there.', 2);
    const kube = await connect(settings);
    const log = createLogger('hook', settings.logLevel);
    const { state, message } = await hook({ kube, log, signal, settings, names, onWait: console.log });
    if (state === 'fail') throw new UserError(message);
    console.log(message);
  },
});
