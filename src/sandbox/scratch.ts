import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync } from 'node:fs';
import type { Socket } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

// Its input closes when this process dies, however it dies. Delivered trees are read-only, and a process that is
// being killed may still add a file, hence the chmod and the retries.
const JANITOR = `
trap '' INT TERM HUP
read -r _
for _ in 1 2 3 4 5; do
  find "$1" -type d ! -perm -200 -exec chmod u+w {} +
  rm -rf "$1" && exit
  sleep 1
done`;

/** A temporary folder that cannot outlive this process, even when it is killed. */
export class Scratch {
  readonly dir: string;
  private readonly janitor: ChildProcess;
  private readonly removed: Promise<unknown>;

  constructor(purpose: string) {
    this.dir = mkdtempSync(join(tmpdir(), `autocrane-${purpose}-`));
    this.janitor = spawn('/bin/sh', ['-c', JANITOR, 'janitor', this.dir], {
      detached: true,
      env: { PATH: process.env.PATH },
      stdio: ['pipe', 'ignore', 'ignore'],
    });
    this.removed = once(this.janitor, 'exit');
    this.janitor.unref();
    (this.janitor.stdin as Socket).unref();
  }

  async remove(): Promise<void> {
    this.janitor.ref();
    this.janitor.stdin?.destroy();
    await this.removed;
  }
}
