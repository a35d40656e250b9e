import { policyOf } from '../../api/datasource.ts';
import { watchdogsOf } from '../../api/watchdogs.ts';
import type { Text } from '../../operate/output/text.ts';
import type { App } from '../world/app.ts';
import type { AppPod } from '../world/app-pod.ts';
import { fullTag, type Moment, type PodRow } from './panel.ts';
import type { Witness } from './witness.ts';

function stateOf({ object, isReady }: AppPod): PodRow['state'] {
  if (object.metadata.deletionTimestamp) return 'deleted';
  if (isReady) return 'ready';
  return watchdogsOf(object).some(({ level }) => level === 'error') ? 'unready' : 'starting';
}

/** A sentence of the controller's, with each commit that it names given its number. */
export function numbered(sentence: string, witness: Witness): Text {
  return sentence.split(/\b([0-9a-f]{7})\b/).map((part, index) => {
    const version = index % 2 === 1 ? witness.find(part) : undefined;
    return version ? fullTag(version) : part;
  });
}

/** Reads the pin only when the GitOps branch has moved. */
export function momentReader(app: App, witness: Witness): () => Promise<Moment> {
  let gitops = { head: '', pin: undefined as string | undefined };
  return async () => {
    const head = await app.gitops.tip();
    // With --keep, a person may have pushed anything.
    if (head && head !== gitops.head) gitops = { head, pin: await app.pinInGit().catch(() => undefined) };
    const latest = await app.data.tip();
    const { source, status } = witness;
    const { step = 0, bakeStartedAt } = status.trial ?? {};
    const bakeMs = source && policyOf(source.spec).steps[step]?.bakeMs;
    const pods = app.pods.map((pod): PodRow => {
      const watchdogs = watchdogsOf(pod.object);
      const worst = watchdogs.find(({ level }) => level === 'error') ?? watchdogs[0];
      const watchdog = worst && {
        isError: worst.level === 'error',
        message: worst.message.replace(/^watchdogprober: /, ''),
      };
      return { name: pod.name, version: witness.find(pod.hash()), state: stateOf(pod), watchdog };
    });
    return {
      route: [
        ['data repo', witness.find(latest) ?? witness.find(status.head?.hash)],
        ['pin in git', witness.find(gitops.pin)],
        ['pin in cluster', witness.find(status.pin?.hash)],
        ['known good', witness.find(status.knownGood?.hash)],
      ],
      phase: status.phase,
      message: numbered(status.message ?? '', witness),
      baked: bakeStartedAt && bakeMs ? (Date.now() - Date.parse(bakeStartedAt)) / bakeMs : undefined,
      pods,
    };
  };
}
