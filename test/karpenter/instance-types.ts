// An instance type is `{ name, hourly, allocatable }`.
import { HOURLY_COST, ZONE_LABEL } from '../../src/api/names.js';
import { NANO, parseQuantity } from '../../src/snapshot/quantity.js';
import { sumOf } from '../../src/util/collections.js';

export const TYPE_LABEL = 'node.kubernetes.io/instance-type';
export const CAPACITY_TYPE_LABEL = 'karpenter.sh/capacity-type';
export const ARCHITECTURE = 'amd64';
/** What the kwok provider takes off the capacity of every type. */
const RESERVED = { cpu: '100m', memory: '10Mi' };

export const zoneOf = (node) => node.metadata.labels[ZONE_LABEL] ?? 'zone-a';
export const zonesOf = (nodes) => [...new Set(nodes.map(zoneOf))];

/** A node without the instance type label is given a type named after its size and price. */
export function typeOf({ metadata: { labels, annotations }, status: { allocatable } }) {
  const hourly = Number(annotations[HOURLY_COST]);
  return { name: labels[TYPE_LABEL] ?? `${allocatable.cpu}-${allocatable.memory}-${hourly}`, hourly, allocatable };
}

export const typesOf = (nodes) => [...new Map(nodes.map(typeOf).map((type) => [type.name, type])).values()];

export function billOf(nodes, types) {
  return sumOf(nodes, ({ metadata }) => types.find(({ name }) => name === metadata.labels[TYPE_LABEL]).hourly);
}

/** An entry of the kwok provider's file, whose nodes come out with exactly the type's allocatable. */
export function kwokType({ name, hourly, allocatable }, zones) {
  const capacityOf = (resource) => parseQuantity(allocatable[resource]) + parseQuantity(RESERVED[resource]);
  return {
    name,
    architecture: ARCHITECTURE,
    operatingSystems: ['linux'],
    resources: {
      ...allocatable,
      cpu: `${(1000n * capacityOf('cpu')) / NANO}m`,
      memory: `${capacityOf('memory') / NANO}`,
    },
    offerings: zones.map((zone) => ({
      Price: hourly,
      Requirements: requirementsOf({ [CAPACITY_TYPE_LABEL]: 'on-demand', [ZONE_LABEL]: zone }),
    })),
  };
}

/** The same type as an offer of a policy. */
export function offerOf({ name, hourly, allocatable }, zones) {
  return { name, hourly, allocatable, zones, labels: { [TYPE_LABEL]: name }, nodePool: 'default' };
}

export function requirementsOf(labels) {
  return Object.entries(labels).map(([key, value]) => ({ key, operator: 'In', values: [value] }));
}
