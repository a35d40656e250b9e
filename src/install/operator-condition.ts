// Under the Operator Lifecycle Manager: holds an upgrade of AutoCrane back while a rollout step runs.
import { hasStatus, type KubeClient } from '../kube/client.ts';
import type { KubeObject, Resource } from '../kube/resources.ts';
import { describeError } from '../runtime/errors.ts';
import type { Logger } from '../runtime/log.ts';
import { type Settings, text, type Values } from '../runtime/settings.ts';
import { backoffMs, sleep } from '../runtime/time.ts';

export const operatorConditionSettings = {
  operatorConditionName: {
    flag: 'operator-condition-name',
    variable: 'OPERATOR_CONDITION_NAME',
    help: 'The OperatorCondition in which to say whether an upgrade is safe now. OLM sets it.',
    parse: text,
  },
} satisfies Settings;

interface Condition {
  type: string;
  status: string;
  reason: string;
  message: string;
  lastTransitionTime?: string;
}

export const OPERATOR_CONDITIONS: Resource<KubeObject & { spec?: { conditions?: Condition[] } }> = {
  apiVersion: 'operators.coreos.com/v2',
  kind: 'OperatorCondition',
  plural: 'operatorconditions',
};

const BUSY = { status: 'False', reason: 'RolloutStepRunning', message: 'A step of a data rollout is running.' };
const IDLE = { status: 'True', reason: 'NoRolloutStep', message: 'No step of a data rollout is running.' };

interface Options {
  kube: KubeClient;
  log: Logger;
  signal: AbortSignal;
  settings: Values<typeof operatorConditionSettings>;
}

/** Made once for a term of leadership. Outside OLM it does nothing. */
export class OperatorCondition {
  private wanted?: boolean;
  private written?: boolean;
  private isWriting = false;

  constructor(private readonly options: Options) {}

  /** Cheap to repeat, and never fails: it writes in the background, on change only, until that succeeds. */
  report(isStepRunning: boolean): void {
    this.wanted = isStepRunning;
    const name = this.options.settings.operatorConditionName;
    if (name && !this.isWriting) void this.catchUp(name);
  }

  private async catchUp(name: string): Promise<void> {
    const { log, signal } = this.options;
    this.isWriting = true;
    for (let failures = 0; this.written !== this.wanted && !signal.aborted;) {
      const { wanted } = this;
      // A write whose answer is lost may have landed.
      this.written = undefined;
      try {
        await this.write(name, wanted ? BUSY : IDLE);
        this.written = wanted;
        failures = 0;
      } catch (error) {
        const isNews = !signal.aborted && !hasStatus(error, 409);
        if (isNews) log.warn({ name, error: describeError(error) }, 'OperatorCondition not set; will retry');
        await sleep(backoffMs(++failures, 100, 30_000), signal);
      }
    }
    this.isWriting = false;
  }

  private async write(name: string, state: typeof BUSY): Promise<void> {
    const { kube, signal } = this.options;
    const address = { namespace: kube.namespace, name };
    const stored = await kube.get(OPERATOR_CONDITIONS, address, { signal });
    if (!stored) throw new Error(`it does not exist in the namespace ${kube.namespace}`);
    const before = stored.spec?.conditions ?? [];
    if (before.some(({ type, status }) => type === 'Upgradeable' && status === state.status)) return;
    const lastTransitionTime = new Date().toISOString().replace(/\.\d+/, '');
    const others = before.filter(({ type }) => type !== 'Upgradeable');
    const spec = { conditions: [...others, { type: 'Upgradeable', ...state, lastTransitionTime }] };
    const metadata = { resourceVersion: stored.metadata.resourceVersion };
    await kube.patch(OPERATOR_CONDITIONS, address, { metadata, spec }, { signal });
  }
}
