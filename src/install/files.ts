import { toYaml } from './install.ts';

/** Contents by path. */
export type Files = Record<string, string>;

export const GENERATED = '# Generated from src/install by `npm run generate`.\n';

export function yamlFile(documents: object[], summary?: string): string {
  return GENERATED + (summary ? `# ${summary}\n` : '') + toYaml(documents);
}

export function under(dir: string, files: Files): Files {
  return Object.fromEntries(Object.entries(files).map(([path, content]) => [`${dir}/${path}`, content]));
}
