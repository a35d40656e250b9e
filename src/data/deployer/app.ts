import { type Failure, RELOAD, VALIDATE } from '../../api/deployments.ts';
import type { Pod } from '../../api/pod.ts';
import { describeError } from '../../runtime/errors.ts';
import { backoffMs, sleep } from '../../runtime/time.ts';
import { DataError } from '../protocol/errors.ts';
import { type Answer, callApp, isAccepted, isAppDown, isRefusal, type Notification } from './app-call.ts';
import type { Context } from './context.ts';

const LONGEST_RELOAD_RETRY_MS = 10_000;

/** What one data deployment makes of its app's answers. */
export class App {
  /** Set while a reload has gone unacknowledged for too long. */
  reloadFailure?: Failure;
  private reloading?: AbortController;

  constructor(
    private readonly context: Context,
    private readonly pod: () => Pod,
    private readonly onChange: () => void,
  ) {}

  /** Throws a DataError unless the swap may go ahead. The app may be unable to answer until it has data that `isNeeded`. */
  async validate(notification: Notification, isNeeded: boolean, signal: AbortSignal): Promise<void> {
    const key = VALIDATE + notification.name;
    if (!this.declares(key)) return;
    const answer = await this.call(key, notification, signal);
    signal.throwIfAborted();
    if (isAccepted(answer)) return;
    if (isRefusal(answer)) throw new DataError('invalid', `The app refused it: ${answer.summary}`);
    if (!isNeeded && !isAppDown(this.pod(), key)) throw new DataError('unavailable', `${key}: ${answer.summary}`);
    this.context.log.info({ hash: notification.hash, answer: answer.summary }, 'the app is not up; not validating');
  }

  /** Calls until the app acknowledges, which resolves to true, or until a later swap makes it pointless. */
  async reload(notification: Notification, isFirst: boolean): Promise<boolean> {
    const { name, hash } = notification;
    const { timings, counters, log } = this.context;
    const key = RELOAD + name;
    this.stop();
    const { signal } = (this.reloading = new AbortController());
    const since = performance.now();
    for (let failures = 1; this.declares(key); failures++) {
      const answer = await this.call(key, notification, signal);
      if (signal.aborted) return false;
      if (isAccepted(answer)) break;
      counters.failures.inc({ name, kind: 'reload' });
      log[isFirst ? 'debug' : 'warn']({ hash, answer: answer.summary }, 'reload failed; will retry');
      // An app that starts after its first swap reads those files anyway.
      if (!isFirst && performance.now() - since >= timings.reloadPatienceMs) {
        this.reloadFailure = { hash, kind: 'unavailable', message: `${key}: ${answer.summary}` };
        this.onChange();
      }
      await sleep(backoffMs(failures, timings.firstRetryMs, LONGEST_RELOAD_RETRY_MS), signal);
      if (signal.aborted) return false;
    }
    this.reloadFailure = undefined;
    this.onChange();
    return true;
  }

  stop(): void {
    this.reloading?.abort();
    this.reloadFailure = undefined;
  }

  private declares(key: string): boolean {
    return !this.context.isInit && Boolean(this.pod().metadata.annotations?.[key]?.trim());
  }

  private call(key: string, notification: Notification, signal: AbortSignal): Promise<Answer> {
    const timeoutMs = this.context.settings.appTimeoutSeconds * 1000;
    return callApp(this.pod(), key, notification, { timeoutMs, signal }).catch((error: unknown) => ({
      status: 0,
      summary: describeError(error),
    }));
  }
}
