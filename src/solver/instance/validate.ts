import { InputError } from '../../util/errors.js';
import { sum } from '../../util/numbers.js';
import type { Instance, Server, VmType } from './instance.js';

export const LIMITS = {
  resources: 32,
  vmTypes: 1000,
  servers: 20_000,
  /** Servers times VM types. */
  pairs: 500_000,
  /** Of all types together, current and incoming. */
  vms: 1_000_000,
  /** A demand or a capacity. Sums of integers this large are still exact. */
  quantity: 1e15,
  cost: 1e12,
  nameLength: 253,
} as const;

const SERVER_FIELDS = [
  'name',
  'capacity',
  'runCost',
  'current',
  'allocationCost',
  'migrationCost',
  'maxVms',
  'forbidden',
];

/** Returns a copy of `value` as an instance, or throws an InputError that names the first field at fault. */
export function parseInstance(value: unknown): Instance {
  const fields = record(value, '', ['resources', 'vmTypes', 'servers', 'maxMigrations']);
  const resources = list(fields.resources, 'resources', LIMITS.resources, name);
  requireDistinct(resources, (index) => `resources[${index}]`);
  const vmTypes = list(fields.vmTypes, 'vmTypes', LIMITS.vmTypes, (type, path) => vmType(type, path, resources.length));
  const typeNames = vmTypes.map((type) => type.name);
  requireDistinct(typeNames, (index) => `vmTypes[${index}].name`);

  if (Array.isArray(fields.servers) && fields.servers.length * vmTypes.length > LIMITS.pairs) {
    fail(
      'servers',
      `${fields.servers.length} servers times ${vmTypes.length} VM types is past the limit of ${LIMITS.pairs}`,
    );
  }
  const known = new Set(typeNames);
  const servers = list(fields.servers, 'servers', LIMITS.servers, (entry, path) =>
    server(entry, path, resources.length, known),
  );
  requireDistinct(
    servers.map((entry) => entry.name),
    (index) => `servers[${index}].name`,
  );

  const vms = sum(servers.map((entry) => sum(entry.current))) + sum(vmTypes.map((type) => type.incoming ?? 0));
  if (vms > LIMITS.vms) fail('current and incoming', `${vms} VMs in all are past the limit of ${LIMITS.vms}`);
  return { resources, vmTypes, servers, maxMigrations: optional(fields.maxMigrations, 'maxMigrations', ceiling) };
}

type Parser<T> = (value: unknown, path: string) => T;

function vmType(value: unknown, path: string, resources: number): VmType {
  const fields = record(value, path, ['name', 'demand', 'incoming']);
  return {
    name: name(fields.name, `${path}.name`),
    demand: vector(resources, 'resource', quantity)(fields.demand, `${path}.demand`),
    incoming: optional(fields.incoming, `${path}.incoming`, count),
  };
}

function server(value: unknown, path: string, resources: number, types: ReadonlySet<string>): Server {
  const fields = record(value, path, SERVER_FIELDS);
  const costs = vector(types.size, 'VM type', cost);
  const typeName: Parser<string> = (entry, at) =>
    types.has(name(entry, at)) ? (entry as string) : fail(at, `no VM type is named ${describe(entry)}`);
  return {
    name: name(fields.name, `${path}.name`),
    capacity: vector(resources, 'resource', quantity)(fields.capacity, `${path}.capacity`),
    runCost: cost(fields.runCost, `${path}.runCost`),
    current: vector(types.size, 'VM type', count)(fields.current, `${path}.current`),
    allocationCost: costs(fields.allocationCost, `${path}.allocationCost`),
    migrationCost: optional(fields.migrationCost, `${path}.migrationCost`, costs),
    maxVms: optional(fields.maxVms, `${path}.maxVms`, ceiling),
    forbidden: optional(fields.forbidden, `${path}.forbidden`, (names, at) =>
      list(names, at, LIMITS.vmTypes, typeName),
    ),
  };
}

/** A misspelt optional field would silently drop a constraint, so unknown fields are errors. */
function record(value: unknown, path: string, allowed: readonly string[]): Record<string, unknown> {
  if (typeof value !== 'object' || value === null || Array.isArray(value)) {
    expected('an object', value, path || 'the instance');
  }
  const stranger = Object.keys(value).find((key) => !allowed.includes(key));
  if (stranger !== undefined) {
    fail(path || 'the instance', `unknown field ${describe(stranger)}; the fields are ${allowed.join(', ')}`);
  }
  return value as Record<string, unknown>;
}

function list<T>(value: unknown, path: string, most: number, parse: Parser<T>): T[] {
  if (!Array.isArray(value)) expected('a list', value, path);
  if (value.length > most) fail(path, `${value.length} entries are past the limit of ${most}`);
  return Array.from(value, (entry, index) => parse(entry, `${path}[${index}]`));
}

function vector(length: number, per: string, parse: Parser<number>): Parser<number[]> {
  return (value, path) => {
    if (Array.isArray(value) && value.length !== length) {
      fail(path, `expected one entry for each ${per} (${length}), got ${value.length}`);
    }
    return list(value, path, length, parse);
  };
}

function optional<T>(value: unknown, path: string, parse: Parser<T>): T | undefined {
  return value === undefined || value === null ? undefined : parse(value, path);
}

function numberUpTo(most: number, whole: boolean): Parser<number> {
  return (value, path) =>
    typeof value === 'number' && value >= 0 && value <= most && (!whole || Number.isInteger(value))
      ? Math.abs(value)
      : expected(`${whole ? 'a whole number' : 'a number'} from 0 to ${most}`, value, path);
}

const quantity = numberUpTo(LIMITS.quantity, false);
const cost = numberUpTo(LIMITS.cost, false);
const count = numberUpTo(LIMITS.vms, true);
const ceiling = numberUpTo(Number.MAX_SAFE_INTEGER, true);

function name(value: unknown, path: string): string {
  return typeof value === 'string' && value !== '' && value.length <= LIMITS.nameLength
    ? value
    : expected(`a name of 1 to ${LIMITS.nameLength} characters`, value, path);
}

function requireDistinct(names: readonly string[], pathOf: (index: number) => string): void {
  const seen = new Set<string>();
  for (const [index, entry] of names.entries()) {
    if (seen.has(entry)) fail(pathOf(index), `${describe(entry)} is used twice`);
    seen.add(entry);
  }
}

function describe(value: unknown): string {
  if (value === undefined) return 'nothing';
  if (typeof value === 'string') return JSON.stringify(value.length > 60 ? `${value.slice(0, 60)}...` : value);
  if (Array.isArray(value)) return 'a list';
  return typeof value === 'object' && value !== null ? 'an object' : String(value);
}

function expected(what: string, value: unknown, path: string): never {
  fail(path, `expected ${what}, got ${describe(value)}`);
}

function fail(path: string, problem: string): never {
  throw new InputError(`${path}: ${problem}`);
}
