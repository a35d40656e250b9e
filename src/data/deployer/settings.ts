import { positiveSeconds, seconds, type Settings, text } from '../../runtime/settings.ts';

export const deployerSettings = {
  location: {
    flag: 'location',
    variable: 'DataDeploy__Location',
    help: 'Where data goes when the pod has no store.autocrane.io/location annotation, or cannot be read yet.',
    parse: text,
  },
  root: {
    flag: 'root',
    variable: 'DataDeploy__Root',
    help: 'A folder to put before the location, for running outside a container.',
    parse: text,
  },
  graceSeconds: {
    flag: 'grace-seconds',
    variable: 'DataDeploy__GraceSeconds',
    help: 'How long a replaced tree stays on disk for its readers.',
    fallback: '300',
    parse: seconds,
  },
  appTimeoutSeconds: {
    flag: 'app-timeout-seconds',
    variable: 'DataDeploy__AppTimeoutSeconds',
    help: 'How long the app has to answer one validate or reload call.',
    fallback: '60',
    parse: positiveSeconds,
  },
} satisfies Settings;
