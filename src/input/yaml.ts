import { StringDecoder } from 'node:string_decoder';
import { type Sink, type Splitter, sizeInWords, TextError } from '../util/splitter.js';
import { LIMITS } from './limits.js';
import { parseYaml } from './yaml-document.js';

/** A list is parsed in batches of items past this size. */
const BATCH_LENGTH = 256 * 1024;
/** An alias cannot reach into an earlier batch, so one that seems to hold an anchor grows as long as it may. */
const ANCHORED_BATCH_LENGTH = 0.75 * LIMITS.yamlValueBytes;
const DOCUMENT_START = /^---(\s|$)/;
const NO_CONTENT = /^\s*(#|$)|^%|^---\s*$/;
const ITEMS_KEY = /^items:\s*(#.*)?$/;
const ITEM_START = /^ *-(?= |$)/;
const ANCHOR = /(^|[:-] |[[{,] ?)&[\w-]+(\s|$)/;

interface List {
  /** The indentation and dash that start each item. */
  dash: string;
  /** Where the unparsed items start among the held lines. */
  start: number;
  /** The line of the file on which each of them starts. */
  lines: number[];
}

/** Cuts YAML into documents, and long block lists into batches, since the parser needs memory many times the text. */
export class YamlSplitter implements Splitter {
  readonly #decoder = new StringDecoder();
  #partialLine = '';
  #line = 0;
  #document = newDocument(1);

  constructor(private readonly sink: Sink) {}

  write(chunk: Buffer): void {
    // A carriage return at the very end may be half of a CRLF.
    const lines = (this.#partialLine + this.#decoder.write(chunk)).split(/\r\n|\n|\r(?!$)/);
    this.#partialLine = lines.pop() ?? '';
    for (const line of lines) this.#addLine(line);
    this.#checkSize(this.#partialLine.length);
  }

  end(): void {
    this.#addLine((this.#partialLine + this.#decoder.end()).replace('\x1a', '').trimEnd());
    this.#endDocument();
  }

  #addLine(rawLine: string): void {
    const line = rawLine.startsWith('\ufeff') ? rawLine.slice(1) : rawLine;
    this.#line++;
    if (DOCUMENT_START.test(line) && this.#document.contentLine) this.#endDocument();
    const document = this.#document;
    if (!NO_CONTENT.test(line)) {
      if (this.sink.item) this.#followList(line);
      document.contentLine ??= this.#line;
    }
    document.lines.push(line);
    document.length += line.length + 1;
    this.#checkSize(0);
  }

  #followList(line: string): void {
    const document = this.#document;
    const { list } = document;
    const dash = ITEM_START.exec(line)?.[0];
    if (list && dash === list.dash) {
      if (document.length > (document.anchored ? ANCHORED_BATCH_LENGTH : BATCH_LENGTH)) this.#endBatch(list);
      list.lines.push(this.#line);
    } else if (list && /^\S/.test(line)) {
      if (document.divided) this.#endBatch(list);
      document.list = undefined;
    } else if (!list && dash && (document.afterItemsKey || !document.contentLine)) {
      document.list = { dash, start: document.lines.length, lines: [this.#line] };
    }
    document.afterItemsKey = ITEMS_KEY.test(line);
    document.anchored ||= line.includes('&') && ANCHOR.test(line);
  }

  #endBatch(list: List): void {
    const document = this.#document;
    const text = `${document.lines.splice(list.start).join('\n')}\n`;
    const items = parseYaml(text, list.lines[0]).flat();
    for (const [index, item] of items.entries()) this.sink.item?.(item, list.lines[index]);
    document.length -= text.length;
    document.divided = true;
    document.anchored = false;
    list.lines = [];
  }

  #endDocument(): void {
    const { list, divided, lines, firstLine, contentLine = firstLine } = this.#document;
    if (list && divided) this.#endBatch(list);
    const values = parseYaml(`${lines.join('\n')}\n`, firstLine);
    // A bare list that went out in batches leaves nothing behind.
    for (const value of divided && values.length === 0 ? [[]] : values) this.sink.document(value, contentLine);
    this.#document = newDocument(this.#line);
  }

  #checkSize(extra: number): void {
    if (this.#document.length + extra <= LIMITS.yamlValueBytes) return;
    const fault = `one document is larger than the limit of ${sizeInWords(LIMITS.yamlValueBytes)} for YAML; use JSON`;
    throw new TextError(fault, this.#document.firstLine);
  }
}

interface HeldDocument {
  lines: string[];
  length: number;
  firstLine: number;
  contentLine?: number;
  afterItemsKey: boolean;
  list?: List;
  anchored: boolean;
  /** Some of its items have gone out already. */
  divided: boolean;
}

function newDocument(firstLine: number): HeldDocument {
  return { lines: [], length: 0, firstLine, afterItemsKey: false, anchored: false, divided: false };
}
