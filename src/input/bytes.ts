import { open } from 'node:fs/promises';
import { pipeline, Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { sizeInWords } from './limits.js';
import { TextError } from './sink.js';

type Chunks = AsyncIterable<Buffer>;

const HEAD_BYTES = 4096;
const CHUNK_BYTES = 256 * 1024;
const GZIP = '1f8b';
const UNREADABLE_FORMATS: [RegExp, string][] = [
  [/^(fffe0000|0000feff)/, 'is UTF-32; save it as UTF-8'],
  [/^504b0304/, 'is a zip archive; unpack it first'],
  [/^.{514}7573746172/, 'is a tar archive; unpack it first'],
  [/^(28b52ffd|fd377a58|425a683[1-9]3141)/, 'is compressed with something other than gzip; unpack it first'],
];

/** The content of a file, or of standard input for `-`, as UTF-8 without a byte-order mark. */
export async function* readUtf8(path: string, maxBytes: number): AsyncGenerator<Buffer> {
  const [magic, stored] = await peek(path === '-' ? process.stdin : await openFile(path, maxBytes));
  const [head, plain] = await peek(limited(magic.toString('hex', 0, 2) === GZIP ? gunzip(stored) : stored, maxBytes));
  const signature = head.toString('hex', 0, 262);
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

/** The first few kilobytes of a stream, and the whole stream again with those as its first chunk. */
export async function peek(chunks: Chunks): Promise<[Buffer, Chunks]> {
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
  return [head, replay()];
}

async function openFile(path: string, maxBytes: number): Promise<Chunks> {
  const file = await open(path);
  if ((await file.stat()).size <= maxBytes) return file.createReadStream({ highWaterMark: CHUNK_BYTES });
  await file.close();
  throw tooLarge(maxBytes);
}

function gunzip(chunks: Chunks): Chunks {
  // A failure destroys the last stream, so it reaches whoever iterates over that.
  return pipeline(Readable.from(chunks), createGunzip({ chunkSize: CHUNK_BYTES }), () => {});
}

async function* limited(chunks: Chunks, maxBytes: number): Chunks {
  let total = 0;
  for await (const chunk of chunks) {
    total += chunk.length;
    if (total > maxBytes) throw tooLarge(maxBytes);
    yield chunk;
  }
}

function tooLarge(maxBytes: number): TextError {
  return new TextError(`is larger than the limit of ${sizeInWords(maxBytes)}`);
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
