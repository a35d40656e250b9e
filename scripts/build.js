// Bundles the command with its libraries. Each mode is a chunk of its own, so a sidecar loads only what it runs.
import { chmodSync, rmSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));
rmSync('dist', { recursive: true, force: true });
const common = { bundle: true, platform: 'node', target: 'node20.19', logLevel: 'warning' };
await build({
  ...common,
  entryPoints: { autocrane: 'src/cli/main.ts' },
  outdir: 'dist',
  chunkNames: 'chunks/[name]-[hash]',
  splitting: true,
  format: 'esm',
  // V8 keeps each script's source in memory; names stay, for stack traces.
  minifyWhitespace: true,
  minifySyntax: true,
  lineLimit: 200,
  legalComments: 'linked',
  // Bundled CommonJS libraries still call require() for Node's own modules.
  banner: {
    js: "import { createRequire as __createRequire } from 'node:module'; const require = __createRequire(import.meta.url);",
  },
});
// The sidecar starts this for each download, and one CommonJS file loads fastest.
await build({ ...common, entryPoints: ['src/data/deployer/worker-main.ts'], outfile: 'dist/worker.cjs' });
chmodSync('dist/autocrane.js', 0o755);
