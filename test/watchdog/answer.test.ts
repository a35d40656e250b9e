import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { MAX_ANSWER_BYTES, readAnswer } from '../../src/watchdog/prober/answer.ts';

const holds = (...parts) => fc.assert(fc.property(...parts), { seed: 5, numRuns: 200 });
const status = fc.integer({ min: 200, max: 599 }).filter((each) => each !== 204 && each !== 304);
const piece = fc.oneof(
  fc.string({ minLength: 1 }),
  fc.constantFrom('\r\n\r\n', '0\r\n\r\n', 'HTTP/1.1 500 No\r\n\r\n'),
);
const interim = fc.constantFrom('', 'HTTP/1.1 103 Early Hints\r\nContent-Length: 0\r\n\r\n');
const head = (status, ...fields) =>
  `${[`HTTP/1.1 ${status} Reason`, 'X-Content-Length: 0', ...fields].join('\r\n')}\r\n\r\n`;

/** It is whole at its last byte and at no earlier one, even if the connection closes there. */
function expectWholeAtEnd(answer, status) {
  const early = Array.from(answer, (_, size) => readAnswer(answer.slice(0, size), true));
  expect(new Set(early)).toEqual(new Set(['unfinished']));
  expect(readAnswer(answer, false)).toBe(status);
}

describe("a probe's answer", () => {
  it('ends with its stated length', () =>
    holds(
      interim,
      status,
      fc.mixedCase(fc.constant('content-length')),
      fc.array(piece),
      (before, status, name, pieces) => {
        const body = pieces.join('');
        expectWholeAtEnd(before + head(status, `${name}: ${body.length}`) + body, status);
      },
    ));

  it('ends with its last chunk', () =>
    holds(interim, status, fc.array(piece), fc.constantFrom('', ';a=b'), (before, status, pieces, extension) => {
      const chunks = pieces.map((each) => `${each.length.toString(16)}${extension}\r\n${each}\r\n`).join('');
      expectWholeAtEnd(`${before}${head(status, 'Transfer-Encoding: gzip, chunked')}${chunks}0\r\n`, status);
    }));

  it('otherwise ends with the connection', () =>
    holds(status, piece, (status, body) => {
      expect([false, true].map((isClosed) => readAnswer(head(status) + body, isClosed))).toEqual([
        'unfinished',
        status,
      ]);
    }));

  it('is never waited for past the cap, whatever it holds', () => {
    const start = fc.constantFrom('', 'HTTP/1.1 ', 'HTTP/1.1 200 OK\r\n', head(200, 'Transfer-Encoding: chunked'));
    holds(start, fc.oneof(piece, fc.constantFrom('-5\r\n', head(100))), (start, filler) => {
      expect(() => readAnswer(start + filler, false)).not.toThrow();
      expect(readAnswer(start.padEnd(MAX_ANSWER_BYTES, filler), false)).not.toBe('unfinished');
    });
  });

  it.each([
    ['HTTP/1.0 200\n\nok', 200],
    ['HTTP/1.1 204 No Content\r\nContent-Length: 9\r\n\r\n', 204],
    ['HTTP/1.1 2000 OK\r\n\r\n', 'malformed'],
    ['\u0015\u0003\u0001', 'malformed'],
  ])('%j reads as %s', (answer, reading) => expect(readAnswer(answer, true)).toBe(reading));
});
