import { InputError } from '../util/errors.js';
import { peek, readUtf8 } from './bytes.js';
import { DumpLogFilter } from './dump-logs.js';
import { JsonSplitter } from './json.js';
import { LIMITS } from './limits.js';
import { type Sink, type Splitter, TextError } from './sink.js';

/** An opening bracket, unless a bare key or a comment follows it: that is YAML in flow style. */
const JSON_START = /^\s*(?![[\s]*(\{\s*[A-Za-z#']|#))[[{]/;

const SYSTEM_FAULTS: Record<string, string> = {
  ENOENT: 'no such file or folder',
  ENOTDIR: 'no such file or folder',
  EISDIR: 'is a folder, not a file',
  EACCES: 'permission denied',
  Z_BUF_ERROR: 'the gzip data is cut short',
  Z_DATA_ERROR: 'the gzip data is damaged',
};

/**
 * Every JSON or YAML document in a file, or on standard input for `-`. The file may be gzipped, and in UTF-8 or UTF-16.
 * Throws an InputError that names the file and the line.
 */
export async function readDocuments(path: string): Promise<unknown[]> {
  const documents: unknown[] = [];
  await streamDocuments(path, { document: (value) => documents.push(value) });
  return documents;
}

/** Like readDocuments, but holds one document or list item at a time. */
export async function streamDocuments(path: string, sink: Sink): Promise<void> {
  try {
    const [head, chunks] = await peek(readUtf8(path, sink.item ? LIMITS.streamedBytes : LIMITS.wholeBytes));
    const splitter = new DumpLogFilter(await splitterFor(head, counting(sink)));
    for await (const chunk of chunks) splitter.write(chunk);
    splitter.end();
  } catch (error) {
    throw inFile(path, error);
  }
}

/** How messages refer to a path. */
export function nameOfFile(path: string): string {
  return path === '-' ? 'standard input' : path;
}

/** Turns a fault in a file's text, or a failure to read it, into an InputError that names the file. */
export function inFile(path: string, error: unknown): unknown {
  if (error instanceof TextError) {
    const place = `${nameOfFile(path)}${error.line ? `, line ${error.line}` : ''}`;
    return new InputError(`${place}: ${error.message}`, { cause: error });
  }
  const { code, errno, message } = error as NodeJS.ErrnoException;
  if (code === undefined || errno === undefined) return error;
  return new InputError(`${nameOfFile(path)}: ${SYSTEM_FAULTS[code] ?? message}`, { cause: error });
}

async function splitterFor(head: Buffer, sink: Sink): Promise<Splitter> {
  if (JSON_START.test(head.toString('latin1', 0, 4096))) return new JsonSplitter(sink);
  const { YamlSplitter } = await import('./yaml.js');
  return new YamlSplitter(sink);
}

function counting(sink: Sink): Sink {
  let count = 0;
  const counted = (receive: NonNullable<Sink['item']>) => (value: unknown, line: number, listHead?: unknown) => {
    if (++count > LIMITS.values) throw new TextError(`more objects than the limit of ${LIMITS.values}`, line);
    receive.call(sink, value, line, listHead);
  };
  return { document: counted(sink.document), item: sink.item && counted(sink.item) };
}
