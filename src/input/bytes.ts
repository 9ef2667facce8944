import { open } from 'node:fs/promises';
import { pipeline, Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { TextError } from '../util/splitter.js';
import type { Allowance } from './limits.js';

export type Chunks = AsyncIterable<Buffer>;

const HEAD_BYTES = 4096;
const CHUNK_BYTES = 256 * 1024;
const GZIP = '1f8b';
const TAR = /^.{514}7573746172(00|202000)/;
const SIGNATURE_BYTES = 265;
const UNREADABLE_FORMATS: [RegExp, string][] = [
  [/^(fffe0000|0000feff)/, 'is UTF-32; save it as UTF-8'],
  [/^504b0304/, 'is a zip archive; unpack it first'],
  [TAR, 'is a tar archive; unpack it first'],
  [/^(28b52ffd|fd377a58|425a683[1-9]3141)/, 'is compressed with something other than gzip; unpack it first'],
];

/** A stream, and its first few kilobytes, which tell its format. */
export interface Content {
  head: Buffer;
  chunks: Chunks;
}

/** The content of a file, or of standard input for `-`, decompressed. */
export async function openContent(path: string, allowance: Allowance): Promise<Content> {
  const stored = await peek(path === '-' ? process.stdin : await openFile(path, allowance));
  return peek(limited(isGzip(stored) ? gunzip(stored.chunks) : stored.chunks, allowance));
}

/** The content of a file in an archive, decompressed. The bytes that are stored have been counted with the archive. */
export async function openMember(chunks: Chunks, allowance: Allowance): Promise<Content> {
  const stored = await peek(chunks);
  return isGzip(stored) ? peek(limited(gunzip(stored.chunks), allowance)) : stored;
}

const signatureOf = (head: Buffer): string => head.toString('hex', 0, SIGNATURE_BYTES);
const isGzip = ({ head }: Content): boolean => signatureOf(head).startsWith(GZIP);
export const isTar = ({ head }: Content): boolean => TAR.test(signatureOf(head));

/** The content as UTF-8 without a byte-order mark. */
export function asText(content: Content): Promise<Content> {
  return peek(toUtf8(content));
}

async function* toUtf8({ head, chunks: plain }: Content): Chunks {
  const signature = signatureOf(head);
  for (const [pattern, fault] of UNREADABLE_FORMATS) if (pattern.test(signature)) throw new TextError(fault);

  const utf16 = utf16Flavour(signature);
  if (utf16) return yield* transcode(plain, utf16);
  if (head.subarray(0, HEAD_BYTES).includes(0)) throw new TextError('is not text');
  let skip = signature.startsWith('efbbbf') ? 3 : 0;
  for await (const chunk of plain) {
    yield chunk.subarray(skip);
    skip = 0;
  }
}

async function peek(chunks: Chunks): Promise<Content> {
  const iterator = chunks[Symbol.asyncIterator]();
  let head = Buffer.alloc(0);
  while (head.length < HEAD_BYTES) {
    const next = await iterator.next();
    if (next.done) break;
    head = Buffer.concat([head, next.value]);
  }
  async function* replay(): Chunks {
    try {
      yield head;
      yield* { [Symbol.asyncIterator]: () => iterator };
    } finally {
      await iterator.return?.();
    }
  }
  return { head, chunks: replay() };
}

async function openFile(path: string, allowance: Allowance): Promise<Chunks> {
  const file = await open(path);
  try {
    allowance.checkSize((await file.stat()).size);
  } catch (error) {
    await file.close();
    throw error;
  }
  return file.createReadStream({ highWaterMark: CHUNK_BYTES });
}

function gunzip(chunks: Chunks): Chunks {
  // A failure destroys the last stream, so it reaches whoever iterates over that.
  return pipeline(Readable.from(chunks), createGunzip({ chunkSize: CHUNK_BYTES }), () => {});
}

async function* limited(chunks: Chunks, allowance: Allowance): Chunks {
  for await (const chunk of chunks) {
    allowance.addBytes(chunk.length);
    yield chunk;
  }
}

/** JSON and YAML start with ASCII, so zero bytes give UTF-16 away even without a mark. */
function utf16Flavour(signature: string): string | undefined {
  if (/^(fffe|((?!00)..00){2})/.test(signature)) return 'utf-16le';
  return /^(feff|(00(?!00)..){2})/.test(signature) ? 'utf-16be' : undefined;
}

async function* transcode(chunks: Chunks, encoding: string): Chunks {
  const decoder = new TextDecoder(encoding);
  for await (const chunk of chunks) yield Buffer.from(decoder.decode(chunk, { stream: true }));
  yield Buffer.from(decoder.decode());
}
