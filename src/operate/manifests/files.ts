// Manifest files as people save them.
import { isUtf8 } from 'node:buffer';
import { createReadStream } from 'node:fs';
import { readdir, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { describeError, errorCode } from '../../runtime/errors.ts';

export const STDIN = '-';
export const MAX_FILE_BYTES = 32 * 1024 * 1024;

/** Why a file cannot be read at all. */
export class ManifestError extends Error {
  constructor(
    message: string,
    /** Counted from 1. */
    readonly line?: number,
  ) {
    super(message);
  }
}

export interface Decoded {
  /** A byte-order mark stays in it. */
  text: string;
  /** Back to the bytes of the file's own encoding. */
  encode: (text: string) => Buffer;
}

export function displayName(path: string): string {
  return path === STDIN ? '<stdin>' : path;
}

/** UTF-8, or UTF-16 with a byte-order mark, as kubectl takes them. */
export function decode(bytes: Buffer): Decoded {
  const mark = bytes.subarray(0, 4).toString('hex');
  const isUtf16 = /^(fffe(?!0000)|feff)/.test(mark) && bytes.length % 2 === 0;
  if (isUtf16) {
    const ordered = (buffer: Buffer): Buffer => (mark.startsWith('feff') ? Buffer.from(buffer).swap16() : buffer);
    return { text: ordered(bytes).toString('utf16le'), encode: (text) => ordered(Buffer.from(text, 'utf16le')) };
  }
  if (mark.startsWith('1f8b') || mark === '504b0304')
    throw new ManifestError('The file is compressed. Unpack it first.');
  if (bytes.includes(0)) {
    throw new ManifestError(
      'The file holds NUL bytes: it is binary, UTF-32, or UTF-16 without a byte-order mark. Save it as UTF-8.',
    );
  }
  if (!isUtf8(bytes)) {
    const line = bytes
      .toString('latin1')
      .split('\n')
      .findIndex((each) => !isUtf8(Buffer.from(each, 'latin1')));
    throw new ManifestError(
      'This line is not UTF-8; the file may be in a legacy code page. Save it as UTF-8.',
      line + 1,
    );
  }
  return { text: bytes.toString(), encode: (text) => Buffer.from(text) };
}

export async function readManifest(path: string): Promise<Decoded> {
  const chunks: Buffer[] = [];
  let size = 0;
  try {
    for await (const chunk of (path === STDIN ? process.stdin : createReadStream(path)) as AsyncIterable<Buffer>) {
      size += chunk.length;
      if (size > MAX_FILE_BYTES) break;
      chunks.push(chunk);
    }
  } catch (error) {
    throw new ManifestError(
      errorCode(error) === 'ENOENT' ? 'There is no such file or folder.' : `Cannot read it: ${describeError(error)}`,
    );
  }
  if (size > MAX_FILE_BYTES)
    throw new ManifestError(`The file is over the limit of ${MAX_FILE_BYTES / 2 ** 20} MiB. Split it.`);
  return decode(Buffer.concat(chunks));
}

export async function isFolder(path: string): Promise<boolean> {
  return path !== STDIN && (await stat(path).catch(() => undefined))?.isDirectory() === true;
}

/** The YAML and JSON files below a folder, in name order. Links to folders are not followed: they may loop. */
export async function manifestsUnder(folder: string): Promise<string[]> {
  const entries = await readdir(folder, { withFileTypes: true }).catch(() => undefined);
  // Reading it as a file reports why it cannot be listed.
  if (!entries) return [folder];
  const paths: string[] = [];
  for (const entry of entries.toSorted((a, b) => (a.name < b.name ? -1 : 1))) {
    if (entry.name.startsWith('.') || entry.name === 'node_modules') continue;
    if (entry.isDirectory()) paths.push(...(await manifestsUnder(join(folder, entry.name))));
    else if (/\.(ya?ml|json)$/i.test(entry.name)) paths.push(join(folder, entry.name));
  }
  return paths;
}
