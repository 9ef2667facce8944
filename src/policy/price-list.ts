import { CsvError, type Info } from 'csv-parse';
import { parse } from 'csv-parse/sync';
import { ARCH_LABEL, CAPACITY_TYPE_LABEL, INSTANCE_TYPE_LABEL, OS_LABEL } from '../api/names.js';
import { quote } from '../snapshot/field.js';
import { InputError } from '../util/errors.js';
import { decimalMarkOf, plainNumber, splitCurrency } from './spreadsheet-numbers.js';

/** An offer that has yet to be checked, with the words for where it and its fields stand. */
export interface Entry {
  value: unknown;
  place: string;
  nameOf(path: readonly PropertyKey[]): string;
}

/** The field of an offer that each column fills. */
const FIELDS = new Map<string, readonly string[]>([
  ['name', ['name']],
  ['instance_type', ['labels', INSTANCE_TYPE_LABEL]],
  ['hourly', ['hourly']],
  ['usd_per_hour', ['hourly']],
  ['allocatable_cpu', ['allocatable', 'cpu']],
  ['allocatable_memory', ['allocatable', 'memory']],
  ['max_pods', ['allocatable', 'pods']],
  ['gpus', ['allocatable', 'nvidia.com/gpu']],
  ['vcpu', ['capacity', 'cpu']],
  ['memory_mib', ['capacity', 'memory']],
  ['arch', ['labels', ARCH_LABEL]],
  ['os', ['labels', OS_LABEL]],
  ['capacity_type', ['labels', CAPACITY_TYPE_LABEL]],
  ['zone', ['zones']],
  ['zones', ['zones']],
  ['taints', ['taints']],
  ['node_pool', ['nodePool']],
]);
const PREFIXES = { 'label:': 'labels', 'allocatable:': 'allocatable' };
const REQUIRED = [['instance_type', 'name'], ['hourly', 'usd_per_hour'], ['allocatable_cpu'], ['allocatable_memory']];

const PRICE_COLUMNS = ['hourly', 'usd_per_hour'];
/** A quantity as a number and its unit. Millicores, MiB and counts come whole. */
const QUANTITY = /^(.*?)\s*(m|[KMGT]i|[kMGT]|)$/;
const WHOLE_COLUMNS = ['memory_mib', 'max_pods', 'gpus'];
const WHOLE_UNITS = ['m', 'Ki', 'Mi'];
/** A title may come before the header. */
const MOST_TITLE_LINES = 50;
const TAINT = /^([^=:]+)(?:=([^:]*))?:(\w+)$/;
const ARCHITECTURES = new Map([
  ['x86_64', 'amd64'],
  ['aarch64', 'arm64'],
]);

function fieldOf(column: string): readonly string[] | undefined {
  const prefixed = Object.entries(PREFIXES).find(([prefix]) => column.startsWith(prefix));
  return prefixed ? [prefixed[1], column.slice(prefixed[0].length)] : FIELDS.get(column);
}

function isNumeric(column: string): boolean {
  return ['hourly', 'allocatable', 'capacity'].includes(fieldOf(column)?.[0] ?? '');
}

function numberIn(column: string, cell: string): { amount: string; unit: string } {
  if (PRICE_COLUMNS.includes(column)) return { amount: splitCurrency(cell).amount, unit: '' };
  const [, amount = cell, unit = ''] = QUANTITY.exec(cell) ?? [];
  return { amount, unit };
}

type Mark = ReturnType<typeof decimalMarkOf>;

function readNumber(column: string, cell: string, mark: Mark, refuse: (expected: string) => never): string | number {
  const { amount, unit } = numberIn(column, cell);
  const plain = plainNumber(amount, mark, WHOLE_COLUMNS.includes(column) || WHOLE_UNITS.includes(unit));
  if (typeof plain === 'object') return refuse('clear: its mark may part the thousands or begin the decimals');
  if (PRICE_COLUMNS.includes(column)) return Number(plain ?? refuse('a price such as 0.25'));
  if (column === 'memory_mib') return plain && !unit ? `${Number(plain)}Mi` : refuse('a number');
  // The offer's schema says what is wrong with any other quantity.
  return plain === undefined ? cell : plain + unit;
}

function readCell(column: string, cell: string, mark: Mark, refuse: (expected: string) => never): unknown {
  if (isNumeric(column)) return readNumber(column, cell, mark, refuse);
  const words = cell.split(/[\s,;]+/).filter(Boolean);
  switch (column) {
    case 'arch':
      return ARCHITECTURES.get(cell.toLowerCase()) ?? cell.toLowerCase();
    case 'capacity_type':
      return /^(spot|on-demand|reserved)$/i.test(cell) ? cell.toLowerCase() : refuse('spot, on-demand or reserved');
    case 'zone':
    case 'zones':
      return words;
    case 'taints':
      return words.map((word) => {
        const [, key, value, effect] = TAINT.exec(word) ?? refuse('a list of taints such as gpu=true:NoSchedule');
        return { key, ...(value && { value }), effect };
      });
    default:
      return cell;
  }
}

function entryOf(columns: readonly string[], record: readonly string[], line: number, mark: Mark): Entry {
  const place = `line ${line}`;
  const cellOf = (column: string) => record[columns.indexOf(column)];
  const capacityType = cellOf('capacity_type')?.toLowerCase();
  const name = [cellOf('instance_type'), capacityType !== 'on-demand' && capacityType, cellOf('zone')]
    .filter(Boolean)
    .join('-');
  if (!cellOf('name') && !cellOf('instance_type')) throw new InputError(`${place}: has no instance_type or name`);
  const value: Record<string, unknown> = { name, allocatable: {} };
  for (const [position, column] of columns.entries()) {
    const [field, key] = fieldOf(column) ?? [];
    const cell = record[position];
    if (!field || cell === '') continue;
    const content = readCell(column, cell, mark, (expected) => {
      throw new InputError(`${place}, column ${column}: ${quote(cell)} is not ${expected}`);
    });
    value[field] = key === undefined ? content : { ...(value[field] as object), [key]: content };
  }
  const nameOf = (path: readonly PropertyKey[]) =>
    `column ${columns.find((column) => fieldOf(column)?.every((part, depth) => part === path[depth])) ?? String(path[0])}`;
  return { value, place, nameOf };
}

function columnName(heading: string): string {
  if (heading.includes(':')) return heading;
  return heading
    .toLowerCase()
    .replace(/\s*\(.*\)$/, '')
    .replaceAll(' ', '_');
}

/** The first line that names some of the required columns, with what separates them. */
export function findHeader(text: string): { line: number; delimiter: string } | undefined {
  for (const [line, content] of text.split('\n', MOST_TITLE_LINES).entries()) {
    // Spreadsheets in much of Europe save with semicolons.
    const delimiter = [',', ';', '\t'].find((sign) => {
      const columns = content.split(sign).map((cell) => columnName(cell.replaceAll('"', '').trim()));
      return REQUIRED.filter((names) => names.some((name) => columns.includes(name))).length >= 2;
    });
    if (delimiter && !content.startsWith('#')) return { line, delimiter };
  }
  return undefined;
}

function readRecords(given: string): { record: string[]; info: Info }[] {
  const { line = 0, delimiter = ',' } = findHeader(given) ?? {};
  // What comes before the header is blanked, so that the lines keep their numbers.
  const text = '\n'.repeat(line) + given.split('\n').slice(line).join('\n');
  const options = { delimiter, trim: true, info: true, comment: '#', comment_no_infix: true };
  try {
    return parse(text, { ...options, skip_empty_lines: true, skip_records_with_empty_values: true }) as never;
  } catch (error) {
    throw error instanceof CsvError ? new InputError(`not valid CSV: ${error.message}`) : error;
  }
}

/** The rows of a price list in CSV. Columns that mean nothing here are ignored. */
export function priceListEntries(text: string): Entry[] {
  const [header, ...rows] = readRecords(text);
  if (!header) return [];
  const columns = header.record.map(columnName);
  const missing = REQUIRED.find((names) => !names.some((name) => columns.includes(name)));
  if (missing) throw new InputError(`line ${header.info.lines}: the header has no column ${missing.join(' or ')}`);
  const fields = columns.map((column) => fieldOf(column)?.join());
  const repeated = columns.find((_, position) => fields[position] && fields.indexOf(fields[position]) < position);
  if (repeated) throw new InputError(`line ${header.info.lines}, column ${repeated}: an earlier column says the same`);
  requireOneCurrency(columns, rows);
  const numbers = rows.flatMap(({ record }) =>
    columns.flatMap((column, position) => (isNumeric(column) ? numberIn(column, record[position]).amount : [])),
  );
  const mark = decimalMarkOf(numbers);
  return rows.map(({ record, info }) => entryOf(columns, record, info.lines, mark));
}

function requireOneCurrency(columns: readonly string[], rows: readonly { record: string[]; info: Info }[]): void {
  const position = columns.findIndex((column) => PRICE_COLUMNS.includes(column));
  let first = columns[position] === 'usd_per_hour' ? 'USD' : undefined;
  for (const { record, info } of rows) {
    const { currency = first } = splitCurrency(record[position]);
    first ??= currency;
    if (currency !== first)
      throw new InputError(
        `line ${info.lines}, column ${columns[position]}: ${quote(record[position])} is not in ${first}, as the other prices are`,
      );
  }
}
