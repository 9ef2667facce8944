import { posix } from 'node:path';
import { pipeline, Readable } from 'node:stream';
import type { Header } from 'tar-stream';
import { messageOf } from '../util/errors.js';
import { TextError } from '../util/splitter.js';
import type { Chunks } from './bytes.js';

const BLOCK_BYTES = 512;
const END_MARK = Buffer.alloc(2 * BLOCK_BYTES);

export interface Member {
  /** Normalised, without a leading `./`. */
  name: string;
  content: Chunks;
  /** The member that this one is a link to. A link has no content. */
  target?: string;
}

/** The files and links of a tar archive, as they stream past. What the caller leaves unread of each is skipped. */
export async function* membersOf(archive: Chunks): AsyncGenerator<Member> {
  const extractor = (await import('tar-stream')).extract();
  let length = 0;
  let endOfMembers = 0;
  let tail = Buffer.alloc(0);
  async function* measured(): Chunks {
    for await (const chunk of archive) {
      length += chunk.length;
      tail = Buffer.concat([tail, chunk.subarray(-END_MARK.length)]).subarray(-END_MARK.length);
      yield chunk;
    }
  }
  // A failure destroys the last stream, so it reaches the loop below.
  pipeline(Readable.from(measured()), extractor as unknown as NodeJS.WritableStream, () => {});
  for await (const entry of explained(extractor)) {
    const header = entry.header as Header & { byteOffset: number; size: number };
    endOfMembers = header.byteOffset + Math.ceil(header.size / BLOCK_BYTES) * BLOCK_BYTES;
    const chunks = explained(entry as AsyncIterable<Buffer>);
    // Without a `return`, a reader that stops early does not destroy the archive.
    const content: Chunks = { [Symbol.asyncIterator]: () => ({ next: () => chunks.next() }) };
    if (header.type !== 'directory') yield { name: posix.normalize(header.name), content, target: targetOf(header) };
    while (!(await chunks.next()).done);
  }
  // An archive that is cut between two members lacks only the blocks of zeros that mark its end.
  if (length < endOfMembers + END_MARK.length || !tail.equals(END_MARK))
    throw new TextError('the archive is cut short');
}

function targetOf({ type, name, linkname }: Header): string | undefined {
  if (type === 'link') return posix.normalize(linkname ?? '');
  return type === 'symlink' ? posix.join(posix.dirname(name), linkname ?? '') : undefined;
}

/** Faults of the tar format come as plain errors, unlike those of the streams below it. */
async function* explained<T>(values: AsyncIterable<T>): AsyncGenerator<T> {
  try {
    yield* values;
  } catch (error) {
    if (error instanceof TextError || (error as NodeJS.ErrnoException).errno !== undefined) throw error;
    throw new TextError(`the archive is ${/end of data/.test(messageOf(error)) ? 'cut short' : 'damaged'}`);
  }
}
