import { fractionality, gcd, indicesByKey, range, sum } from '../numbers.js';
import { isBinPacking, type Packing, totalDemand } from '../packing.js';
import type { Group, Use } from './groups.js';
import { type Limit, share, type Tally } from './tallies.js';

export interface Branch {
  tally: Tally;
  value: number;
}

/** A count this close to an integer is taken for one. */
const WHOLE = 1e-4;
const MAX_UNITS = 64;

/** The tallies to branch on. Branching on one host achieves nothing while another like it can take its place. */
export class Branching {
  /** From coarse to fine: the scarcest capacity, all hosts, those of one size, and those of one size and run cost. */
  private readonly tiers: Tally[][];
  private readonly models: Tally[];
  private readonly arrivals = new Map<string, Tally>();

  constructor(
    packing: Packing,
    private readonly groups: readonly Group[],
  ) {
    const tier = (keyOf: (group: Group) => string) =>
      indicesByKey(groups, keyOf).map((members) => hostTally(members, () => 1));
    this.models = tier((group) => `${group.capacity};${group.runCost}`);
    // Where the number of hosts is the cost, rounding the bound does all that branching would, and keeps the duals.
    const countIsCost = this.models.length === 1 && isBinPacking(packing);
    this.tiers = countIsCost
      ? []
      : [scarcestCapacity(packing, groups), tier(() => ''), tier((group) => `${group.capacity}`), this.models];
  }

  /** The most fractional count of hosts in the coarsest tier that has one. */
  byHosts(used: readonly Use[]): Branch | undefined {
    for (const tier of this.tiers) {
      const branch = this.mostFractional(tier, used);
      if (branch) return branch;
    }
    return undefined;
  }

  /** The most fractional count of the arrivals of one item on hosts of one size and run cost. */
  byArrivals(used: readonly Use[]): Branch | undefined {
    const candidates = new Set<Tally>();
    const { models } = this;
    for (const { group, counts } of used.filter(({ hosts }) => fractionality(hosts) > WHOLE)) {
      const model = models.findIndex((tally) => tally.groups.has(group));
      for (const j of counts.keys()) {
        if (counts[j] <= this.groups[group].free[j]) continue;
        const tally = this.arrivals.get(`${model};${j}`) ?? {
          groups: hostTally([...models[model].groups.keys()], () => 0).groups,
          perArrival: [[j, 1]],
        };
        this.arrivals.set(`${model};${j}`, tally);
        candidates.add(tally);
      }
    }
    return this.mostFractional([...candidates], used);
  }

  private mostFractional(tallies: readonly Tally[], used: readonly Use[]): Branch | undefined {
    const fractional = used.filter(({ hosts }) => fractionality(hosts) > 1e-9);
    const distances = tallies.map((tally) => fractionality(this.count(tally, fractional)));
    const farthest = distances.reduce((best, distance, at) => (distance > distances[best] ? at : best), 0);
    return distances[farthest] > WHOLE
      ? { tally: tallies[farthest], value: this.count(tallies[farthest], used) }
      : undefined;
  }

  private count(tally: Tally, used: readonly Use[]): number {
    let total = 0;
    for (const use of used) total += use.hosts * share(tally, this.groups, use);
    return total;
  }
}

function hostTally(members: readonly number[], perHost: (group: number) => number): Tally {
  return { groups: new Map(members.map((group) => [group, perHost(group)])), perArrival: [] };
}

/** The capacity that is on, of the scarcest resource, if every host has a small multiple of one unit of it. */
function scarcestCapacity(packing: Packing, groups: readonly Group[]): Tally[] {
  const usage = totalDemand(packing).map(
    (demand, r) => demand / (sum(packing.hosts.map((host) => host.capacity[r])) || 1),
  );
  const scarcest = usage.indexOf(Math.max(...usage));
  const capacities = groups.map((group) => group.capacity[scarcest]);
  const unit = capacities.every(Number.isInteger) ? capacities.reduce(gcd, 0) : 0;
  const coarse = unit > 0 && capacities.every((capacity) => capacity <= unit * MAX_UNITS);
  return coarse ? [hostTally(range(groups.length), (group) => capacities[group] / unit)] : [];
}

/** The two sets of limits that together leave out only the fractional value. */
export function split(limits: readonly Limit[], { tally, value }: Branch): Limit[][] {
  const others = limits.filter((limit) => limit.tally !== tally);
  const old = limits.find((limit) => limit.tally === tally) ?? { tally, lower: -Infinity, upper: Infinity };
  return [
    [...others, { ...old, upper: Math.floor(value) }],
    [...others, { ...old, lower: Math.ceil(value) }],
  ];
}
