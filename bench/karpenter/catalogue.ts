import { ARCH_LABEL } from '../../src/api/names.js';
import { readCatalogue } from '../../src/input/catalogue.js';
import { parseQuantity } from '../../src/snapshot/quantity.js';
import { InputError } from '../../src/util/errors.js';
import { ARCHITECTURE, TYPE_LABEL, typesOf } from '../../test/karpenter/instance-types.js';

const DEFAULT_MAX_PODS = '110';

function areAlike(a, b) {
  const agreeOn = (resource) => parseQuantity(a.allocatable[resource]) === parseQuantity(b.allocatable[resource]);
  return a.hourly === b.hourly && ['cpu', 'memory', 'pods'].every(agreeOn);
}

/**
 * The x86 types without a GPU in a catalogue. A bought node has to be as large and as dear as the `nodes` of its type,
 * or swapping one for the other would count as a saving.
 */
export async function readTypes(path, nodes) {
  const types = (await readCatalogue(path))
    .filter(({ labels }) => (labels?.[ARCH_LABEL] ?? ARCHITECTURE) === ARCHITECTURE)
    .filter(({ allocatable }) => !Number(allocatable['nvidia.com/gpu']))
    .map(({ name, labels, hourly, allocatable: { cpu, memory, pods = DEFAULT_MAX_PODS } }) => ({
      name: labels?.[TYPE_LABEL] ?? name,
      hourly,
      allocatable: { cpu: String(cpu), memory: String(memory), pods: String(pods) },
    }));
  if (types.length === 0) throw new InputError(`${path}: no row has the arch ${ARCHITECTURE} and no GPU`);
  const odd = typesOf(nodes).find((own) => types.some((type) => type.name === own.name && !areAlike(type, own)));
  if (odd) throw new InputError(`${path}: ${odd.name} differs in price or allocatable from the cluster's nodes`);
  return types;
}
