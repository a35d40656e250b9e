import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { GitError } from '../../git/errors.ts';
import type { Git, GitProcess } from '../../git/runner.ts';
import { DataError } from '../protocol/errors.ts';
import { ByteReader } from '../protocol/records.ts';

export interface ObjectInfo {
  id: string;
  type: string;
  size: number;
}

const MAX_HEADER_BYTES = 4096;

export function damaged(detail: string): GitError {
  return new GitError('CloneDamaged', `The cached repository is damaged: ${detail}.`);
}

async function readHeader(output: ByteReader): Promise<ObjectInfo | undefined> {
  const [, id, type = '', size] = /^([0-9a-f]+) (\w+) (\d+)$/.exec(await output.line(MAX_HEADER_BYTES)) ?? [];
  return id ? { id, type, size: Number(size) } : undefined;
}

/** One `git cat-file`, started on first use. Questions do not wait for earlier answers, which come in order. */
class Conversation {
  private running?: { process: GitProcess; output: ByteReader };
  private last: Promise<unknown> = Promise.resolve();
  private isClosed = false;

  constructor(private readonly start: () => GitProcess) {}

  ask<T>(names: string[], readAnswer: (output: ByteReader) => Promise<T>): Promise<T[]> {
    if (names.length === 0) return Promise.resolve([]);
    if (this.isClosed) return Promise.reject(new GitError('Aborted', 'git cat-file was stopped.'));
    if (!this.running) {
      const process = this.start();
      this.running = { process, output: new ByteReader(process.stdout, () => damaged('git cannot read it')) };
    }
    const { process, output } = this.running;
    // One write for the questions of many folders, as each write wakes git.
    if (process.stdin.writableCorked === 0) {
      process.stdin.cork();
      setImmediate(() => process.stdin.uncork());
    }
    process.stdin.write(`${names.join('\n')}\n`);
    // After one failure the output is out of step, so all later questions fail with it.
    const answered = this.last.then(async () => {
      const answers: T[] = [];
      while (answers.length < names.length) answers.push(await readAnswer(output));
      return answers;
    });
    this.last = answered;
    return answered;
  }

  close(): void {
    this.isClosed = true;
    this.running?.process.stdin.end();
    this.running?.process.stdout.destroy();
  }
}

/** Reads the small objects of one repository. */
export class ObjectReader {
  private readonly headers: Conversation;
  private readonly contents: Conversation;

  constructor(git: Git, signal: AbortSignal) {
    this.headers = new Conversation(() => git.start(['cat-file', '--batch-check'], { signal }));
    this.contents = new Conversation(() => git.start(['cat-file', '--batch'], { signal }));
  }

  /** Nothing for a name that the repository lacks. */
  describe(names: string[]): Promise<(ObjectInfo | undefined)[]> {
    return this.headers.ask(names, readHeader);
  }

  /** The commit that an id names, through any annotated tags. */
  async commitOf(id: string): Promise<string | undefined> {
    return (await this.describe([`${id}^{commit}`]))[0]?.id;
  }

  /** For objects that must exist. `what` names them in the refusal of one that is too large. */
  read(ids: string[], limitBytes: number, what: string): Promise<Buffer[]> {
    return this.contents.ask(ids, async (output) => {
      const info = await readHeader(output);
      if (!info) throw damaged(`it lacks ${what}`);
      if (info.size > limitBytes) throw new DataError('invalid', `${what} is over the limit of ${limitBytes} bytes.`);
      // A copy of its own, since a slice would keep the whole chunk or pool that it came from.
      const content = Buffer.allocUnsafeSlow(info.size);
      (await output.exactly(info.size + 1)).copy(content);
      return content;
    });
  }

  async readOne(id: string, limitBytes: number, what: string): Promise<Buffer> {
    return (await this.read([id], limitBytes, what))[0] as Buffer;
  }

  close(): void {
    this.headers.close();
    this.contents.close();
  }
}

/** Streams blobs of any size, in an order that is given up front so that git never waits for us. */
export class BlobStream {
  private readonly process: GitProcess;
  private readonly output: ByteReader;

  constructor(git: Git, ids: Iterable<string>, signal: AbortSignal) {
    this.process = git.start(['cat-file', '--batch', '--buffer'], { signal });
    this.output = new ByteReader(this.process.stdout, () => damaged('git cannot read it'));
    // A git that stops listening shows as output that ends too soon.
    pipeline(Readable.from(lines(ids)), this.process.stdin).catch(() => undefined);
  }

  async copyNext(size: number, write: (part: Buffer) => Promise<void> | void): Promise<void> {
    if ((await readHeader(this.output))?.size !== size) throw damaged('it lacks a file');
    for await (const part of this.output.stream(size)) await write(part);
    await this.output.exactly(1);
  }

  close(): void {
    this.process.stop();
  }
}

function* lines(ids: Iterable<string>): Generator<string> {
  let batch = '';
  for (const id of ids) {
    batch += `${id}\n`;
    if (batch.length < 16_384) continue;
    yield batch;
    batch = '';
  }
  yield batch;
}
