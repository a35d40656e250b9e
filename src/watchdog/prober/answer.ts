// As much of HTTP/1.1 as a probe needs: the status, and whether the answer is whole. node:http costs over twice the CPU.

/** A number is the status of an answer that needs no more reading. */
export type Reading = number | 'unfinished' | 'malformed';

/** Past this, the status decides and the rest is not read. */
export const MAX_ANSWER_BYTES = 64 * 1024;

const PROTOCOL = 'HTTP/1.';
const STATUS_LINE = /^HTTP\/1\.\d ([1-9]\d\d)[ \r\n]/;
const HEAD_END = /\r?\n\r?\n/;
const CHUNKED = /^transfer-encoding:.*\bchunked[ \t]*$/im;
const CONTENT_LENGTH = /^content-length:[ \t]*(\d+)[ \t]*$/im;

function hasLastChunk(body: string): boolean {
  for (let at = 0; ;) {
    const lineEnd = body.indexOf('\n', at);
    const size = parseInt(body.slice(at, lineEnd), 16);
    if (lineEnd < 0 || !(size >= 0)) return false;
    if (size === 0) return true;
    at = lineEnd + 1 + size + '\r\n'.length;
  }
}

function isWhole(status: number, head: string, body: string, isClosed: boolean): boolean {
  if (status === 101 || status === 204 || status === 304) return true;
  if (CHUNKED.test(head)) return hasLastChunk(body);
  const length = CONTENT_LENGTH.exec(head)?.[1];
  return length === undefined ? isClosed : body.length >= Number(length);
}

/** `received` is all that has arrived, a character for each byte. */
export function readAnswer(received: string, isClosed: boolean): Reading {
  const isCapped = received.length >= MAX_ANSWER_BYTES;
  for (let rest = received; ;) {
    if (!PROTOCOL.startsWith(rest.slice(0, PROTOCOL.length))) return 'malformed';
    const end = HEAD_END.exec(rest);
    if (!end) return isCapped ? 'malformed' : 'unfinished';
    const status = Number(STATUS_LINE.exec(rest)?.[1]);
    if (!status) return 'malformed';
    const head = rest.slice(0, end.index);
    rest = rest.slice(end.index + end[0].length);
    // An interim answer, such as 103 Early Hints, is followed by the real one.
    if (status < 200 && status !== 101) continue;
    return isCapped || isWhole(status, head, rest, isClosed) ? status : 'unfinished';
  }
}
