import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';

const root = new URL('..', import.meta.url);
const read = (path) => readFileSync(new URL(path, root), 'utf8');

test('every test that docs/guarantees.md names exists', () => {
  const rows = [...read('docs/guarantees.md').matchAll(/^\|.+\| `(\S+\.ts)` \| (.+) \|$/gm)];
  expect(rows.length).toBeGreaterThan(50);
  const missing = rows.filter(([, file, title]) => !read(`test/${file}`).replaceAll("\\'", "'").includes(title));
  expect(missing.map(([row]) => row)).toEqual([]);
});

test('every link between pages leads to a file, and to a heading in it', () => {
  const anchorsOf = (page) =>
    [...read(page).matchAll(/^#+ (.+)$/gm)].map(
      ([, title]) =>
        `#${title
          .toLowerCase()
          .replace(/[^\w -]/g, '')
          .replaceAll(' ', '-')}`,
    );
  const under = (dir) =>
    readdirSync(new URL(dir, root), { recursive: true, encoding: 'utf8' }).map((name) => `${dir}/${name}`);
  const pages = ['README.md', ...under('docs'), ...under('examples')].filter((path) => path.endsWith('.md'));
  const broken = pages.flatMap((page) =>
    [...read(page).matchAll(/\]\((?!https?:)([^)]+)\)/g)].flatMap(([, link]) => {
      const target = new URL(link, new URL(page, root));
      return existsSync(target) && (!target.hash || anchorsOf(target).includes(target.hash)) ? [] : `${page}: ${link}`;
    }),
  );
  expect(broken).toEqual([]);
});
