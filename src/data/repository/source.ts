import { createHash } from 'node:crypto';
import { EventEmitter } from 'node:events';
import { resolve } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import pLimit, { type LimitFunction } from 'p-limit';
import { type DataSource, knownGoodHistory, pinOf, type Version } from '../../api/datasource.ts';
import { checkPath } from '../../git/names.ts';
import { keyOf } from '../../kube/resources.ts';
import { describeError } from '../../runtime/errors.ts';
import { DataError } from '../protocol/errors.ts';
import type { Archives } from './archives.ts';
import type { Mirrors, Origin } from './mirrors.ts';
import { Origins } from './origins.ts';
import type { Question } from './question.ts';
import { Resolver } from './resolver.ts';
import type { Context } from './settings.ts';
import { Trees, type Whereabouts } from './trees.ts';

export function ledgerFolder({ sourcePath }: Context['settings']): string {
  return resolve(sourcePath, 'origins');
}

/** One DataSource, from its creation to its deletion. It emits `respecified` when its resolver is replaced or gone. */
export class Source extends EventEmitter<{ respecified: [] }> {
  readonly ledgerName: string;
  readonly origins: Origins;
  readonly trees: Trees;
  /** Each source queues by itself, so that a crowd at one delays no other. */
  readonly transfers: LimitFunction;
  /** Absent while the spec names nothing that could be fetched. `fault` then says why. */
  resolver?: Resolver;
  fault = '';
  /** The DataSource's own pin. Every replica resolves it, so that any can serve it at once. */
  pin?: { text: string; question: Question; release: () => void };
  private signature?: string;

  constructor(
    private readonly context: Context,
    private readonly mirrors: Mirrors,
    private readonly archives: Archives,
    public object: DataSource,
  ) {
    super();
    this.setMaxListeners(0);
    this.ledgerName = `${createHash('sha256').update(keyOf(object.metadata)).digest('hex').slice(0, 32)}.json`;
    this.origins = new Origins(resolve(ledgerFolder(context.settings), this.ledgerName));
    this.trees = new Trees(context.settings, (version) => this.whereabouts(version));
    this.transfers = pLimit(context.settings.maxTransfers);
    this.update(object);
  }

  /** The versions that pods hold, or may be sent back to. */
  get onRecord(): Version[] {
    const status = this.object.status ?? {};
    const { knownGood, target, pin, head } = status;
    return [knownGood, target, pin, head, ...knownGoodHistory(status)].flatMap((version) => version ?? []);
  }

  /** Those, and what has been resolved but is not yet in status. */
  get inUse(): Version[] {
    const answers = this.resolver?.questions.map(({ answer }) => answer) ?? [];
    return [...answers.flatMap((answer) => (answer?.state === 'resolved' ? answer.version : [])), ...this.onRecord];
  }

  update(object: DataSource): void {
    this.object = object;
    const origin = this.origin();
    const commits = this.inUse.map(({ commit }) => commit);
    this.origins.update(origin, commits);
    const { git, follow, bump } = object.spec;
    const signature = JSON.stringify([git, follow, bump]);
    if (signature !== this.signature) {
      this.signature = signature;
      this.restart(origin);
    }
    const text = pinOf(object);
    if (text === this.pin?.text) return;
    this.pin?.release();
    this.pin = text === undefined ? undefined : this.resolver && { text, ...this.resolver.hold(text) };
  }

  close(): void {
    this.resolver?.close();
    this.emit('respecified');
  }

  private origin(): Origin | undefined {
    const { metadata, spec } = this.object;
    if (spec.git) return { url: spec.git.url, namespace: metadata.namespace, secret: spec.git.secretRef?.name };
    const defined = this.context.settings.sources?.find(({ name }) => name === metadata.name);
    return defined && { url: defined.url, authorizationVariable: defined.authorizationVariable };
  }

  private restart(origin: Origin | undefined): void {
    const { metadata, spec } = this.object;
    const previous = this.resolver;
    [this.resolver, this.pin] = [undefined, undefined];
    try {
      if (!origin) throw new Error(`${metadata.name} has no spec.git, and DataRepo__Sources does not define it.`);
      const path = checkPath(spec.git?.path ?? '');
      this.resolver = new Resolver(this.mirrors.get(origin), this.trees, path, spec);
      // A pod that asks for the same is told of any fault.
      this.resolver.on('change', () => void this.packAhead().catch(() => undefined));
    } catch (error) {
      this.fault = describeError(error);
    }
    previous?.close();
    this.emit('respecified');
  }

  /** Packs what the canaries will ask for while the news of a head is on its way to them. */
  private async packAhead(): Promise<void> {
    const answer = this.resolver?.head?.answer;
    const { knownGood, head } = this.object.status ?? {};
    if (answer?.state !== 'resolved' || !knownGood) return;
    if (answer.version.hash === knownGood.hash || answer.version.hash === head?.hash) return;
    // The news goes first.
    await setImmediate();
    const [next, base] = [await this.trees.find(answer.version), await this.trees.find(knownGood)];
    if (next && base) this.archives.packAhead(next, base);
  }

  private whereabouts({ commit, hash }: Version): Whereabouts {
    const current = this.origin();
    const origins = [...(current ? [current] : []), ...this.origins.formerOf(commit)];
    if (origins.length === 0) throw new DataError('unavailable', this.fault);
    const isOnRecord = this.onRecord.some((version) => version.hash === hash);
    if (!this.resolver && !isOnRecord) throw new DataError('unavailable', this.fault);
    return { mirrors: origins.map((origin) => this.mirrors.get(origin)), path: this.resolver?.path ?? '', isOnRecord };
  }
}
