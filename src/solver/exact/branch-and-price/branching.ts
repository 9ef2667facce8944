import { fractionality, gcd, indicesByKey, range, sum } from '../../../util/numbers.js';
import type { Group, Use } from './groups.js';
import type { PatternSpace } from './space.js';
import { type Limit, share, type Total } from './totals.js';

export interface Branch {
  total: Total;
  value: number;
}

/** A count this close to an integer is taken for one. */
const WHOLE = 1e-4;
const MAX_UNITS = 64;

/** The totals to branch on. Branching on one server achieves nothing while another like it can take its place. */
export class Branching {
  /** From coarse to fine: the scarcest capacity, all servers, those of one size, and those of one size and run cost. */
  private readonly tiers: Total[][];
  private readonly models: Total[];
  private readonly arrivals = new Map<string, Total>();
  private readonly groups: readonly Group[];

  constructor(space: PatternSpace) {
    const { groups } = space;
    this.groups = groups;
    const tier = (keyOf: (group: Group) => string) =>
      indicesByKey(groups, keyOf).map((members) => serverTotal(members, () => 1));
    this.models = tier((group) => `${group.capacity};${group.runCost}`);
    // Where the number of servers is the cost, rounding the bound does all that branching would, and keeps the duals.
    const countIsCost = this.models.length === 1 && space.isBinPacking;
    this.tiers = countIsCost
      ? []
      : [scarcestCapacity(space), tier(() => ''), tier((group) => `${group.capacity}`), this.models];
  }

  /** The most fractional count of servers in the coarsest tier that has one. */
  byServers(used: readonly Use[]): Branch | undefined {
    for (const tier of this.tiers) {
      const branch = this.mostFractional(tier, used);
      if (branch) return branch;
    }
    return undefined;
  }

  /** The most fractional count of the arrivals of one type on servers of one size and run cost. */
  byArrivals(used: readonly Use[]): Branch | undefined {
    const candidates = new Set<Total>();
    const { models } = this;
    for (const { group, counts } of used.filter(({ servers }) => fractionality(servers) > WHOLE)) {
      const model = models.findIndex((total) => total.groups.has(group));
      for (const j of counts.keys()) {
        if (counts[j] <= this.groups[group].residents[j]) continue;
        const total = this.arrivals.get(`${model};${j}`) ?? {
          groups: serverTotal([...models[model].groups.keys()], () => 0).groups,
          perArrival: [[j, 1]],
        };
        this.arrivals.set(`${model};${j}`, total);
        candidates.add(total);
      }
    }
    return this.mostFractional([...candidates], used);
  }

  private mostFractional(totals: readonly Total[], used: readonly Use[]): Branch | undefined {
    const fractional = used.filter(({ servers }) => fractionality(servers) > 1e-9);
    const distances = totals.map((total) => fractionality(this.count(total, fractional)));
    const farthest = distances.reduce((best, distance, at) => (distance > distances[best] ? at : best), 0);
    return distances[farthest] > WHOLE
      ? { total: totals[farthest], value: this.count(totals[farthest], used) }
      : undefined;
  }

  private count(total: Total, used: readonly Use[]): number {
    let amount = 0;
    for (const use of used) amount += use.servers * share(total, this.groups, use);
    return amount;
  }
}

function serverTotal(members: readonly number[], perServer: (group: number) => number): Total {
  return { groups: new Map(members.map((group) => [group, perServer(group)])), perArrival: [] };
}

/** The capacity that is on, of the scarcest resource, if every server has a small multiple of one unit of it. */
function scarcestCapacity({ model, groups }: PatternSpace): Total[] {
  const usage = model.totalDemand.map(
    (demand, r) => demand / (sum(groups.map(({ members, capacity }) => members.length * capacity[r])) || 1),
  );
  const scarcest = usage.indexOf(Math.max(...usage));
  const capacities = groups.map((group) => group.capacity[scarcest]);
  const unit = capacities.every(Number.isInteger) ? capacities.reduce(gcd, 0) : 0;
  const coarse = unit > 0 && capacities.every((capacity) => capacity <= unit * MAX_UNITS);
  return coarse ? [serverTotal(range(groups.length), (group) => capacities[group] / unit)] : [];
}

/** The two sets of limits that together leave out only the fractional value. */
export function split(limits: readonly Limit[], { total, value }: Branch): Limit[][] {
  const others = limits.filter((limit) => limit.total !== total);
  const old = limits.find((limit) => limit.total === total) ?? { total, lower: -Infinity, upper: Infinity };
  return [
    [...others, { ...old, upper: Math.floor(value) }],
    [...others, { ...old, lower: Math.ceil(value) }],
  ];
}
