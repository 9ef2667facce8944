import { truncateSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { stringify } from 'yaml';
import { readDocuments, streamDocuments } from '../../src/input/documents.js';
import { DumpLogFilter } from '../../src/input/dump-logs.js';
import { YamlSplitter } from '../../src/input/yaml.js';
import { InputError } from '../../src/util/errors.js';
import { JsonSplitter } from '../../src/util/json-splitter.js';
import { fileWith, folderWith } from './scratch.js';

const DOCUMENTS = [{ name: 'zürich 🚢', note: 'two\nlines "{[\\', items: [1, { a: null }] }, { size: 0.5 }];
const FORMATS = {
  'concatenated JSON': DOCUMENTS.map((document) => JSON.stringify(document, null, 4)).join('\n'),
  'JSON with no separator': DOCUMENTS.map((document) => JSON.stringify(document)).join(''),
  'JSON between --- lines': DOCUMENTS.map((document) => JSON.stringify(document)).join('\n---\n'),
  YAML: `# a comment\n---\n${DOCUMENTS.map((document) => stringify(document)).join('---\n---\n')}...\n`,
};
const utf16 = (text) => Buffer.from(text, 'utf16le');
const ENCODINGS = {
  'UTF-8': (text) => text,
  'a byte-order mark': (text) => `\ufeff${text}`,
  CRLF: (text) => text.replaceAll('\n', '\r\n'),
  'UTF-16 from PowerShell': (text) => utf16(`\ufeff${text.replaceAll('\n', '\r\n')}`),
  'big-endian UTF-16': (text) => utf16(`\ufeff${text}`).swap16(),
  'UTF-16 without a mark': utf16,
  gzip: (text) => gzipSync(text),
  'gzipped UTF-16': (text) => gzipSync(utf16(`\ufeff${text}`)),
};

const read = (content) => readDocuments(fileWith(content));

describe.each(Object.entries(FORMATS))('%s', (_, text) => {
  test.each(Object.entries(ENCODINGS))('reads the same in %s', async (_, encode) => {
    expect(await read(encode(text))).toEqual(DOCUMENTS);
  });
});

test.each([
  ['an empty file', '', []],
  ['YAML in flow style', '{a: 1, b: [x]}', [{ a: 1, b: ['x'] }]],
  ['joined files that each have a mark', '\ufeff{"a":1}\n\ufeff{"a":2}', [{ a: 1 }, { a: 2 }]],
  ['merge keys', 'a: &a {x: 1}\nb: {<<: *a, y: 2}', [{ a: { x: 1 }, b: { x: 1, y: 2 } }]],
  ['an anchor used often', `- &a {x: 1}\n${'- *a\n'.repeat(499)}`, [Array(500).fill({ x: 1 })]],
])('reads %s', async (_, text, expected) => {
  expect(await read(text)).toEqual(expected);
});

const laughs = Array.from({ length: 12 }, (_, n) => `l${n + 1}: &l${n + 1} [${Array(9).fill(`*l${n}`)}]`).join('\n');

test.each([
  ['a stray token', '{\n"a": 1,\n"b": x\n}', /input, line 3: invalid JSON/],
  ['a missing comma in a later document', '{}\n{\n"a": 1\n"b": 2}', /line 4: invalid JSON/],
  ['an open string', '{\n"a": "x\n}', /line 2: .*closing quote/],
  ['JSON that is cut short', '{"items": [\n{"a": 1},', /line 2: .*cut short/],
  ['text after JSON', '{}\nError from server', /line 2: .*unexpected text/],
  ['bad indentation in a later document', 'a: 1\n---\nb:\n  c: 1\n d: 2\n', /line 5: invalid YAML/],
  ['YAML files joined without ---', 'kind: A\nx: 1\nkind: B\n', /line 3: .*kind is repeated/],
  ['a trailing comma', '{"a": 1,\n}', /line 2: invalid JSON: a stray comma/],
  ['a Markdown fence', '```yaml\na: 1\n```', /line 1: remove the Markdown fence/],
  ['a comment before JSON', '// saved\n{\n"a": 1}', /line 1: .*comments/],
  ['a no-break space', 'a:\u00a01\nb: 2', /line 1: .*no-break space/],
  ['deep JSON', '['.repeat(1e6), /line 1: nested deeper than the limit of 100/],
  ['deep YAML', `a: ${'['.repeat(1e6)}`, /line 1: nested deeper/],
  ['deep YAML blocks', '- '.repeat(1e5), /nested deeper/],
  ['an alias bomb', `l0: &l0 x\n${laughs}`, /aliases expand past the limit/],
  ['an alias that holds itself', 'a: &a [*a]', /no complete anchor/],
  ['too many aliases', `- &a x\n${'- *a\n'.repeat(10_001)}`, /more aliases than the limit/],
  ['a huge YAML document', `a: ${'x'.repeat(5 * 2 ** 20)}`, /limit of 4 MiB for YAML/],
  ['damaged gzip', gzipSync('{"a": 1}').subarray(0, 15), /gzip data is cut short/],
  ['a binary file', Buffer.from([0x7f, 0x45, 0x4c, 0x46, 2, 1, 0, 0]), /is not text/],
  ['a zip archive', Buffer.from('PK\x03\x04\0\0'), /unpack it first/],
])('refuses %s', async (_, content, message) => {
  const error = await read(content).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(InputError);
  expect(error.message).toMatch(message);
});

test('refuses a file past the limit, as stored or once decompressed', async () => {
  const sparse = fileWith('{');
  truncateSync(sparse, 65 * 2 ** 20);
  await expect(readDocuments(sparse)).rejects.toThrow('larger than the limit of 64 MiB');

  const bomb = fileWith(Buffer.concat([gzipSync('['), ...Array(5000).fill(gzipSync(' '.repeat(2 ** 20)))]));
  await expect(readDocuments(bomb)).rejects.toThrow('larger than the limit of 64 MiB');
  await expect(streamDocuments(bomb, { document() {}, item() {} })).rejects.toThrow('one object is larger');
});

test('names a path that is missing or is a folder', async () => {
  const folder = folderWith({});
  await expect(readDocuments(`${folder}/absent`)).rejects.toThrow(`${folder}/absent: no such file`);
  await expect(readDocuments(folder)).rejects.toThrow('is a folder');
});

/** What a splitter delivers when the text arrives in chunks of `size` bytes. */
function split(Splitter, text, size) {
  const result = { items: [], lines: [], documents: [] };
  const splitter = new DumpLogFilter(
    new Splitter({
      document: (document) => result.documents.push(document),
      item(item, line) {
        result.items.push(item);
        result.lines.push(line);
      },
    }),
  );
  const bytes = Buffer.from(text);
  for (let at = 0; at < bytes.length; at += size) splitter.write(bytes.subarray(at, at + size));
  splitter.end();
  return result;
}

describe('splitting lists', () => {
  const values = fc.array(fc.oneof(fc.jsonValue({ maxDepth: 3 }), fc.constantFrom('\\', '"]', '\\"', 'é=')));

  test('agrees with JSON.parse wherever the chunks end', () => {
    const property = (items, other, indent, size) => {
      const list = JSON.parse(JSON.stringify({ before: other, items, after: { items: other } }));
      const text = JSON.stringify(list, null, indent) + JSON.stringify(list.items, null, indent);
      const result = split(JsonSplitter, text, size);
      expect(result.items).toEqual([...list.items, ...list.items]);
      expect(result.documents).toEqual([{ ...list, items: [] }, []]);
    };
    fc.assert(fc.property(values, values, fc.nat(4), fc.integer({ min: 1, max: 40 }), property), {
      seed: 1,
      numRuns: 300,
    });
  });

  test.each([
    ['{"items": [\n1,\n2,\n]}', 4],
    ['{"items": [\n1,\n2\n],\n"kind": x}', 5],
    ['{"a": x,\n"items": [\n1\n]}', 1],
  ])('finds the line of the fault in %j', (text, line) => {
    expect(() => split(JsonSplitter, text, 3)).toThrow(expect.objectContaining({ line }));
  });

  test.each([true, false])('cuts a long YAML list into its items (indented: %s)', (indentSeq) => {
    const items = Array.from({ length: 300 }, (_, n) => ({ n, text: `- ${'x'.repeat(2000)}\n---\nitems:\n` }));
    const result = split(YamlSplitter, stringify({ apiVersion: 'v1', items, kind: 'List' }, { indentSeq }), 1000);
    expect(result.items).toEqual(items);
    expect(result.lines).toEqual(items.map((_, n) => 3 + 5 * n));
    expect(result.documents).toEqual([{ apiVersion: 'v1', items: null, kind: 'List' }]);
  });

  test('resolves an anchor that first appears late in a long YAML list', () => {
    const filler = `- ${'y'.repeat(300_000)}\n`;
    const result = split(YamlSplitter, `items:\n${filler}- &a {x: 1}\n${filler}- *a\nkind: List\n`, 100_000);
    expect(result.items.at(-1)).toEqual({ x: 1 });
  });

  test('keeps a long YAML list whole when its items share anchors', () => {
    const result = split(YamlSplitter, `items:\n- &a {x: 1}\n- ${'y'.repeat(300_000)}\n- z\n- *a\n`, 1000);
    expect(result.documents[0].items.at(-1)).toEqual({ x: 1 });
  });
});

describe('the logs of cluster-info dump', () => {
  const marker = (word) => `==== ${word} logs for container app of pod shop/web-1 ====\n`;
  const logs = `${marker('START')}{"kind": "Pod"\n==== END logs for container x of pod a/b ====\n${'log '.repeat(600)}${marker('END')}`;

  test.each([1, 7, 1000, 1e5])('are skipped in chunks of %i bytes, keeping line numbers', (size) => {
    const result = split(JsonSplitter, `[1]\n${logs}${logs}[2]\n`, size);
    expect(result).toMatchObject({ items: [1, 2], lines: [1, 10] });
    expect(split(YamlSplitter, `a: 1\n${logs}---\na: 2\n`, size).documents).toEqual([{ a: 1 }, { a: 2 }]);
  });

  test('are not seen inside a string', () => {
    expect(split(JsonSplitter, JSON.stringify([marker('START')]), 5).items).toEqual([marker('START')]);
  });

  test('must be complete', () => {
    expect(() => split(JsonSplitter, `[1]\n${marker('START')}cut`, 5)).toThrow('the dump is incomplete');
  });
});
