import { allowances, ROUNDING_ALLOWANCE } from './evaluate.js';
import type { Instance, Server, ServerPlan } from './instance.js';
import { fractionality, gcd, sum, zeros } from './numbers.js';

/** Interchangeable VMs: the existing ones of a type, its incoming ones, or both. */
export interface Item {
  type: number;
  demand: number[];
  count: number;
  /** How many of `count` are incoming. */
  incoming: number;
  /** Whether an arrival counts towards `maxArrivals`. */
  limited: boolean;
}

/** A server. Of each item it holds `free` at no charge, and each further one, an arrival, costs `price`. */
export interface Host {
  capacity: number[];
  runCost: number;
  free: number[];
  price: number[];
  /** The most of each item that could be here. */
  most: number[];
}

/**
 * The form of an instance that all algorithms work on. `maxVms` has become a resource and `forbidden` a `most` of zero.
 * A cost here is the instance's cost less `offset`, times `scale`.
 */
export interface Packing {
  items: Item[];
  hosts: Host[];
  resources: number;
  maxArrivals: number;
  offset: number;
  scale: number;
}

/** The count of each item on each host. A host with none is off. */
export type Placement = number[][];

/** HiGHS has absolute tolerances, which suit costs of about this size. */
const TYPICAL_COST = 64;
const LARGEST_COST = 2 ** 30;

/** With `merge`, existing and incoming VMs of a type form one item wherever telling them apart changes no cost. */
export function toPacking(instance: Instance, merge: boolean): Packing {
  const { servers, maxMigrations = Infinity } = instance;
  const counted = servers.some((server) => server.maxVms !== undefined);
  const existing = instance.vmTypes.map((_, i) => sum(servers.map((server) => server.current[i])));
  const limited = maxMigrations < sum(existing);
  const items: Item[] = [];
  let offset = sum(servers.map((server) => sum(server.current.map((count, i) => count * server.allocationCost[i]))));
  let maxArrivals = limited ? maxMigrations : Infinity;

  for (const [type, { demand: given, incoming = 0 }] of instance.vmTypes.entries()) {
    const demand = counted ? [...given, 1] : [...given];
    const premium = merge && existing[type] > 0 ? uniformPremium(servers, type) : undefined;
    if (premium !== undefined) {
      // Every arrival is priced and counted as a migration, which the incoming ones then make up for.
      items.push({ type, demand, count: existing[type] + incoming, incoming, limited });
      offset += premium * incoming;
      maxArrivals += incoming;
      continue;
    }
    if (existing[type] > 0) items.push({ type, demand, count: existing[type], incoming: 0, limited });
    if (incoming > 0) items.push({ type, demand, count: incoming, incoming, limited: false });
  }

  const vms = sum(items.map((item) => item.count));
  const allowance = allowances(instance);
  const hosts = servers.map((server) => {
    // Half the allowance, so that loads summed in another order still pass the final check.
    const capacity = server.capacity.map((amount, r) =>
      allowance[r] === 1 ? Math.floor(amount) : amount * (1 + ROUNDING_ALLOWANCE / 2),
    );
    if (counted) capacity.push(Math.min(server.maxVms ?? vms, vms));
    return toHost(instance, server, capacity, items);
  });
  const scale = rescale(hosts);
  return { items, hosts, resources: instance.resources.length + Number(counted), maxArrivals, offset, scale };
}

/** What allocating a VM of a type costs more than migrating it, if that is the same on every server. */
function uniformPremium(servers: readonly Server[], type: number): number | undefined {
  const premiums = servers.map(
    ({ allocationCost, migrationCost = allocationCost }) => allocationCost[type] - migrationCost[type],
  );
  return premiums.every((premium) => premium === premiums[0]) ? premiums[0] : undefined;
}

function toHost(instance: Instance, server: Server, capacity: number[], items: readonly Item[]): Host {
  const { allocationCost, migrationCost = allocationCost } = server;
  const forbidden = new Set(server.forbidden);
  const host: Host = { capacity, runCost: server.runCost, free: [], price: [], most: [] };
  for (const { type, demand, count, incoming } of items) {
    const most = forbidden.has(instance.vmTypes[type].name) ? 0 : howManyFit(demand, capacity, count);
    const free = incoming === count ? 0 : Math.min(most, server.current[type]);
    host.most.push(most);
    host.free.push(free);
    host.price.push(free === most ? 0 : (incoming === count ? allocationCost : migrationCost)[type]);
  }
  return host;
}

/** Multiplies all costs by a power of two, which loses no precision, and returns it. */
function rescale(hosts: Host[]): number {
  const costs = Float64Array.from(
    hosts.flatMap((host) => [host.runCost, ...host.price]).filter((cost) => cost > 0),
  ).sort();
  if (costs.length === 0) return 1;
  const wanted = Math.min(TYPICAL_COST / costs[costs.length >> 1], LARGEST_COST / costs[costs.length - 1], 2 ** 500);
  const scale = 2 ** Math.floor(Math.log2(wanted));
  for (const host of hosts) {
    host.runCost *= scale;
    host.price = host.price.map((price) => price * scale);
  }
  return scale;
}

/** An amount that the cost of every placement is a multiple of, or 0 if the costs have no such decimal unit. */
export function costStep({ hosts, scale }: Packing): number {
  const perUnit = 1e6;
  let step = 0;
  for (const host of hosts) {
    for (const cost of [host.runCost, ...host.price]) {
      const units = (cost / scale) * perUnit;
      if (fractionality(units) > units * 1e-15 || units > Number.MAX_SAFE_INTEGER) return 0;
      step = gcd(step, Math.round(units));
    }
  }
  return (step / perUnit) * scale;
}

export function howManyFit(demand: readonly number[], room: ArrayLike<number>, most: number): number {
  let fit = most;
  for (let r = 0; r < demand.length; r++) {
    if (demand[r] * fit > room[r]) fit = demand[r] > 0 ? Math.max(0, Math.floor(room[r] / demand[r])) : 0;
  }
  return fit;
}

/** The capacity that a filling leaves; negative where it does not fit. */
export function roomLeft(items: readonly Item[], host: Host, counts: readonly number[]): number[] {
  const room = [...host.capacity];
  for (let j = 0; j < items.length; j++) {
    if (counts[j] > 0) for (let r = 0; r < room.length; r++) room[r] -= counts[j] * items[j].demand[r];
  }
  return room;
}

/** The cost of running a host with a filling. */
export function fillingCost(host: Host, counts: ArrayLike<number>): number {
  let cost = host.runCost;
  for (let j = 0; j < counts.length; j++) cost += host.price[j] * Math.max(0, counts[j] - host.free[j]);
  return cost;
}

/** Whether only the hosts that are on matter, and not where VMs are now or which host they go to. */
export function isBinPacking({ hosts, maxArrivals }: Packing): boolean {
  return maxArrivals === Infinity && hosts.every((host) => sum(host.price) === 0);
}

export function isOn(counts: readonly number[]): boolean {
  return counts.some((count) => count > 0);
}

export function totalDemand({ items, resources }: Packing): number[] {
  return zeros(resources).map((_, r) => sum(items.map((item) => item.count * item.demand[r])));
}

export function toPlans(instance: Instance, { items, hosts }: Packing, placement: Placement): ServerPlan[] {
  const types = instance.vmTypes.length;
  const unplaced = items.map((item) => item.incoming);
  return placement.map((counts, k) => {
    const plan = { active: isOn(counts), existing: zeros(types), incoming: zeros(types) };
    for (const [j, { type }] of items.entries()) {
      const incoming = Math.min(unplaced[j], Math.max(0, counts[j] - hosts[k].free[j]));
      unplaced[j] -= incoming;
      plan.incoming[type] += incoming;
      plan.existing[type] += counts[j] - incoming;
    }
    return plan;
  });
}

export function toPlacement({ items }: Packing, plans: readonly ServerPlan[]): Placement {
  return plans.map(({ existing, incoming }) =>
    items.map(
      (item) => (item.incoming < item.count ? existing[item.type] : 0) + (item.incoming > 0 ? incoming[item.type] : 0),
    ),
  );
}
