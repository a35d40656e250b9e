import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';

/** The bundled command, which tests run as real processes. */
export const AUTOCRANE = fileURLToPath(new URL('../../dist/autocrane.js', import.meta.url));

export function setup() {
  execFileSync(process.execPath, [fileURLToPath(new URL('../../scripts/build.js', import.meta.url))], {
    stdio: 'inherit',
  });
}
