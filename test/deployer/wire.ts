import { get, type IncomingMessage, type ServerResponse } from 'node:http';
import { readBody } from '../../src/runtime/http.ts';
import { Listener } from '../../src/sandbox/listener.ts';

/** Gets the datarepo's whole answer, with its status and headers set, and sends what it likes. */
export type Fault = (body: Buffer, response: ServerResponse) => unknown;

/** The network between one sidecar and the real datarepo. */
export class Wire extends Listener {
  readonly downloads: { url: string; bytes: number }[] = [];
  fault?: Fault;

  constructor(private readonly target: () => string) {
    super((request, response) => void this.relay(request, response).catch(() => response.destroy()));
  }

  /** Sends half of the next answers and then nothing. The returned function ends that, and sends the rest. */
  stall() {
    const rests: (() => void)[] = [];
    this.fault = (body, response) => {
      response.write(body.subarray(0, body.length / 2));
      rests.push(() => response.end(body.subarray(body.length / 2)));
    };
    return () => {
      this.fault = undefined;
      for (const rest of rests) rest();
    };
  }

  private async relay({ url = '', headers }: IncomingMessage, response: ServerResponse) {
    const answer = await new Promise<IncomingMessage>((resolve, reject) =>
      get(this.target() + url, { headers, agent: false }, resolve).on('error', reject),
    );
    const body = await readBody(answer);
    this.downloads.push({ url, bytes: body.length });
    response.statusCode = answer.statusCode!;
    for (const [name, value] of Object.entries(answer.headers)) {
      if (!/^(content-length|transfer-encoding)$/.test(name)) response.setHeader(name, value!);
    }
    await (this.fault ? this.fault(body, response) : response.end(body));
  }
}
