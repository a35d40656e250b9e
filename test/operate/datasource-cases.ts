// Edits of the sample DataSource, with what validation says of each. The end-to-end tests send them to a real server.
import { readFileSync } from 'node:fs';

export const sample = (name: string) => readFileSync(new URL(`samples/${name}`, import.meta.url), 'utf8');

export const DATASOURCE = sample('datasource.yaml');

export function edited(text: string, from: string | RegExp, to: string): string {
  const result = text.replace(from, () => to);
  if (result === text) throw new Error(`The sample has no ${from}`);
  return result;
}

type Case = [name: string, from: string | RegExp, to: string, line: number, says: string];

const PIN = "'3f9c2ab'";
const FOLLOW = /  follow:\n.*\n.*\n/;
const URL_LINE = 'https://git.example.com/data/geoip.git';

/** The API server refuses these too. */
export const REFUSED: Case[] = [
  ['a misspelt key', 'interval:', 'intreval:', 15, 'Did you mean interval?'],
  ['a key in the wrong case', 'maxUnhealthy', 'maxunhealthy', 27, 'Did you mean maxUnhealthy?'],
  ['a key in snake case', 'maxUnhealthy', 'max_unhealthy', 27, 'Did you mean maxUnhealthy?'],
  ['a misspelt key in a step', 'bake:', 'bkae:', 24, 'Did you mean bake?'],
  ['a key one level too high', '    maxUnhealthy', '  maxUnhealthy', 27, 'Move it under spec.rollout.'],
  ['a key of the spec at the top', /$/, 'suspend: true\n', 28, 'Move it under spec.'],
  ['a key like no other', '    path: dist', '    colour: red', 10, 'The fields here are url, path, secretRef.'],
  ['a misspelt metadata key', '  namespace:', '  namspace:', 6, 'Did you mean namespace?'],
  ['a pin of digits', PIN, '1234567', 12, 'Quote it: "1234567".'],
  ['a pin that reads as an exponent', PIN, '1234e56', 12, 'Quote it: "1234e56".'],
  ['a pin that reads as octal', PIN, '0123456', 12, 'Quote it: "0123456".'],
  ['a pin with a leading zero and a nine', PIN, '0123459', 12, 'Quote it: "0123459".'],
  ['a pin that reads as binary', PIN, '0b10110', 12, 'Quote it: "0b10110".'],
  ['a pin of forty digits', PIN, '1234567890'.repeat(4), 12, `Quote it: "${'1234567890'.repeat(4)}".`],
  ['a tag that reads as a fraction', PIN, '1.10', 12, 'Quote it: "1.10".'],
  ['a tag with underscores between digits', PIN, '2024_01_02', 12, 'Quote it: "2024_01_02".'],
  ['a branch that reads as a boolean', 'branch: main', 'branch: on', 14, 'is read as a boolean'],
  ['a pin that would be an option', PIN, '--upload-pack=x', 12, 'leading dash'],
  ['a duration without a unit', 'bake: 10m', 'bake: 600', 24, 'needs a unit, as in 600s'],
  ['a duration in days', 'bake: 10m', 'bake: 1d', 24, 'such as 30s, 10m or 1h30m'],
  ['a quoted boolean', 'revert: true', 'revert: "true"', 20, 'without quotes'],
  ['a mode in the wrong case', 'mode: Commit', 'mode: commit', 17, 'Did you mean Commit?'],
  ['a step of no pods', 'pods: 2', 'pods: 0', 23, 'a count from 1'],
  ['a step over 100%', 'pods: 100%', 'pods: 150%', 25, 'from 1% to 100%'],
  ['a quoted count', 'pods: 2', 'pods: "2"', 23, 'Remove the quotes: 2.'],
  ['a fraction of a pod', 'pods: 2', 'pods: 0.25', 23, 'a count from 1'],
  ['a step without pods', '- pods: 100%\n       ', '-', 25, 'pods is required'],
  ['no steps', /steps:[^]*true\n/, 'steps: []\n', 22, 'must not be empty'],
  ['too many steps', '      - pods: 2\n', '      - pods: 2\n'.repeat(20), 22, 'limit of 20 items'],
  ['steps that are no list', /steps:[^]*true\n/, 'steps: { pods: 2 }\n', 22, 'a list, with a dash'],
  ['a branch and a range', 'interval: 30s', 'semver: ^1.2', 13, 'not both'],
  ['neither a pin nor following', /  version:.*\n  follow:\n.*\n.*\n/, '', 7, 'set version, follow or both'],
  ['Commit mode without a file', /    file:.*\n/, '', 16, 'need url and file'],
  ['git without a URL', /    url: .*data.*\n/, '', 8, 'url is required'],
  ['a local path for a URL', URL_LINE, 'file:///etc', 9, 'must be an https://'],
  ['a password in the URL', URL_LINE, 'https://me:hunter2@git.example.com/a.git', 9, 'credentials in a secretRef'],
  ['a path that leaves the repository', 'path: dist', 'path: ../dist', 10, 'remove the ..'],
  ['a Secret given as text', '{ name: geoip-git }', 'geoip-git', 11, 'a mapping of keys'],
  ['a name with capitals', 'name: geoip\n', 'name: GeoIP\n', 5, 'lower-case'],
  ['no name', '  name: geoip\n', '', 4, 'name is required'],
  ['no spec', /spec:[^]*/, '', 2, 'spec is required'],
  ['another API version', 'v1alpha1', 'v1', 2, 'autocrane.io/v1alpha1'],
  ['a misspelt group', 'autocrane.io', 'autocarne.io', 2, 'Did you mean autocrane.io/v1alpha1?'],
  ['no API version', /apiVersion.*\n/, '', 2, 'apiVersion is required'],
  ['a misspelt kind', 'kind: DataSource', 'kind: Datasource', 3, 'Did you mean DataSource?'],
  ['an unquoted annotation', 'spec:', '  annotations: { autocrane.io/paused: true }\nspec:', 7, 'Quote it: "true".'],
  ['a label with a space', 'spec:', '  labels: { team: data team }\nspec:', 7, 'up to 63 letters'],
  ['a label key with two slashes', 'spec:', '  labels: { a/b/c: x }\nspec:', 7, 'is not a valid key'],
];

/** The API server accepts these, but they can never work. */
export const FUTILE: Case[] = [
  ['a range that is none', 'branch: main', 'semver: latest', 14, 'is not a semver range'],
  ['a range with a comma', 'branch: main', 'semver: ">=1.2,<2"', 14, 'with a space between bounds'],
  [
    'a misspelt steering annotation',
    'spec:',
    '  annotations: { autocrane.io/pause: "true" }\nspec:',
    7,
    'Did you mean autocrane.io/paused?',
  ],
  [
    'a pause that is not "true"',
    'spec:',
    '  annotations: { autocrane.io/paused: "True" }\nspec:',
    7,
    'must be "true" or "false"',
  ],
];

/** Accepted, with a warning. */
export const DOUBTFUL: Case[] = [
  ['counts that shrink', 'pods: 100%', 'pods: 1', 25, 'shrinks from 2 to 1'],
  ['percentages that shrink', /pods: 2\n.*\n.*100%/, 'pods: 50%\n      - pods: 25%', 24, 'shrinks from 50% to 25%'],
  ['a count after everything', /pods: 2\n.*\n.*100%/, 'pods: 100%\n      - pods: 3', 24, 'shrinks from 100% to 3'],
  ['an empty follow', FOLLOW, '  follow:\n', 13, 'write follow: {}'],
  ['a branch for a pin', PIN, 'main', 12, 'Use follow.branch'],
  ['a repository to bump but no mode', '    mode: Commit\n', '', 16, 'Set mode to Commit or PullRequest'],
  ['no git', /  git:\n.*\n.*\n.*\n/, '', 7, 'Add git.url'],
  ['no time for pods', 'maxUnhealthy: 5%', 'deadline: 0s', 27, 'no trial can pass'],
  [
    'the pin annotation kept in git',
    'spec:',
    '  annotations: { autocrane.io/version: v1 }\nspec:',
    7,
    'a sync would undo',
  ],
];

export const CLEAN: [name: string, from: string | RegExp, to: string][] = [
  ['an unquoted commit with letters', PIN, '3f9c2ab'],
  ['a commit too large to be a number', PIN, '1234e567'],
  ['a tag that looks like a date', PIN, '2024-01-02'],
  ['a tag of three numbers', PIN, '1.2.3'],
  ['a number tagged as text', PIN, '!!str 1234567'],
  ['yes for true', 'revert: true', 'revert: yes'],
  ['a whole count with a decimal point', 'pods: 2', 'pods: 2.0'],
  ['a percentage after a larger count', /pods: 2\n.*\n.*100%/, 'pods: 60\n      - pods: 50%'],
  ['the default branch', FOLLOW, '  follow: {}\n'],
  ['a semver range', 'branch: main', 'semver: ">=1.2 <2"'],
  ['an scp-style URL', URL_LINE, 'git@git.example.com:data/geoip.git'],
  ['a merge key', /- pods: 2\n.*\n.*100%/, '- &step { pods: 2, bake: 1m }\n      - <<: *step\n        pods: 100%'],
  ['a pause', 'spec:', '  annotations: { autocrane.io/paused: "true", Example.com/Owner: data }\nspec:'],
  ['what kubectl prints', 'spec:', '  creationTimestamp: null\n  generation: 3\nstatus: { phase: Steady }\nspec:'],
  ['a byte-order mark', /^/, '\ufeff'],
];
