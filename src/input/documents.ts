import { InputError } from '../util/errors.js';
import { JsonSplitter } from '../util/json-splitter.js';
import { type Sink, type Splitter, TextError } from '../util/splitter.js';
import { asText, type Content, openContent } from './bytes.js';
import { DumpLogFilter } from './dump-logs.js';
import { Allowance, LIMITS } from './limits.js';
import { repairJson } from './redaction.js';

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
  const allowance = new Allowance(sink.item ? LIMITS.streamedBytes : LIMITS.wholeBytes);
  try {
    await splitDocuments(await asText(await openContent(path, allowance)), sink, allowance);
  } catch (error) {
    throw inFile(path, error);
  }
}

/** Passes the JSON or YAML documents in some UTF-8 text to the sink. */
export async function splitDocuments({ head, chunks }: Content, sink: Sink, allowance: Allowance): Promise<void> {
  const splitter = new DumpLogFilter(await splitterFor(head, counting(sink, allowance), allowance));
  for await (const chunk of chunks) splitter.write(chunk);
  splitter.end();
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

async function splitterFor(head: Buffer, sink: Sink, allowance: Allowance): Promise<Splitter> {
  if (JSON_START.test(head.toString('latin1', 0, 4096))) return new JsonSplitter(sink, repairJson);
  const { YamlSplitter } = await import('./yaml.js');
  const yaml = new YamlSplitter(sink);
  const write = (chunk: Buffer): void => {
    allowance.addYamlBytes(chunk.length);
    yaml.write(chunk);
  };
  return { write, end: () => yaml.end() };
}

function counting(sink: Sink, allowance: Allowance): Sink {
  const counted = (receive: NonNullable<Sink['item']>) => (value: unknown, line: number, listHead?: unknown) => {
    allowance.addValue(line);
    receive.call(sink, value, line, listHead);
  };
  return { document: counted(sink.document), item: sink.item && counted(sink.item) };
}
