import { dataSourceName } from '../../api/deployments.ts';
import { parseGitUrl } from '../../git/url.ts';
import { describeError, UserError } from '../../runtime/errors.ts';

export interface StaticSource {
  /** As its DataSource is named. */
  name: string;
  url: string;
  /** The variable that holds the Authorization header's value. */
  authorizationVariable?: string;
}

const invalid = (problem: string): UserError => new UserError(`DataRepo__Sources: ${problem}`, 2);

/** Messages never repeat more of an entry than its name: the rest may hold a secret. */
export function parseStaticSources(value: string): StaticSource[] {
  const entries = value.split(';').filter((entry) => entry.trim() !== '');
  const sources = entries.map((entry, index) => parseEntry(entry.trim(), index + 1));
  const twice = sources.find(({ name }, index) => sources.findIndex((other) => other.name === name) !== index);
  if (twice) throw invalid(`two sources are named ${twice.name}. Letter case is ignored, and _ counts as -.`);
  return sources;
}

function parseEntry(entry: string, position: number): StaticSource {
  const [, given, kind, rest = ''] = /^([\w.-]+)\s*:\s*(git|adogit)@(.*)$/is.exec(entry) ?? [];
  if (!given) throw invalid(`entry ${position} must be name:git@URL or name:adogit@env:VAR@URL.`);
  const name = dataSourceName(given);
  if (name.length > 253 || !name.split('.').every((part) => /^[a-z0-9]([a-z0-9-]*[a-z0-9])?$/.test(part))) {
    throw invalid(`the name ${given} must start and end with a letter or digit, and be at most 253 long.`);
  }
  if (kind?.toLowerCase() === 'git') return { name, url: checkedUrl(name, rest) };

  const azure = /^(azmi|azkv|adocc):/i.exec(rest)?.[0];
  if (azure) {
    throw invalid(
      `${name} uses the Azure credential ${azure}, which this AutoCrane does not have. Use env:VAR, or write a DataSource and name a Secret in its spec.git.secretRef.`,
    );
  }
  const [, authorizationVariable, url = ''] = /^env:([\w.-]+)@(.*)$/is.exec(rest) ?? [];
  if (!authorizationVariable) throw invalid(`${name} must be ${name}:adogit@env:VAR@URL.`);
  return { name, url: checkedUrl(name, url), authorizationVariable };
}

function checkedUrl(name: string, text: string): string {
  let url;
  try {
    // Azure DevOps puts the organisation before the host in the URL that it offers to copy. It plays no part.
    url = parseGitUrl(text.replace(/^(https:\/\/)[\w-]+@(?=dev\.azure\.com\/)/i, '$1'));
  } catch (error) {
    throw invalid(`${name}: ${describeError(error)}`);
  }
  if (url.protocol !== 'ssh') return url.href;
  throw invalid(`${name} uses SSH, which needs a key. Write a DataSource and name a Secret in its spec.git.secretRef.`);
}

export function authorizationOf(source: StaticSource, env: NodeJS.ProcessEnv): string | undefined {
  const variable = source.authorizationVariable;
  const value = variable && env[variable]?.trim();
  if (variable && !value) throw invalid(`${source.name} needs the variable ${variable}, which is not set.`);
  return value;
}
