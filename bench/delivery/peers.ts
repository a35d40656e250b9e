// The baselines: git-sync, and the git commands that it runs for each version.
import { cpSync, mkdirSync } from 'node:fs';
import { basename, join } from 'node:path';
import type { Repo } from '../../src/sandbox/git/repo.ts';
import { type Child, Supervisor } from '../../src/sandbox/process.ts';
import { Scratch } from '../../src/sandbox/scratch.ts';
import { untilLinked, untilQuiet } from './measure.ts';

export interface Baseline {
  name: string;
  /** A process that syncs at its start and on each SIGHUP, and publishes `<root>/current`. */
  command: (url: string, root: string) => string[];
}

// As git-sync v4.7.1 with --git-gc=off and --submodules=off, without its checks of an unchanged work tree.
const COMMANDS = `
set -e
mkdir -p "$2" && cd "$2"
[ -d .git ] || git init -q -b git-sync
url=$1
sync() {
  git rev-parse --show-toplevel
  git fsck --no-progress --connectivity-only
  git remote get-url origin || git remote add origin "$url"
  git fetch "$url" main --verbose --no-progress --prune --no-auto-gc --depth 1
  hash=$(git rev-parse 'FETCH_HEAD^{}')
  git reset --soft "$hash" --
  git worktree add --force --detach ".worktrees/$hash" "$hash" --no-checkout
  git -C ".worktrees/$hash" reset --hard "$hash" --
  old=$(readlink current || true)
  ln -s ".worktrees/$hash" tmp-link && mv -T tmp-link current
  [ -z "$old" ] || rm -rf "$old"
  git worktree prune --verbose
  git reflog expire --expire-unreachable=all --all
}
trap sync HUP
sync
mkfifo ../never && exec 3<>../never
while :; do read -r _ <&3 || true; done`;

const TUNED = ['--git-gc=off', '--submodules=off', '--period=24h', '--sync-on-signal=SIGHUP', '--sync-timeout=30m'];

export function baselines(): Baseline[] {
  const binary = process.env.GIT_SYNC_BIN;
  const commands: Baseline = {
    name: "git-sync's commands",
    command: (url, root) => ['/bin/sh', '-c', COMMANDS, 'sh', url, root],
  };
  if (!binary) return [commands];
  const command: Baseline['command'] = (url, root) => [
    binary,
    `--repo=${url}`,
    '--ref=main',
    `--root=${root}`,
    '--link=current',
    ...TUNED,
  ];
  return [commands, { name: 'git-sync', command }];
}

/** Pods that a baseline keeps current. */
export class Peers {
  private readonly scratch = new Scratch('peers');
  private readonly supervisor = new Supervisor();
  private readonly pods: { root: string; child: Child }[] = [];
  private readonly crashed = new AbortController();

  constructor(
    readonly baseline: Baseline,
    private readonly repo: Repo,
  ) {}

  get pids(): number[] {
    return this.pods.flatMap(({ child }) => child.pid ?? []);
  }

  /** Resolves once they hold the commit. Later pods start from a copy of the first one's objects, to save time. */
  async add(count: number, commit: string): Promise<void> {
    for (let added = 0; added < count; added++) {
      const home = join(this.scratch.dir, String(this.pods.length));
      const root = join(home, 'root');
      mkdirSync(root, { recursive: true });
      const filter = (path: string): boolean => basename(path) !== 'worktrees';
      if (this.pods[0]) cpSync(join(this.pods[0].root, '.git'), join(root, '.git'), { recursive: true, filter });
      const { name, command } = this.baseline;
      const env = { HOME: home, GIT_CONFIG_NOSYSTEM: '1' };
      const child = this.supervisor.spawn({ name, command: command(this.repo.url, root), cwd: home, env });
      void child.exited.then(() =>
        this.crashed.abort(new Error(`${name} exited:\n${child.lines.slice(-10).join('\n')}`)),
      );
      this.pods.push({ root, child });
    }
    await this.untilLive(commit);
  }

  /** Tells them that the commit exists, and resolves once it is live in all. */
  async sync(commit: string): Promise<void> {
    for (const pid of this.pids) process.kill(pid, 'SIGHUP');
    await this.untilLive(commit);
  }

  untilQuiet(): Promise<void> {
    return untilQuiet(this.pids);
  }

  async stop(): Promise<void> {
    await this.supervisor.killAll();
    await this.scratch.remove();
  }

  private untilLive(commit: string): Promise<unknown> {
    return untilLinked(
      this.pods.map(({ root }) => join(root, 'current')),
      commit,
      this.crashed.signal,
    );
  }
}
