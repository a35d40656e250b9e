// What the demo does, and what it requires of AutoCrane at each point.
import { conditionOf, type Version } from '../../api/datasource.ts';
import { errorsOf } from '../../api/watchdogs.ts';
import { count, indented, some, type Text, toned } from '../../operate/output/text.ts';
import { UserError } from '../../runtime/errors.ts';
import { sleep } from '../../runtime/time.ts';
import { waitFor } from '../wait.ts';
import type { App } from '../world/app.ts';
import type { AppPod } from '../world/app-pod.ts';
import type { Cargo } from './cargo.ts';
import { compareWithGit } from './compare.ts';
import { numbered } from './moment.ts';
import { tag } from './panel.ts';
import type { Screen } from './screen.ts';
import type { Witness } from './witness.ts';

/** The demo's app fails its watchdog while its data holds this file. */
export const POISON = 'BREAK_THE_APP';

/** The datarepo retries a source that it cannot read for ever. The demo does not. */
const OUTAGE_MS = 60_000;

export interface Stage {
  app: App;
  cargo: Cargo;
  witness: Witness;
  screen: Screen;
  /** How long to dwell on a state, so that it can be seen. */
  pauseMs: number;
  /** The longest wait for any one thing. */
  patienceMs: number;
  signal: AbortSignal;
}

export class Story {
  checks = 0;

  constructor(private readonly stage: Stage) {}

  async install(): Promise<void> {
    const { app, cargo, witness, screen } = this.stage;
    const first = await app.versionAt(await app.data.head());
    witness.name(first);
    screen.tell(['The GitOps repo pins ', this.tag(first), `, ${cargo.first}.`]);
    await app.deploy();
    screen.tell(
      `${app.pods.length} pods start, each with a sidecar. The ${app.canaries.length} canaries also run watchdoghealthz.`,
    );
    await this.untilSettled(first);
    await this.checkFiles(first);
    await this.pause();
  }

  async shipGood(): Promise<Version> {
    const { app, cargo, witness, screen } = this.stage;
    await app.sync.hold();
    const good = await cargo.commitGood(app);
    witness.name(good);
    screen.tell([this.tag(good), ` is committed to the data repo. ${cargo.good}`]);
    await this.untilWell(good, 'the bump commit', () => witness.status.write?.state === 'Landed');
    await this.checkBump(good);
    screen.tell('The sync stand-in holds the bump back for a moment, as a slow Argo CD or Flux would.');
    await this.pause();
    const reached = witness.everReached(good);
    const isConfined = reached.join() === app.canaries.map(({ name }) => name).join();
    this.check(
      isConfined,
      ['Until the pin is synced, ', this.tag(good), ' is on the canaries alone'],
      some(reached, 8),
    );
    app.sync.release();
    screen.tell('The sync stand-in applies the pin.');
    await this.untilSettled(good);
    await this.checkFiles(good);
    this.check(witness.restarts === 0, 'No container was restarted', count(witness.restarts, 'restart'));
    await this.pause();
    return good;
  }

  async shipBad(good: Version): Promise<void> {
    const { app, witness, screen } = this.stage;
    const before = await app.gitops.head();
    witness.clearAlarm();
    const bad = await app.commit({ [POISON]: 'cannot load data' }, { message: 'Break the app' });
    witness.name(bad);
    screen.tell([this.tag(bad), ` is committed. It adds a file, ${POISON}, that makes the app fail its watchdog.`]);
    await this.until('a watchdog error', () => witness.alarm ?? witness.status.trial?.evidence);
    const { alarm } = witness;
    if (!alarm) throw this.failure(['A watchdog catches ', this.tag(bad)], 'it passed its canary');
    screen.tell([`${alarm.pod} took `, this.tag(bad), ', and its watchdog reports an ', toned('bad', 'error'), '.']);
    const isRejected = (): boolean => witness.status.rejected?.some(({ hash }) => hash === bad.hash) === true;
    await this.until('the rollback', () => isRejected() && app.holders(good).length === app.pods.length);
    const tookMs = Math.round(performance.now() - alarm.at);
    screen.tell(['The canaries are back on ', this.tag(good), `, ${tookMs} ms after the error was written.`]);
    await this.pause();
    const isWell = ({ isReady, object }: AppPod): boolean => isReady && errorsOf(object).length === 0;
    await this.until('the canaries to recover', () => app.pods.every(isWell));

    const strays = witness.everReached(bad).filter((name) => app.fleet.some((pod) => pod.name === name));
    this.check(strays.length === 0, [this.tag(bad), ` never reached the other ${app.fleet.length} pods`], some(strays));
    const after = await app.gitops.head();
    this.check(after === before, [this.tag(bad), ' never reached the GitOps repo'], `the commit ${after}`);
    const { target, message = '' } = witness.status;
    this.check(isRejected() && !target, [this.tag(bad), ' stays rejected, and is not tried again'], message);
    await this.checkFiles(good);
  }

  private async checkBump(good: Version): Promise<void> {
    const { app, screen } = this.stage;
    const bumps = await app.bumps();
    const diff = (await app.gitops.git(['show', '--format=', '--unified=0', app.gitops.branch, '--'])).split('\n');
    const changed = diff.filter((line) => /^[-+](?!--|\+\+)/.test(line));
    screen.tell(`AutoCrane commits to the GitOps repo: "${bumps[0]?.subject}"`);
    screen.print(...changed.map((line) => indented(toned(line.startsWith('+') ? 'good' : 'bad', line), 8)));
    const isExact = bumps.length === 1 && changed.length === 2 && (await app.pinInGit()) === good.commit;
    const found = `${count(bumps.length, 'commit')}, ${count(changed.length, 'line')} of diff`;
    this.check(isExact, `One bump commit, which changes only the pin in ${app.file}`, found);
  }

  private async checkFiles(version: Version): Promise<void> {
    const { app } = this.stage;
    const { compared, total, differing } = await compareWithGit(app, version);
    const behind = app.pods.filter((pod) => pod.hash() !== version.hash).map(({ name }) => name);
    const files = compared < total ? `${compared} of ${count(total, 'file')}` : count(total, 'file');
    const claim = [`All ${app.pods.length} pods hold `, this.tag(version), ` (${files} compared with git on each)`];
    this.check(behind.length + differing.length === 0, claim, some([...behind, ...differing]));
  }

  private check(holds: boolean, claim: Text, found: string): void {
    if (!holds) throw this.failure(claim, found);
    this.checks++;
    this.stage.screen.verdict(true, claim);
  }

  private failure(claim: Text, found: string): UserError {
    this.stage.screen.verdict(false, [claim, '. Found: ', numbered(found, this.stage.witness)]);
    return new UserError('The demo failed: AutoCrane did not do what it should.');
  }

  private untilSettled(version: Version): Promise<void> {
    const { app, witness } = this.stage;
    const isEverywhere = (): boolean => app.pods.every((pod) => pod.hash() === version.hash && pod.isReady);
    const isKnownGood = (): boolean => witness.status.knownGood?.hash === version.hash && !witness.status.target;
    return this.untilWell(version, 'every pod to be ready on the version', () => isKnownGood() && isEverywhere());
  }

  /** Gives up as soon as AutoCrane turns the version away, as it does a user's tree that cannot be shipped. */
  private async untilWell(version: Version, what: string, isDone: () => boolean): Promise<void> {
    const { witness } = this.stage;
    const refusal = (): string | undefined => {
      const available = witness.source && conditionOf(witness.source, 'SourceAvailable');
      const rejection = witness.status.rejected?.find(({ hash }) => hash === version.hash);
      const isLasting =
        available?.reason === 'Unavailable' && Date.now() - Date.parse(available.lastTransitionTime) > OUTAGE_MS;
      return rejection?.reason ?? (available?.reason === 'NotFound' || isLasting ? available?.message : undefined);
    };
    await this.until(what, () => isDone() || refusal());
    if (!isDone()) throw new UserError(`${version.commit.slice(0, 7)} cannot be shipped: ${refusal()}`);
  }

  private async until(what: string, check: () => unknown): Promise<void> {
    const { signal, patienceMs } = this.stage;
    await waitFor(what, check, { signal, timeoutMs: patienceMs, intervalMs: 10 });
  }

  private async pause(): Promise<void> {
    await sleep(this.stage.pauseMs, this.stage.signal);
    this.stage.signal.throwIfAborted();
  }

  private tag({ hash }: Version): Text {
    return tag(this.stage.witness.find(hash));
  }
}
