import { CsvError, type Info } from 'csv-parse';
import { parse } from 'csv-parse/sync';
import { ARCH_LABEL, CAPACITY_TYPE_LABEL, INSTANCE_TYPE_LABEL, OS_LABEL } from '../api/names.js';
import { quote } from '../snapshot/field.js';
import { InputError } from '../util/errors.js';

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

const DECIMAL = /^(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;
const TAINT = /^([^=:]+)(?:=([^:]*))?:(\w+)$/;
const ARCHITECTURES = new Map([
  ['x86_64', 'amd64'],
  ['aarch64', 'arm64'],
]);

function fieldOf(column: string): readonly string[] | undefined {
  const prefixed = Object.entries(PREFIXES).find(([prefix]) => column.startsWith(prefix));
  return prefixed ? [prefixed[1], column.slice(prefixed[0].length)] : FIELDS.get(column);
}

function readCell(column: string, cell: string, refuse: (expected: string) => never): unknown {
  const words = cell.split(/[\s,;]+/).filter(Boolean);
  switch (column) {
    case 'hourly':
    case 'usd_per_hour':
      return DECIMAL.test(cell) ? Number(cell) : refuse('a price such as 0.25');
    case 'memory_mib':
      return DECIMAL.test(cell) ? `${Number(cell)}Mi` : refuse('a number');
    case 'arch':
      return ARCHITECTURES.get(cell.toLowerCase()) ?? cell.toLowerCase();
    case 'capacity_type':
      return /^(spot|on-demand)$/i.test(cell) ? cell.toLowerCase() : refuse('spot or on-demand');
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

function entryOf(columns: readonly string[], record: readonly string[], line: number): Entry {
  const place = `line ${line}`;
  const cellOf = (column: string) => record[columns.indexOf(column)];
  const isSpot = cellOf('capacity_type')?.toLowerCase() === 'spot';
  const name = [cellOf('instance_type'), isSpot && 'spot', cellOf('zone')].filter(Boolean).join('-');
  if (!cellOf('name') && !cellOf('instance_type')) throw new InputError(`${place}: has no instance_type or name`);
  const value: Record<string, unknown> = { name, allocatable: {} };
  for (const [position, column] of columns.entries()) {
    const [field, key] = fieldOf(column) ?? [];
    const cell = record[position];
    if (!field || cell === '') continue;
    const content = readCell(column, cell, (expected) => {
      throw new InputError(`${place}, column ${column}: ${quote(cell)} is not ${expected}`);
    });
    value[field] = key === undefined ? content : { ...(value[field] as object), [key]: content };
  }
  const nameOf = (path: readonly PropertyKey[]) =>
    `column ${columns.find((column) => fieldOf(column)?.every((part, depth) => part === path[depth])) ?? String(path[0])}`;
  return { value, place, nameOf };
}

function readRecords(given: string): { record: string[]; info: Info }[] {
  // Excel's hint becomes a comment, so that the lines keep their numbers.
  const text = given.replace(/^sep=[,;\t]\n/, '#\n');
  // Spreadsheets in much of Europe save with semicolons.
  const header = /^[^#\n].*/m.exec(text)?.[0] ?? '';
  const delimiter = [',', ';', '\t'].find((sign) => header.includes(sign)) ?? ',';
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
  const columns = header.record.map((column) =>
    column.includes(':') ? column : column.toLowerCase().replaceAll(' ', '_'),
  );
  const missing = REQUIRED.find((names) => !names.some((name) => columns.includes(name)));
  if (missing) throw new InputError(`line ${header.info.lines}: the header has no column ${missing.join(' or ')}`);
  const fields = columns.map((column) => fieldOf(column)?.join());
  const repeated = columns.find((_, position) => fields[position] && fields.indexOf(fields[position]) < position);
  if (repeated) throw new InputError(`line ${header.info.lines}, column ${repeated}: an earlier column says the same`);
  return rows.map(({ record, info }) => entryOf(columns, record, info.lines));
}
