import { indented, type Line, toned } from '../../operate/output/text.ts';
import type { App } from '../world/app.ts';
import type { Cargo } from './cargo.ts';

/** As a shell reads it back. */
const quoted = (word: string): string =>
  /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", String.raw`'\''`)}'`;

/** What `--keep` prints: how to reach the sandbox from another terminal. */
export function handover(app: App, { origin, repo }: Cargo, kubeconfig: string, command: string[]): Line[] {
  const run = (...words: string[]): Line => ({
    ...indented(toned('busy', words.map(quoted).join(' ')), 4),
    isVerbatim: true,
  });
  const next = origin
    ? [indented(`A commit to the HEAD of ${origin} starts the next rollout.`, 2)]
    : [indented('A push to the data repo starts the next rollout:', 2), run('git', 'clone', repo.url)];
  return [
    indented('In another terminal:', 2),
    { ...indented(toned('busy', `export KUBECONFIG=${quoted(kubeconfig)}`), 4), isVerbatim: true },
    run(...command, 'status'),
    run(...command, 'history', app.name),
    run('kubectl', 'get', 'datasources,pods'),
    run('ls', `${app.pods.at(-1)?.live}/`),
    ...next,
    indented('The GitOps repo, which the stand-in keeps syncing:', 2),
    run('git', 'clone', app.gitops.url),
    indented('Ctrl-C stops everything and removes its files.', 2),
  ];
}
