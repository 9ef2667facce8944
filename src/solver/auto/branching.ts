import { fractionality, indicesByKey } from '../numbers.js';
import type { Group, Use } from './groups.js';
import { type Limit, share, type Tally } from './tallies.js';

export interface Branch {
  tally: Tally;
  value: number;
}

/** A count this close to an integer is taken for one. */
const WHOLE = 1e-4;

/** The tallies to branch on. Branching on one host achieves nothing while another like it can take its place. */
export class Branching {
  /** From coarse to fine: all hosts, those of one size, and those of one size and run cost. */
  private readonly tiers: Tally[][];
  private readonly arrivals = new Map<string, Tally>();

  constructor(private readonly groups: readonly Group[]) {
    const keys = [
      () => '',
      (group: Group) => `${group.capacity}`,
      (group: Group) => `${group.capacity};${group.runCost}`,
    ];
    this.tiers = keys.map((keyOf) =>
      indicesByKey(groups, keyOf).map((members) => ({ groups: new Set(members), perHost: 1, perArrival: [] })),
    );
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
    const models = this.tiers[this.tiers.length - 1];
    for (const { group, counts } of used.filter(({ hosts }) => fractionality(hosts) > WHOLE)) {
      const model = models.findIndex((tally) => tally.groups.has(group));
      for (const j of counts.keys()) {
        if (counts[j] <= this.groups[group].free[j]) continue;
        const tally = this.arrivals.get(`${model};${j}`) ?? {
          groups: models[model].groups,
          perHost: 0,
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
    for (const { group, counts, hosts } of used) {
      if (tally.groups.has(group)) total += hosts * share(tally, this.groups[group], counts);
    }
    return total;
  }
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
