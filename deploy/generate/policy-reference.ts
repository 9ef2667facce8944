import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { policySchema } from '../../src/policy/crd.js';
import { DURATION_PATTERN } from '../../src/util/duration.js';

interface Schema {
  type?: string;
  format?: string;
  pattern?: string;
  description?: string;
  default?: unknown;
  enum?: string[];
  required?: string[];
  items?: Schema;
  properties?: Record<string, Schema>;
}

interface Field {
  path: string;
  schema: Schema;
  required: boolean;
}

function fieldsOf({ properties = {}, required = [] }: Schema, prefix = ''): Field[] {
  return Object.entries(properties).flatMap(([name, schema]) => [
    { path: prefix + name, schema, required: required.includes(name) },
    ...fieldsOf(schema.items ?? schema, `${prefix}${name}${schema.items ? '[]' : ''}.`),
  ]);
}

const code = (value: unknown): string => `\`${value}\``;

function typeOf(schema: Schema): string {
  if (schema.enum) return schema.enum.map(code).join(', ');
  if (schema.items) return `list of ${typeOf(schema.items)}s`;
  if (schema.pattern === DURATION_PATTERN.source) return 'duration';
  if (schema.format === 'date-time') return 'time';
  if (schema.type === 'object' && !schema.properties) return 'map of strings';
  return schema.type ?? 'integer or string';
}

function defaultOf({ schema, required }: Field): string {
  if (required) return 'required';
  return schema.default === undefined || typeof schema.default === 'object' ? '' : code(schema.default);
}

const COLUMNS = {
  Field: ({ path }: Field) => code(path),
  Type: ({ schema }: Field) => typeOf(schema),
  Default: defaultOf,
  Meaning: ({ schema }: Field) => schema.description?.replaceAll('|', '\\|'),
};

/** The rest of the status is mostly the operator's own memory, which `kubectl explain` describes. */
const STATUS_SHOWN = /^(conditions|cost|plan|drain|commands|backoffs|savings)(\[\])?(\.\w+)?$/;

function table(fields: Field[], columns: (keyof typeof COLUMNS)[]): string {
  const rows = fields.map((field) => columns.map((column) => COLUMNS[column](field)));
  return [columns, columns.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`).join('\n');
}

/** policy.template.md, with the CRD's fields filled in. */
export function policyReference(): string {
  const { spec, status } = (policySchema() as Required<Schema>).properties;
  const shown = fieldsOf(status).filter(({ path }) => STATUS_SHOWN.test(path));
  return readFileSync(join(import.meta.dirname, 'policy.template.md'), 'utf8')
    .replace('<!-- spec -->', () => table(fieldsOf(spec), ['Field', 'Type', 'Default', 'Meaning']))
    .replace('<!-- status -->', () => table(shown, ['Field', 'Type', 'Meaning']));
}
