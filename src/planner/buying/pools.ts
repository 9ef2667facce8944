/** Conditions that every plan meets: the nodes that are on have room, between them, for each of several groups of pods. */

import type { Problem } from '../../solver/problem.js';
import { sumOf } from '../../util/collections.js';
import { type Lot, spareOf, typesFitting } from './lots.js';

/** The servers that are on have to supply `need` between them. */
export interface Pool {
  need: number;
  supply: Float64Array;
  /** What one VM of a type adds to the need. */
  demandOf?: (type: number) => number;
}

/** Some types, and the servers that they may arrive on. */
interface Group {
  has: readonly boolean[];
  within?: Uint8Array;
}

const MAX_CONFINED_GROUPS = 8;
/** The shares of a resource's demand at which pods are divided by their size, and by their shape. */
const SHARES = { size: [0.03, 0.1, 0.25, 0.45, 0.7], shape: [0.1, 0.25, 0.45, 0.7] };
/** Pods are divided by this many resources, since the groups grow with its square. */
const MAX_DIVIDING_RESOURCES = 3;

function confinedGroups({ types, serverSets }: Problem, counts: readonly number[]): Group[] {
  const confined = serverSets.map(() => 0);
  for (const [type, { allowed }] of types.entries()) confined[allowed] += counts[type];
  return [...serverSets.keys()]
    .filter((set) => confined[set] > 0)
    .sort((a, b) => confined[b] - confined[a])
    .slice(0, MAX_CONFINED_GROUPS)
    .map((set) => {
      const within = serverSets[set];
      const isInside = serverSets.map((other) => other.every((member, server) => member <= within[server]));
      return { has: types.map(({ allowed }) => isInside[allowed]), within };
    });
}

/** For each share, the types that rank highest and make up that much of the volume. */
function topGroups(ranks: readonly number[], volumes: readonly number[], shares: readonly number[]): Group[] {
  const highestFirst = [...ranks.keys()].sort((a, b) => ranks[b] - ranks[a]);
  return shares.map((share) => {
    let left = share * sumOf(volumes, (volume) => volume);
    const last = highestFirst.find((type) => {
      left -= volumes[type];
      return left <= 0;
    });
    return { has: ranks.map((rank) => rank >= ranks[last ?? 0]) };
  });
}

/** What each type takes of `q` for each unit of `r`. */
function ratios({ types }: Problem, q: number, r: number): number[] {
  return types.map(({ demand }) => (demand[q] === 0 ? 0 : Math.min(Number.MAX_VALUE, demand[q] / demand[r])));
}

function groupsOf(problem: Problem, counts: readonly number[], resources: readonly number[]): Group[] {
  const { types } = problem;
  const dividing = resources
    .map((q) => ({ q, sizes: new Set(types.map(({ demand }) => demand[q])).size }))
    .filter(({ sizes }) => sizes > 1)
    .sort((a, b) => b.sizes - a.sizes)
    .slice(0, MAX_DIVIDING_RESOURCES)
    .map(({ q }) => q);
  const divided = dividing.flatMap((q) => {
    const sizes = types.map(({ demand }) => demand[q]);
    const volumes = sizes.map((size, type) => size * counts[type]);
    return dividing.flatMap((r) =>
      r === q ? topGroups(sizes, volumes, SHARES.size) : topGroups(ratios(problem, q, r), volumes, SHARES.shape),
    );
  });
  const groups = [...divided, { has: types.map(() => true) }, ...confinedGroups(problem, counts)];
  return [...new Map(groups.map((group) => [group.has.map(Number).join(''), group])).values()];
}

/** A node for sale, with how many VMs of each type it could hold if it held no others. */
interface Vacancy {
  server: number;
  spare: number[];
  most: Float64Array;
}

function vacancyOf(problem: Problem, { server }: Lot, counts: readonly number[]): Vacancy {
  const spare = spareOf(problem.servers[server]);
  const most = new Float64Array(problem.types.length);
  for (const type of typesFitting(problem, server)) {
    most[type] = problem.types[type].demand.reduce(
      (least, amount, q) => (amount > 0 ? Math.min(least, Math.floor(spare[q] / amount)) : least),
      counts[type],
    );
  }
  return { server, spare, most };
}

/** The most of resource `q` that VMs can take before `r` runs out. `order` has those first that take least `r` for it. */
function fill({ types }: Problem, { spare, most }: Vacancy, order: readonly number[], q: number, r: number): number {
  let [taken, left] = [0, spare[r]];
  for (const type of order) {
    if (most[type] === 0) continue;
    const { demand } = types[type];
    if (most[type] * demand[r] > left) return taken + (left / demand[r]) * demand[q];
    left -= most[type] * demand[r];
    taken += most[type] * demand[q];
    if (taken >= spare[q]) break;
  }
  return taken;
}

/** `counts` are the VMs of each type, and the first `existing` servers are the cluster's own. */
export function capacityPools(
  problem: Problem,
  counts: readonly number[],
  existing: number,
  lots: readonly Lot[],
): Pool[] {
  const { types, servers, residentsStay } = problem;
  const resources = [...(types[0]?.demand.keys() ?? [])];
  const vacancies = lots.map((lot) => vacancyOf(problem, lot, counts));
  const groups = groupsOf(problem, counts, resources);
  return resources.flatMap((q) => {
    const orders = resources.map((r) => {
      const ratio = ratios(problem, q, r);
      return [...types.keys()].filter((type) => ratio[type] > 0).sort((a, b) => ratio[b] - ratio[a]);
    });
    return groups.flatMap(({ has, within }) => {
      const members = orders.map((order) => order.filter((type) => has[type]));
      const need = sumOf(members[q], (type) => counts[type] * types[type].demand[q]);
      if (need === 0) return [];
      const supply = new Float64Array(servers.length);
      for (let server = 0; server < existing; server++) {
        const { capacity, reserved, residents } = servers[server];
        let [staying, others] = [0, 0];
        for (const { type, count } of residents) {
          if (has[type]) staying += count * types[type].demand[q];
          else if (residentsStay) others += count * types[type].demand[q];
        }
        const room = within && !within[server] ? 0 : capacity[q] - reserved[q] - others;
        supply[server] = Math.min(need, Math.max(staying, room));
      }
      for (const vacancy of vacancies) {
        let most = vacancy.spare[q];
        for (const r of resources) most = Math.min(most, fill(problem, vacancy, members[r], q, r));
        supply[vacancy.server] = most;
      }
      return { need, supply, demandOf: (type: number) => (has[type] ? types[type].demand[q] : 0) };
    });
  });
}
