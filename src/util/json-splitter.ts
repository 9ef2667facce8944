import { messageOf } from './errors.js';
import { MIB, type Sink, type Splitter, sizeInWords, TextError } from './splitter.js';

export const JSON_LIMITS = {
  /** One document, or one item of a list. */
  valueBytes: 64 * MIB,
  depth: 100,
} as const;

const NEWLINE = 0x0a;
const QUOTE = 0x22;
const COMMA = 0x2c;
const BACKSLASH = 0x5c;
const OPEN_ARRAY = 0x5b;
const CLOSE_ARRAY = 0x5d;
const OPEN_OBJECT = 0x7b;
const CLOSE_OBJECT = 0x7d;
const FOUR_SPACES = 0x20202020;
/** Blanks, `---`, record separators, end-of-file marks, and the byte-order marks of files that were joined. */
const BETWEEN_DOCUMENTS = new Set(Buffer.from(' \t\r\n-\x1e\x1a\ufeff'));

/**
 * Finds where documents and list items end, and leaves the parsing to JSON.parse. A large cluster's list is longer
 * than the longest string that V8 can hold.
 */
export class JsonSplitter implements Splitter {
  #line = 1;
  #depth = 0;
  /** Negative outside a string. Inside one, the bytes of the next chunk that a backslash has escaped: 0 or 1. */
  #stringOverrun = -1;
  /** Bytes since the last cut, and the line on which they start. */
  #parts: Buffer[] = [];
  #partBytes = 0;
  #partLine = 1;
  /** The depth of the array that is being cut into items, or -1. */
  #listDepth = -1;
  #listIsEmpty = true;
  #listHead: unknown;
  /** The document's text before its items. */
  #opening = '';
  #documentLine = 1;

  /** `repair` gets a second try at text that does not parse. */
  constructor(
    private readonly sink: Sink,
    private readonly repair: (text: string) => string = (text) => text,
  ) {}

  write(chunk: Buffer): void {
    const words = new DataView(chunk.buffer, chunk.byteOffset, chunk.length);
    let start = 0;
    for (let at = this.#nextCut(chunk, words, 0); at < chunk.length; at = this.#nextCut(chunk, words, at + 1)) {
      this.#keep(chunk.subarray(start, at));
      start = at;
      this.#cut(chunk[at]);
      if (this.#depth === 0 || this.#depth === this.#listDepth) start++;
    }
    this.#keep(chunk.subarray(start));
  }

  end(): void {
    if (this.#depth > 0) throw new TextError('the JSON ends too early: the file is cut short', this.#line);
  }

  /** The hot loop: skips to the next bracket or comma at which something starts or ends. */
  #nextCut(chunk: Buffer, words: DataView, from: number): number {
    const length = chunk.length;
    const listDepth = this.#listDepth;
    const floor = Math.max(1, listDepth);
    const seeksList = listDepth < 0 && this.sink.item !== undefined && !this.#opening;
    let depth = this.#depth;
    let line = this.#line;
    let at = from;
    if (this.#stringOverrun >= 0) at = endOfString(chunk, from + this.#stringOverrun, line) + 1;
    for (; at < length; at++) {
      const byte = chunk[at];
      if (byte === NEWLINE) {
        line++;
        // Most of what kubectl prints is indentation.
        while (at + 4 < length && words.getInt32(at + 1, true) === FOUR_SPACES) at += 4;
      } else if (depth === 0) {
        if (!BETWEEN_DOCUMENTS.has(byte)) break;
      } else if (byte === QUOTE) at = endOfString(chunk, at + 1, line);
      else if (byte === OPEN_OBJECT || byte === OPEN_ARRAY) {
        if (seeksList && depth === 1 && byte === OPEN_ARRAY) break;
        if (++depth > JSON_LIMITS.depth)
          throw new TextError(`nested deeper than the limit of ${JSON_LIMITS.depth}`, line);
      } else if (byte === CLOSE_OBJECT || byte === CLOSE_ARRAY) {
        if (depth === floor) break;
        depth--;
      } else if (byte === COMMA && depth === listDepth) break;
    }
    this.#depth = depth;
    this.#line = line;
    this.#stringOverrun = at - length - 1;
    return at;
  }

  #cut(byte: number): void {
    if (this.#depth === 0) this.#openDocument(byte);
    else if (this.#depth === this.#listDepth) this.#closeItem(byte);
    else if (byte === OPEN_ARRAY) this.#openArray();
    else this.#closeDocument(byte);
  }

  #openDocument(byte: number): void {
    if (byte !== OPEN_OBJECT && byte !== OPEN_ARRAY) {
      throw new TextError('invalid JSON: unexpected text after the end of a document', this.#line);
    }
    this.#take();
    this.#documentLine = this.#line;
    this.#depth = 1;
    if (byte === OPEN_ARRAY && this.sink.item) this.#openList('');
  }

  #openArray(): void {
    this.#depth++;
    const before = Buffer.concat(this.#parts.slice(-64).map((part) => part.subarray(-64)));
    if (/[{,\s]"items"\s*:\s*$/.test(before.toString('latin1'))) this.#openList(this.#take());
  }

  #openList(textBefore: string): void {
    this.#opening = `${textBefore}[`;
    this.#listHead = textBefore ? this.#parse(`${textBefore}[]}`, () => this.#documentLine) : undefined;
    this.#listDepth = this.#depth;
    this.#listIsEmpty = true;
  }

  #closeItem(byte: number): void {
    const line = this.#partLine;
    const text = this.#take();
    const blanks = text.length - text.trimStart().length;
    if (byte === COMMA || !this.#listIsEmpty || blanks < text.length) {
      const item = this.#parse(text, () => line);
      this.sink.item?.(item, line + countLines(text, blanks), this.#listHead);
    }
    this.#listIsEmpty = false;
    if (byte === COMMA) return;
    this.#listDepth = -1;
    if (this.#depth === 1) this.#closeDocument(byte);
    else this.#depth--;
  }

  #closeDocument(byte: number): void {
    // A fault is on the right line on either side of the items that were cut out.
    const linesCutOut = this.#partLine - this.#documentLine - countLines(this.#opening, this.#opening.length);
    const cutAt = this.#opening.length;
    const text = this.#opening + this.#take() + String.fromCharCode(byte);
    this.#opening = '';
    this.#depth = 0;
    const lineAt = (position: number) => this.#documentLine + (position < cutAt ? 0 : linesCutOut);
    this.sink.document(this.#parse(text, lineAt), this.#documentLine);
  }

  #parse(text: string, firstLine: (faultPosition: number) => number): unknown {
    try {
      return JSON.parse(text);
    } catch {
      return parse(this.repair(text), firstLine);
    }
  }

  #keep(part: Buffer): void {
    if (part.length === 0) return;
    this.#parts.push(part);
    this.#partBytes += part.length;
    if (this.#partBytes <= JSON_LIMITS.valueBytes) return;
    throw new TextError(
      `one object is larger than the limit of ${sizeInWords(JSON_LIMITS.valueBytes)}`,
      this.#partLine,
    );
  }

  #take(): string {
    const bytes = this.#parts.length === 1 ? this.#parts[0] : Buffer.concat(this.#parts);
    this.#parts = [];
    this.#partBytes = 0;
    this.#partLine = this.#line;
    return bytes.toString();
  }
}

/** The position of the closing quote. Without one: the chunk's length, plus one if it ends in a backslash. */
function endOfString(chunk: Buffer, from: number, line: number): number {
  const length = chunk.length;
  let at = from;
  for (; at < length; at++) {
    const byte = chunk[at];
    if (byte > QUOTE) {
      if (byte === BACKSLASH) at++;
    } else if (byte === QUOTE) break;
    else if (byte === NEWLINE) throw new TextError('invalid JSON: a string lacks its closing quote', line);
  }
  return at;
}

function parse(text: string, firstLine: (faultPosition: number) => number): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    const fault = messageOf(error).replace(/( in JSON)? at position \d+.*|, (\.\.\.)?".*/s, '');
    const position = faultPosition(text, messageOf(error));
    const strayComma = /^[}\]]?$/.test(text.charAt(position)) && /^,?$/.test(text.slice(0, position).trim().slice(-1));
    throw new TextError(
      `invalid JSON: ${strayComma ? 'a stray comma' : fault}`,
      firstLine(position) + countLines(text, position),
    );
  }
}

/** V8 gives no position with an unexpected token, but it quotes the ten characters on either side. */
function faultPosition(text: string, message: string): number {
  const stated = /at position (\d+)/.exec(message);
  if (stated) return Number(stated[1]);
  const quoted = /^Unexpected token '(.+?)', (\.\.\.)?"(.*)"(\.\.\.)? is not valid JSON$/s.exec(message);
  if (!quoted) return text.length;
  return quoted[2] ? text.indexOf(quoted[3]) + 10 : text.indexOf(quoted[1]);
}

function countLines(text: string, end: number): number {
  let count = 0;
  for (let at = text.indexOf('\n'); at >= 0 && at < end; at = text.indexOf('\n', at + 1)) count++;
  return count;
}
