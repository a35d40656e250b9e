// Metrics are declared where they are used, and some only once they count, so they are read from the source text.
import { productSources } from './sources.ts';

export interface Metric {
  name: string;
  type: string;
  help: string;
  labels: string[];
  path: string;
}

const STRING = String.raw`'[^'\n]*'|"[^"\n]*"`;
const CALL = /\.(counter|gauge|histogram)\(/g;
const ARGUMENTS = new RegExp(String.raw`^\s*'(\w+)',\s*(${STRING}|\w+)\s*(?:,\s*(\[[^\]]*\]|\w+)|,?\s*\))`);

/** The strings in a literal, a list, or a constant that the file declares before `before` ends. */
function stringsIn(expression: string, before: string): string[] {
  return [...expression.matchAll(new RegExp(String.raw`${STRING}|\w+`, 'g'))].flatMap(([token]) => {
    if (/^['"]/.test(token)) return token.slice(1, -1);
    const declarations = before.matchAll(new RegExp(String.raw`const ${token} =\s*(${STRING}|\[[^\]]*\]);`, 'g'));
    const value = [...declarations].at(-1)?.[1];
    if (!value) throw new Error(`A metric's help and labels must be literals or constants above it; ${token} is not.`);
    return stringsIn(value, before);
  });
}

export function metricsIn(path: string, text: string): Metric[] {
  return [...text.matchAll(CALL)].map(({ 0: call, 1: type = '', index }) => {
    const [, name, help = '', labels = ''] = ARGUMENTS.exec(text.slice(index + call.length)) ?? [];
    if (!name) throw new Error(`${path}: a ${type}'s name and help must be plain strings.`);
    const before = text.slice(0, index);
    const [sentence = ''] = stringsIn(help, before);
    return { name: `autocrane_${name}`, type, help: sentence, labels: stringsIn(labels, before), path };
  });
}

export function declaredMetrics(): Metric[] {
  const all = productSources().flatMap(([path, text]) => metricsIn(path, text));
  return [...new Map(all.map((metric) => [metric.name, metric])).values()];
}
