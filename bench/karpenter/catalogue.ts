import { readFileSync } from 'node:fs';
import { z } from 'zod';
import { parseQuantity } from '../../src/snapshot/quantity.js';
import { InputError, messageOf } from '../../src/util/errors.js';
import { ARCHITECTURE, typesOf } from '../../test/karpenter/instance-types.js';

const quantity = z.string().refine((text) => parseQuantity(text) > 0n, 'expected a positive quantity');
const Row = z.object({
  instance_type: z.string().min(1),
  arch: z.string().min(1),
  gpus: z.coerce.number(),
  allocatable_cpu: quantity,
  allocatable_memory: quantity,
  max_pods: quantity,
  usd_per_hour: z.coerce.number().positive(),
});

function readRows(path) {
  let text = '';
  try {
    text = readFileSync(path, 'utf8');
  } catch (error) {
    throw new InputError(`${path}: ${messageOf(error)}`);
  }
  const [header, ...lines] = text.split(/\r\n?|\n/).map((line) => line.split(',').map((cell) => cell.trim()));
  const missing = Object.keys(Row.shape).find((column) => !header.includes(column));
  if (missing) throw new InputError(`${path}, line 1: no column ${missing}. Expected UTF-8 with commas and no quotes.`);
  return lines.flatMap((cells, index) => {
    if (cells.join('') === '') return [];
    const place = `${path}, line ${index + 2}`;
    if (cells.length !== header.length) throw new InputError(`${place}: expected ${header.length} fields`);
    const { data, error } = Row.safeParse(Object.fromEntries(header.map((column, at) => [column, cells[at]])));
    if (error) throw new InputError(`${place}: ${error.issues[0].path}: ${error.issues[0].message}`);
    return [data];
  });
}

function areAlike(a, b) {
  const agreeOn = (resource) => parseQuantity(a.allocatable[resource]) === parseQuantity(b.allocatable[resource]);
  return a.hourly === b.hourly && ['cpu', 'memory', 'pods'].every(agreeOn);
}

/**
 * The x86 types without a GPU in a CSV file that has the columns of `Row` and no quotes. A bought node has to be as
 * large and as dear as the `nodes` of its type, or swapping one for the other would count as a saving.
 */
export function readCatalogue(path, nodes) {
  const types = readRows(path)
    .filter(({ arch, gpus }) => arch === ARCHITECTURE && gpus === 0)
    .map((row) => ({
      name: row.instance_type,
      hourly: row.usd_per_hour,
      allocatable: { cpu: row.allocatable_cpu, memory: row.allocatable_memory, pods: row.max_pods },
    }));
  if (types.length === 0) throw new InputError(`${path}: no row has the arch ${ARCHITECTURE} and no GPU`);
  const odd = typesOf(nodes).find((own) => types.some((type) => type.name === own.name && !areAlike(type, own)));
  if (odd) throw new InputError(`${path}: ${odd.name} differs in price or allocatable from the cluster's nodes`);
  return types;
}
