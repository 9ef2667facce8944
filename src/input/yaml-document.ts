import {
  type Alias,
  Composer,
  type CST,
  type Document,
  isAlias,
  isCollection,
  isMap,
  isNode,
  isPair,
  isScalar,
  Lexer,
  LineCounter,
  type Node,
  Parser,
  type YAMLError,
  type YAMLMap,
} from 'yaml';
import { messageOf } from '../util/errors.js';
import { TextError } from '../util/splitter.js';
import { LIMITS } from './limits.js';

import { parseAroundMasks } from './redaction.js';

type LineAt = (offset: number) => number;

/** The documents in some YAML that starts on `firstLine` of its file, without the empty ones. */
export function parseYaml(text: string, firstLine: number): unknown[] {
  return parseAroundMasks(text, (plain) => parsePlainYaml(plain, firstLine));
}

function parsePlainYaml(text: string, firstLine: number): unknown[] {
  const lines = new LineCounter();
  lines.addNewLine(0);
  const lineAt: LineAt = (offset) => firstLine + lines.linePos(offset).line - 1;
  // The library's own check for repeated keys takes quadratic time.
  const composer = new Composer({ merge: true, uniqueKeys: false, logLevel: 'error' });
  return [...composer.compose(tokens(text, new Parser(lines.addNewLine), lineAt))]
    .map((document) => toValue(document, text, lineAt))
    .filter((value) => value !== null);
}

function* tokens(text: string, parser: Parser, lineAt: LineAt): Generator<CST.Token> {
  for (const lexeme of new Lexer().lex(text)) {
    yield* parser.next(lexeme);
    // Besides the open collections, the stack holds the document and a scalar.
    if (parser.stack.length > LIMITS.depth + 2) throw tooDeep(lineAt(parser.offset));
  }
  yield* parser.end();
}

function toValue(document: Document.Parsed, text: string, lineAt: LineAt): unknown {
  const [error] = document.errors;
  if (error) throw syntaxError(error, text, lineAt);
  new StructureCheck(lineAt).measure(document.contents);
  try {
    return document.toJS({ maxAliasCount: -1 });
  } catch (cause) {
    throw new TextError(`invalid YAML: ${messageOf(cause)}`, lineAt(document.contents?.range[0] ?? 0));
  }
}

/** Slips of copying and pasting, which the parser's own message does not point to. */
const SLIPS: [RegExp, string][] = [
  [/^```/m, 'remove the Markdown fence'],
  [/^ *\/[/*]/m, 'neither JSON nor YAML has comments that start with a slash'],
  [/^ *\u00a0|:\u00a0/m, 'replace the no-break space with a plain one'],
];

function syntaxError({ message, pos }: YAMLError, text: string, lineAt: LineAt): TextError {
  const faultLine = lineAt(pos[0]);
  for (const [pattern, advice] of SLIPS) {
    const at = text.search(pattern);
    if (at >= 0 && Math.abs(lineAt(at) - faultLine) <= 1) return new TextError(advice, lineAt(at));
  }
  return new TextError(`invalid YAML: ${message.slice(0, 200)}`, faultLine);
}

interface Extent {
  values: number;
  depth: number;
}

/** Refuses repeated keys, and aliases that would expand past the limits, in one pass that expands nothing. */
class StructureCheck {
  readonly #anchors = new Map<string, Extent>();
  #aliases = 0;

  constructor(private readonly lineAt: LineAt) {}

  measure(node: unknown): Extent {
    if (!isNode(node)) return { values: 0, depth: 0 };
    if (isAlias(node)) return this.#follow(node);
    // Until it is complete, an anchor is unknown, so one that holds itself is refused.
    if (node.anchor) this.#anchors.delete(node.anchor);
    if (isMap(node)) this.#checkKeys(node);
    const extent = { values: 1, depth: 0 };
    for (const item of isCollection(node) ? node.items : []) {
      for (const child of isPair(item) ? [item.key, item.value] : [item]) {
        const { values, depth } = this.measure(child);
        extent.values += values;
        extent.depth = Math.max(extent.depth, depth + 1);
      }
    }
    if (extent.depth > LIMITS.depth) throw tooDeep(this.#lineOf(node));
    if (extent.values > LIMITS.values) this.#refuse(node, `aliases expand past the limit of ${LIMITS.values} values`);
    if (node.anchor) this.#anchors.set(node.anchor, extent);
    return extent;
  }

  #follow(alias: Alias): Extent {
    if (++this.#aliases > LIMITS.yamlAliases)
      this.#refuse(alias, `more aliases than the limit of ${LIMITS.yamlAliases}`);
    return this.#anchors.get(alias.source) ?? this.#refuse(alias, `no complete anchor precedes *${alias.source}`);
  }

  #checkKeys(map: YAMLMap): void {
    const seen = new Set<unknown>();
    for (const { key } of map.items) {
      if (!isScalar(key)) continue;
      if (seen.has(key.value)) this.#refuse(key, `the key ${key.source} is repeated; is a line of --- missing?`);
      seen.add(key.value);
    }
  }

  #refuse(node: Node, fault: string): never {
    throw new TextError(`invalid YAML: ${fault}`, this.#lineOf(node));
  }

  #lineOf(node: Node): number {
    return this.lineAt(node.range?.[0] ?? 0);
  }
}

function tooDeep(line: number): TextError {
  return new TextError(`nested deeper than the limit of ${LIMITS.depth}`, line);
}
